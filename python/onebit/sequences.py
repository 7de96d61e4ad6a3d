"""Pseudo-random sequences that sender and receiver both know: pilot phases and dither.

They depend on the slot number alone, and not on numpy's generators, which may change between releases.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from .checks import read_only
from .scenario import Scenario

DITHER_OFFSETS = 2**16


def uniform(index: np.ndarray) -> np.ndarray:
    """Output number `index`, from 0, of SplitMix64 with seed 0: its top 52 bits as a fraction, never 0 or 1."""
    state = (index.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52


def pilot_phasors(scenario: Scenario, first_slot: int, slots: int) -> np.ndarray | None:
    """The factor on each user's pilots, (slots, K), or None without pilot rotation."""
    if not scenario.pilot_rotation:
        return None
    index = _counter(first_slot * scenario.users, slots * scenario.users)
    return np.exp(2j * np.pi * uniform(index)).reshape(slots, scenario.users)


def dither_thresholds(scenario: Scenario, first_slot: int, slots: int) -> np.ndarray:
    """The comparators' thresholds for the pilots, (slots, tau, M). Data symbols are compared with zero."""
    shape = scenario.pilot_length, scenario.antennas
    windows = np.lib.stride_tricks.sliding_window_view(_gaussian_table(shape[0] * shape[1]), shape[0] * shape[1])
    offsets = (uniform(_counter(first_slot, slots)) * DITHER_OFFSETS).astype(int)
    return windows[offsets].reshape(slots, *shape) * np.float32(np.sqrt(scenario.dither_power))


def dithered(samples: np.ndarray, scenario: Scenario, first_slot: int = 0) -> np.ndarray:
    """(slots, symbols, M) samples less the scenario's thresholds: what the comparators take the sign of."""
    if not scenario.dither:
        return samples
    shifted = samples.copy()
    shifted[:, : scenario.pilot_length] -= dither_thresholds(scenario, first_slot, len(samples))
    return shifted


def _counter(start: int, count: int) -> np.ndarray:
    return np.uint64(start % 2**64) + np.arange(count, dtype=np.uint64)


@lru_cache(maxsize=2)
def _gaussian_table(window: int) -> np.ndarray:
    parts = special.ndtri(uniform(_counter(2**63, 2 * (window + DITHER_OFFSETS)))) * np.sqrt(0.5)
    return read_only(parts.astype(np.float32).view(np.complex64))
