"""The pseudo-random sequence of 3GPP TS 38.211, section 5.2.1."""

from functools import lru_cache

import numpy as np

DEGREE = 31
SKIPPED = 1600


def gold_bits(initial: int, count: int) -> np.ndarray:
    """c(0) to c(count - 1), for that c_init."""
    return _first_register(count) ^ _register(initial, (0, 1, 2, 3), count)


@lru_cache(maxsize=32)
def _first_register(count: int) -> np.ndarray:
    return _register(1, (0, 3), count)


def _register(initial: int, taps: tuple[int, ...], count: int) -> np.ndarray:
    """x(n + 31) is the sum of x(n + tap), modulo 2.

    Squaring its polynomial shows that the same holds with every distance doubled, which gives ever more bits at once.
    """
    bits = np.zeros(SKIPPED + count, np.uint8)
    bits[:DEGREE] = initial >> np.arange(DEGREE) & 1
    done = DEGREE
    while done < len(bits):
        spacing = 1 << (done // DEGREE).bit_length() - 1
        new = bits[done : done + (DEGREE - max(taps)) * spacing]
        for tap in taps:
            new ^= bits[done - (DEGREE - tap) * spacing :][: len(new)]
        done += len(new)
    return bits[SKIPPED:]
