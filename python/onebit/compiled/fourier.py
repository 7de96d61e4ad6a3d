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
    """By decimation in frequency."""
    one = np.uint64(1)  # unsigned indices need no test for counting from the end
    span = len(values) // 2
    blocks = 1
    while span > 1:
        for offset in range(span // 2):
            twiddle = twiddles[offset * blocks]
            for block in range(blocks):
                i = np.uint64(2 * (offset + block * span))
                j = i + np.uint64(span)
                upper_x, upper_y = values[i], values[i + one]
                lower_x, lower_y = values[j], values[j + one]
                real = upper_x - lower_x
                imaginary = upper_y - lower_y
                values[i] = upper_x + lower_x
                values[i + one] = upper_y + lower_y
                values[j] = real * twiddle.real - imaginary * twiddle.imag
                values[j + one] = real * twiddle.imag + imaginary * twiddle.real
        span //= 2
        blocks *= 2


@helper
def inverse(values: Lanes, twiddles: np.ndarray) -> None:
    """By decimation in time."""
    one = np.uint64(1)
    span = 2
    blocks = len(values) // 4
    while blocks:
        for offset in range(span // 2):
            twiddle = twiddles[offset * blocks]
            for block in range(blocks):
                i = np.uint64(2 * (offset + block * span))
                j = i + np.uint64(span)
                upper_x, upper_y = values[i], values[i + one]
                lower_x, lower_y = values[j], values[j + one]
                real = lower_x * twiddle.real + lower_y * twiddle.imag
                imaginary = lower_y * twiddle.real - lower_x * twiddle.imag
                values[j] = upper_x - real
                values[j + one] = upper_y - imaginary
                values[i] = upper_x + real
                values[i + one] = upper_y + imaginary
        span *= 2
        blocks //= 2


@small
def phasor(cycles: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine, to four digits, by doubling half the angle."""
    half = (cycles - floor(cycles + 0.5)) * 3.1415927
    square = half * half
    sine = half * (0.9999966 + square * (-0.16664824 + square * (0.00830629 - square * 0.00018363)))
    cosine = 0.9999933 + square * (-0.4999125 + square * (0.0414877 - square * 0.0012712))
    return cosine * cosine - sine * sine, 2 * sine * cosine
