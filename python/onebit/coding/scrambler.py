"""The sequence that whitens a packet's bits."""

from functools import cache

import numpy as np

PERIOD = 2**15 - 1


def scrambling_bits(first: int, count: int) -> np.ndarray:
    """So many of b[n] = b[n - 14] + b[n - 15] modulo 2, from n = `first` on. The sequence starts with 15 ones."""
    return _one_period().take(first + np.arange(count), mode="wrap")


@cache
def _one_period() -> np.ndarray:
    bits = [1] * 15
    while len(bits) < PERIOD:
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits, np.uint8)
