"""The search against a receiver that is told each burst's start and carrier, through the tests' NumPy channel."""

import multiprocessing
from collections.abc import Iterator
from typing import Any

import numpy as np

from onebit import LinkReceiver
from onebit.logs import log
from support.band import FREE
from support.told import searching_and_told

from .timing import Row

FIRST_SEED = 1000  # none of these was used in tuning
SHARE = 0.9  # of the packets, at which the SNRs are compared
# Antennas and the code's rate: the SNRs in dB, and the bursts of each user in a run.
CURVES = {
    (8, 0.5): ([-5, -4.5, -4, -3.5, -3], 20),
    (64, 0.5): ([-15, -14.5, -14, -13.5, -11], 15),
    (128, 0.5): ([-16.5, -16, -15.5, -15], 20),
    (8, 0.2): ([-10.5, -10, -9.5, -9, -8.5], 30),
}


def _counts(job: tuple[dict[str, Any], int, int, dict[str, Any]]) -> list[float]:
    """The shares that each receiver gets, and the packets that only the told one does."""
    changes, bursts, seed, band = job
    searching, told = searching_and_told(FREE.replace(**changes), bursts, FIRST_SEED + seed, **band)
    return [len(searching) / (2 * bursts), len(told) / (2 * bursts), len(told - searching)]


def measure() -> Iterator[Row]:
    log.disabled = True
    LinkReceiver(FREE, decodes=True)
    with multiprocessing.get_context("fork").Pool() as pool:
        runs = np.array(pool.map(_counts, [({}, 24, seed, {"pause": 1}) for seed in range(100)]))
        missed = f"{runs[:, 2].sum():.0f} of {48 * len(runs):,}"
        yield Row("bursts at 10 dB that only the told receiver gets, in 100 runs", missed, "none", not runs[:, 2].any())
        for (antennas, rate), (snrs, bursts) in CURVES.items():
            changes = {"antennas": antennas, "code_rate": rate}
            jobs = [(changes, bursts, seed, {"pause": 0.3, "snr_db": snr}) for snr in snrs for seed in range(4)]
            shares = np.reshape(pool.map(_counts, jobs, 1), (len(snrs), 4, 3)).mean(axis=1).T[:2]
            searching, told = (np.interp(SHARE, np.maximum.accumulate(own), snrs, np.nan, np.nan) for own in shares)
            points = ", ".join(
                f"{snr:g} dB: {ours:.2f} and {theirs:.2f}" for snr, ours, theirs in zip(snrs, *shares, strict=True)
            )
            yield Row(
                f"the search's cost with {antennas} antennas at rate {rate:g}",
                f"{searching - told:.2f} dB at {searching:.1f} dB ({points})",
                "under 0.5 dB",
                searching - told < 0.5,
            )
