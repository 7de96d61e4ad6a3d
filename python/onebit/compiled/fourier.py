"""Fast Fourier transforms of lanes, in place and unscaled. Values hold each real part before its imaginary part.

The forward one leaves its bins in bit-reversed order and the inverse takes them so, which saves both a permutation.
"""

import numpy as np

from .compiling import helper, small
from .lanes import Lanes, floor

Complex = tuple[Lanes, Lanes]


def tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors, and where each bin lies."""
    bits = size.bit_length() - 1
    places = np.array([int(f"{index:0{bits}b}"[::-1], 2) for index in range(size)], np.int64)
    return np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64), places


@helper
def forward(values: Lanes, twiddles: np.ndarray) -> None:
    """By decimation in frequency, two stages at a time, which halves the loads and stores."""
    span = len(values) // 2
    blocks = 1
    while span >= 4:
        for offset in range(span // 4):
            first = twiddles[offset * blocks]
            second = twiddles[2 * offset * blocks]
            third = first * second
            for block in range(blocks):
                a, b, c, d = _quarters(offset + block * span, span)
                even_sum, even_difference = _butterfly(_load(values, a), _load(values, c))
                odd_sum, odd_difference = _butterfly(_load(values, b), _load(values, d))
                zeroth_bin, second_bin = _butterfly(even_sum, odd_sum)
                third_bin, first_bin = _butterfly(even_difference, _times_j(odd_difference))
                _store(values, a, zeroth_bin)
                _store(values, b, _times(second_bin, second))
                _store(values, c, _times(first_bin, first))
                _store(values, d, _times(third_bin, third))
        span //= 4
        blocks *= 4
    if span == 2:
        _pairs(values)


@helper
def inverse(values: Lanes, twiddles: np.ndarray) -> None:
    """By decimation in time: the same steps backwards."""
    span = 1
    while 4 * span <= len(values) // 2:
        span *= 4
    has_odd_stages = span < len(values) // 2
    if has_odd_stages:
        _pairs(values)
    span = 8 if has_odd_stages else 4
    blocks = len(values) // 2 // span
    while blocks:
        for offset in range(span // 4):
            first = twiddles[offset * blocks].conjugate()
            second = twiddles[2 * offset * blocks].conjugate()
            third = first * second
            for block in range(blocks):
                a, b, c, d = _quarters(offset + block * span, span)
                even_sum, odd_sum = _butterfly(_load(values, a), _times(_load(values, b), second))
                even_difference, turned = _butterfly(_times(_load(values, c), first), _times(_load(values, d), third))
                upper, lower = _butterfly(even_sum, even_difference)
                _store(values, a, upper)
                _store(values, c, lower)
                upper, lower = _butterfly(odd_sum, _times_j(turned))
                _store(values, b, upper)
                _store(values, d, lower)
        span *= 4
        blocks //= 4


@helper
def _pairs(values: Lanes) -> None:
    """The stage of neighbours, which has no twiddle factors."""
    for index in range(0, len(values), 4):
        upper, lower = _butterfly(_load(values, np.uint64(index)), _load(values, np.uint64(index + 2)))
        _store(values, np.uint64(index), upper)
        _store(values, np.uint64(index + 2), lower)


@small
def _quarters(place: int, span: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Unsigned indices need no test for counting from the end."""
    first = np.uint64(2 * place)
    step = np.uint64(span // 2)
    return first, first + step, first + step + step, first + step + step + step


@small
def _load(values: Lanes, index: np.uint64) -> Complex:
    return values[index], values[index + np.uint64(1)]


@small
def _store(values: Lanes, index: np.uint64, value: Complex) -> None:
    values[index] = value[0]
    values[index + np.uint64(1)] = value[1]


@small
def _butterfly(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@small
def _times(a: Complex, factor: complex) -> Complex:
    return a[0] * factor.real - a[1] * factor.imag, a[0] * factor.imag + a[1] * factor.real


@small
def _times_j(a: Complex) -> Complex:
    return 0 - a[1], a[0]


@small
def phasor(cycles: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and the sine, to four digits, by doubling half the angle."""
    half = (cycles - floor(cycles + 0.5)) * 3.1415927
    square = half * half
    sine = half * (0.9999966 + square * (-0.16664824 + square * (0.00830629 - square * 0.00018363)))
    cosine = 0.9999933 + square * (-0.4999125 + square * (0.0414877 - square * 0.0012712))
    return cosine * cosine - sine * sine, 2 * sine * cosine
