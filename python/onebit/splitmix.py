"""Random numbers that are part of our formats. numpy's generators will not do: they may change between releases."""

import numpy as np


def uniform(start: int, count: int) -> np.ndarray:
    """Outputs of SplitMix64 with seed 0, from number `start` on: the top 52 bits as a fraction, never 0 or 1."""
    state = (np.uint64((start + 1) % 2**64) + np.arange(count, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52
