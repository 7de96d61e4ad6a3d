"""What each of the tracker's corrections is worth: the most that any case of the grid loses without it."""

import multiprocessing
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from onebit.inference import corrections

from .channels import cases
from .timing import Row

LEAST_WORTH_DB = 0.3
NEVER = 1e9
# The values that take each one out, and the cases on which it can act.
FILTER, LEARNING, DATA = ("bayes", "adaptive"), ("auto",), ("bayes, data",)
WITHOUT: dict[str, tuple[Any, tuple[str, ...]]] = {
    "damping": (1, FILTER),
    "slow_settling": (1, FILTER),
    "has_onsager_term": (False, DATA),
    "lag_alarm": (NEVER, FILTER),
    "cusum_drift": (0, FILTER),
    "trend_memory": (0, FILTER),
    "ignores_growth": (False, FILTER),
    "expects_variance": (False, FILTER),
    "repeat_slots": (0, FILTER),
    "most_steady_share": (0, FILTER),
    "steering": (0, FILTER),
    "forgetting_slots": (NEVER, FILTER),
    "power_alarm": (NEVER, FILTER),
    "pools_users": (False, FILTER),
    "dispersion_slots": (NEVER, FILTER),
    "collapse": (0, FILTER),
    "shortest_average": (1, FILTER),
    "averaging_growth": (0, FILTER),
    "rescales_belief": (False, FILTER),
    "tests_noise": (False, FILTER),
    "noise_slots": (1, LEARNING),
    "noise_alarm": (0, LEARNING),
    "feedback": (0, DATA),
    "distorted_feedback": (0, DATA),
    "subcarrier_feedback": (0, DATA),
    "scale_rate": (0, LEARNING),
    "information_memory": (0, LEARNING),
    "mode_exponent": (0, LEARNING),
    "shift_price": (0, LEARNING),
    "order_margin": (0, LEARNING),
    "change_alarm": (NEVER, LEARNING),
    "bin_exponent": (2, LEARNING),
    "covariance_memory": (1, LEARNING),
    "stale_share": (0, LEARNING),
    "caution": (1, LEARNING),
    "fade_allowance": (0, LEARNING),
    "uses_grids": (False, LEARNING),
    "slight_departure": (0, LEARNING),
    "least_eigenvalue": (1e-5, LEARNING),
    "tries_spectra": (False, LEARNING),
    "delay_step": (1, LEARNING),
    "allows_for_reach": (False, LEARNING),
    "shrinks_tap_correlation": (False, LEARNING),
    "least_tap_share": (1e-4, LEARNING),
    "pools_snr": (False, LEARNING),
}
# This stays for what the grid does not hold; the manual says what.
KEPT_ANYWAY = {"slight_departure"}
# These only save time, so their cost is shown.
SHORTCUTS = {"settled": 0.003, "low_leverage": 0, "stale_cavity": 0}
# These shape only the reported error.
REPORTING = {"missed_length": 0, "least_length": 0}
_grid = cache(cases)


def _errors(job: tuple[dict[str, Any], tuple[str, ...]]) -> dict[str, np.ndarray]:
    changes, methods = job
    for name, constants in ("FILTERING", corrections.Filtering), ("FITTING", corrections.Fitting):
        setattr(corrections, name, constants(**{key: changes[key] for key in changes if key in constants._fields}))
    return {case.name: case.errors_db() for case in _grid() if case.name.startswith(methods)}


def _worst(losses: dict[str, float]) -> tuple[float, str]:
    name = max(losses, key=losses.__getitem__)
    return losses[name], f"{losses[name]:.2f} dB ({name})"


def measure() -> Iterator[Row]:
    jobs = [({}, FILTER + LEARNING)] + [({name: value}, methods) for name, (value, methods) in WITHOUT.items()]
    jobs += [({name: value}, FILTER) for name, value in (SHORTCUTS | REPORTING).items()]
    with multiprocessing.get_context("fork").Pool() as pool:
        results = pool.imap(_errors, jobs)
        usual = next(results)
        for name, errors in zip([*WITHOUT, *SHORTCUTS, *REPORTING], results, strict=True):
            changes = {case: errors[case] - usual[case] for case in errors}
            if name in SHORTCUTS:
                yield Row(f"the cost of `{name}`", _worst({case: -change[0] for case, change in changes.items()})[1])
                continue
            if name in REPORTING:  # by how much further the report is from the truth
                losses = {case: abs(np.diff(errors[case])[0]) - abs(np.diff(usual[case])[0]) for case in errors}
            else:
                losses = {case: change[0] for case, change in changes.items()}
            worth, detail = _worst(losses)
            if name in KEPT_ANYWAY:
                yield Row(f"the worth of `{name}`", detail)
            else:
                yield Row(f"the worth of `{name}`", detail, f"about {LEAST_WORTH_DB} dB", worth > LEAST_WORTH_DB - 0.05)
