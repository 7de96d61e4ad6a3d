"""What each of the link's tuned constants is worth: the most that any case of the grid loses without it."""

import importlib
import multiprocessing
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np

from onebit.logs import log

from .link_cases import Link, captures, marginal, tabled
from .timing import Row

SEEDS = range(3)
LEAST_WORTH = 0.02  # of the packets or symbols
NEVER = 10**9
# The cases on which a constant can act.
FEEDBACK = r"together, (-4.5|16-QAM|fading at 1e-4|noise at 15)|free, (-4.5|fading at 1e-4)|symbols|RENEW|Wi-Fi"
TIMING = r"together, (-4.5|64-QAM|clocks|11 samples|echoes|samples)|free, short|RENEW|Wi-Fi"
CARRIER = r"steps|together, (-4.5|fading at 6e-5|0.2 sub)|free, (short|rate)|RENEW|Wi-Fi"
SEARCH = r"free, (short|rate|16 dB|bursts under|2 antennas)|together, (samples|13 dB)|RENEW|Wi-Fi"
CROWDED = r"free, (16 dB|bursts under|2 antennas)|together, (13 dB|20 dB|tone at 15|noise at 15|gains|jammer)|RENEW"
# Each one's module, the value that takes it out, and its cases.
WITHOUT: dict[str, tuple[str, Any, str]] = {
    "MOST_RETRIES": ("bursts.decoder", 1, FEEDBACK),
    "UNSOUND": ("bursts.decoder", 0, CARRIER + "|samples"),
    "ORDERS": ("bursts.channel_fit", 1, FEEDBACK),
    "CHANGE": ("bursts.channel_fit", 1e3, FEEDBACK),
    "NOISE_LOOKS": ("bursts.channel_fit", NEVER, CROWDED),
    "LOST_OFFSET_SPREAD": ("bursts.carriers", 0, CARRIER),
    "CERTAINTY": ("bursts.known_elements", NEVER, CARRIER),
    "AGREEMENT": ("bursts.known_elements", 1, CARRIER),
    "MARGIN": ("inference.noise_covariance", 1, CROWDED + "|together, -4.5"),
    "LEAST_NOISE": ("inference.noise_covariance", 1e-3, CROWDED),
    "CENTRE": ("link.timing", 0.5, TIMING),
    "DELAY_GAIN": ("link.timing", 0, TIMING),
    "DRIFT_GAIN": ("link.timing", 0, TIMING),
    "SAME_CHANNEL": ("link.timing", 0, SEARCH + "|free, new"),
    "DELAY_STEPS": ("link.timing", 1, SEARCH),
    "EXAMINE_EVERY": ("link.tracking", NEVER, "jammer|dropped|steps"),
    "CHECK_EVERY": ("link.tracking", NEVER, "dropped"),
    "FALSE_HOLD": ("link.tracking", 1e-11, "together, (-4.5|13 dB|noise at 15|rate)|free, (rate|short)"),
    "CARRIER_ALARM": ("link.tracking", NEVER, CARRIER),
    "FAINT": ("link.tracking", 0, SEARCH),
    "UNEQUAL": ("link.tracking", NEVER, CROWDED),
    "GAIN_JUMP": ("link.tracking", NEVER, CROWDED + "|25 dB above"),
    "ANCHORING": ("link.tracking", 0, CROWDED),
    "CAREFUL_BURSTS": ("link.outlook", 0, "free, (16 dB|2 antennas|-4.5|10 dB above)"),
    "BETTER_LOCK": ("link.acquisition", NEVER, "dropped"),
    "LAGS": ("sync.lag_scores", 16, SEARCH),
    "STRONGEST_TAPS": ("sync.matched_filter", NEVER, "free, (short|rate|16 dB)"),
    "CEILING": ("sync.whitening", NEVER, SEARCH + "|free, (tone|noise) at 25"),
}
# These only save time, so their cost is shown.
SHORTCUTS: dict[str, tuple[str, Any, str]] = {
    "SAFE_ROUNDS": ("bursts.decoder", 5, "together, (6 dB|13 dB|16-QAM|fading at 6e-5)"),
    "HOPELESS": ("bursts.codewords", 0, "free, (16 dB|-4.5)|together, (13 dB|-4.5)"),
    "STEADY_OFFSET_SPREAD": ("link.tracking", 0, "together, (6 dB|-4.5|fading at 6e-5|carrier)"),
    "PATIENCE": ("link.outlook", NEVER, "free, (fading at 1.6|another)"),
    "FIRST_PATIENCE": ("link.outlook", 16, "free, (fading at 1.6|another)"),
    "FALSE_CANDIDATE": ("sync.frame_search", 1e-3, "free, (short|rate|16 dB)"),
}
_cases = tabled() | marginal() | captures()
_samples: dict[tuple[str, int], np.ndarray] = {}


def _scores(job: tuple[str, str, Any, str]) -> dict[str, np.ndarray]:
    """Each case's score and seconds. The value is changed in every module that has imported it."""
    name, module, value, pattern = job
    scores: dict[str, list[list[float]]] = {}
    with ExitStack() as changes:
        usual = getattr(importlib.import_module(f"onebit.{module}"), name) if name else None
        for other in [each for key, each in sys.modules.items() if key.startswith("onebit.") and name]:
            if vars(other).get(name) is usual:
                changes.enter_context(mock.patch.object(other, name, value))
        for (case, _), samples in _samples.items():
            if re.search(pattern, case):
                start = time.process_time()
                scores.setdefault(case, []).append([_cases[case].score(samples), time.process_time() - start])
    return {case: np.mean(runs, axis=0) for case, runs in scores.items()}


def measure() -> Iterator[Row]:
    """The environment's GR_ONEBIT_CONSTANTS may pick some, as a regular expression."""
    log.disabled = True
    constants = WITHOUT | SHORTCUTS
    jobs = [
        (name, *entry)
        for name, entry in constants.items()
        if re.search(os.environ.get("GR_ONEBIT_CONSTANTS", ""), name)
    ]
    needed = "|".join(pattern for *_, pattern in jobs)
    for name, case in _cases.items():
        for seed in (SEEDS if isinstance(case, Link) else [0]) if re.search(needed, name) else []:
            _samples[name, seed] = case.samples(seed)
    _scores(("", "", None, "together, 6 dB|free, short"))  # so that no case pays for loading the kernels
    with multiprocessing.get_context("fork").Pool() as pool:
        results = pool.imap(_scores, [("", "", None, needed), *jobs])
        usual = next(results)
        for (name, *_), scores in zip(jobs, results, strict=True):
            losses = {case: scores[case][0] - usual[case][0] for case in scores}
            worst, best = max(losses, key=losses.__getitem__), min(losses, key=losses.__getitem__)
            gain = f"{-losses[best]:.3f} ({best})"
            if name in SHORTCUTS:
                factor = max(scores[case][1] / usual[case][1] for case in scores)
                yield Row(f"the cost of `{name}`", f"{gain}; without it a case takes {factor:.1f} times as long")
            else:
                measured = f"{losses[worst]:.3f} ({worst}); at most it costs {gain}"
                yield Row(
                    f"the worth of `{name}`", measured, f"about {LEAST_WORTH}", losses[worst] > 0.75 * LEAST_WORTH
                )
