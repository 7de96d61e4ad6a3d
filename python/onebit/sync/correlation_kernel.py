"""Correlating signs with a known sequence by counting bits: 32 samples, I and Q, are one 64-bit word."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..compiled.compiling import plain_kernel

SEGMENT = 32


@intrinsic
def _count_ones(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def as_word(segment: np.ndarray) -> int:
    """The earliest sample has the highest bits, and 1 is negative."""
    return int.from_bytes(np.packbits(np.column_stack([segment.real, segment.imag]) < 0).tobytes(), "big")


@plain_kernel
def sign_energies(
    parts: np.ndarray,
    antennas: np.ndarray,
    words: np.ndarray,
    places: np.ndarray,
    workspace: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Adds the squared correlations at those antennas to (K, starts) energies; each has a mean of 32 in noise.

    Args:
        parts: (samples, 2 M), I then Q.
        words: (segments, 2): a segment, and j times it.
        places: (segments, 2): its user, and its first sample.
        workspace: (samples,) uint64, for the word that ends at each sample.
    """
    for antenna in antennas:
        word = np.uint64(0)
        for time in range(len(parts)):
            sign_bits = 2 * (parts[time, 2 * antenna] < 0) + (parts[time, 2 * antenna + 1] < 0)
            word = word << np.uint64(2) | np.uint64(sign_bits)
            workspace[time] = word
        for segment in range(len(words)):
            in_phase = words[segment, 0]
            quadrature = words[segment, 1]
            energy = energies[places[segment, 0]]
            received = workspace[places[segment, 1] + SEGMENT - 1 :]
            for start in range(len(energy)):
                real = _count_ones(received[start] ^ in_phase) - SEGMENT
                imaginary = _count_ones(received[start] ^ quadrature) - SEGMENT
                energy[start] += real * real + imaginary * imaginary
