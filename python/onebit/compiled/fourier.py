"""Fast Fourier transforms of lanes, in place and unscaled. Values hold each real part before its imaginary part.

The forward one leaves its bins in bit-reversed order and the inverse takes them so, which saves both a permutation.
"""

import numpy as np

from .compiling import helper, small
from .lanes import Lanes, floor


def tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors, and where each bin lies."""
    bits = size.bit_length() - 1
    places = np.array([int(f"{index:0{bits}b}"[::-1], 2) for index in range(size)], np.int64)
    return np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64), places


@helper
def forward(values: Lanes, twiddles: np.ndarray) -> None:
    span, stride = len(values) // 2, 1
    while span > 1:
        for offset in range(span // 2):
            twiddle = twiddles[offset * stride]
            for block in range(stride):
                i = np.uint64(2 * (offset + block * span))
                j, one = i + np.uint64(span), np.uint64(1)
                real, imaginary = values[i] - values[j], values[i + one] - values[j + one]
                values[i], values[i + one] = values[i] + values[j], values[i + one] + values[j + one]
                values[j], values[j + one] = (
                    real * twiddle.real - imaginary * twiddle.imag,
                    real * twiddle.imag + imaginary * twiddle.real,
                )
        span, stride = span // 2, 2 * stride


@helper
def inverse(values: Lanes, twiddles: np.ndarray) -> None:
    span, stride = 2, len(values) // 4
    while stride:
        for offset in range(span // 2):
            twiddle = twiddles[offset * stride]
            for block in range(stride):
                i = np.uint64(2 * (offset + block * span))
                j, one = i + np.uint64(span), np.uint64(1)
                real = values[j] * twiddle.real + values[j + one] * twiddle.imag
                imaginary = values[j + one] * twiddle.real - values[j] * twiddle.imag
                values[j], values[j + one] = values[i] - real, values[i + one] - imaginary
                values[i], values[i + one] = values[i] + real, values[i + one] + imaginary
        span, stride = 2 * span, stride // 2


@small
def phasor(cycles: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine, to four digits, by doubling half the angle."""
    half = (cycles - floor(cycles + 0.5)) * 3.1415927
    square = half * half
    sine = half * (0.9999966 + square * (-0.16664824 + square * (0.00830629 - square * 0.00018363)))
    cosine = 0.9999933 + square * (-0.4999125 + square * (0.0414877 - square * 0.0012712))
    return cosine * cosine - sine * sine, 2 * sine * cosine
