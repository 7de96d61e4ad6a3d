"""Known, random thresholds, which sender and receiver both derive from the slot number."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..checks import read_only
from ..randomness import uniform
from ..scenario import Scenario
from .samples import as_complex
from .scale_check import warn_of_another_scale

DITHER_OFFSETS = 2**16


def dither_thresholds(scenario: Scenario, first_slot: int, slots: int) -> np.ndarray:
    """The comparators' thresholds for the pilots, (slots, tau, M). Data symbols are compared with zero."""
    shape = scenario.pilot_length, scenario.antennas
    windows = np.lib.stride_tricks.sliding_window_view(_gaussian_table(shape[0] * shape[1]), shape[0] * shape[1])
    offsets = (uniform(first_slot, slots) * DITHER_OFFSETS).astype(int)
    return windows[offsets].reshape(slots, *shape) * np.float32(np.sqrt(scenario.dither_power))


def dithered(samples: np.ndarray, scenario: Scenario, first_slot: int = 0) -> np.ndarray:
    """(slots, symbols, M) samples less the scenario's thresholds: what the comparators take the sign of."""
    if scenario.dither:
        warn_of_another_scale(as_complex(samples), scenario, has_dither=False)
    return less_thresholds(samples, scenario, first_slot)


def less_thresholds(samples: np.ndarray, scenario: Scenario, first_slot: int) -> np.ndarray:
    if not scenario.dither:
        return samples
    shifted = samples.copy()
    shifted[:, : scenario.pilot_length] -= dither_thresholds(scenario, first_slot, len(samples))
    return shifted


def dithered_stream(samples: np.ndarray, scenario: Scenario, position: int) -> np.ndarray:
    """`dithered` for (n, M) samples that start at any position, counted from the start of slot 0."""
    first_slot, lead = divmod(position, scenario.slot_length)
    whole = np.pad(samples, [(lead, -(lead + len(samples)) % scenario.slot_length), (0, 0)])
    shifted = less_thresholds(whole.reshape(-1, scenario.slot_length, scenario.antennas), scenario, first_slot)
    return shifted.reshape(whole.shape)[lead : lead + len(samples)]


@lru_cache(maxsize=2)
def _gaussian_table(window: int) -> np.ndarray:
    parts = special.ndtri(uniform(2**63, 2 * (window + DITHER_OFFSETS))) * np.sqrt(0.5)
    return read_only(parts.astype(np.float32).view(np.complex64))
