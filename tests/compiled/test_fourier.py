"""The FFT and the phasor of lanes, against NumPy's."""

import numba
import numpy as np
import pytest

from onebit.compiled import fourier
from onebit.compiled.lanes import WIDTH, lanes
from support import assert_close, gaussian


@numba.njit
def transform(parts, twiddles, is_inverse):
    if is_inverse:
        fourier.inverse(lanes(parts), twiddles)
    else:
        fourier.forward(lanes(parts), twiddles)


@numba.njit
def phasors(cycles, cosines, sines):
    for row in range(len(cycles)):
        lanes(cosines)[row], lanes(sines)[row] = fourier.phasor(lanes(cycles)[row])


def transformed(values, twiddles, is_inverse):
    parts = np.stack([values.real, values.imag], axis=1).reshape(-1, WIDTH).astype(np.float32)
    transform(parts, twiddles, is_inverse)
    return parts[::2] + 1j * parts[1::2]


@pytest.mark.parametrize("size", [2, 4, 8, 64, 2048])
def test_both_transforms_are_unscaled_with_the_bins_in_their_places(size):
    values = gaussian(np.random.default_rng(size), size, WIDTH)
    twiddles, places = fourier.tables(size)
    tolerance = 1e-6 * np.sqrt(size)  # of the result's rms
    assert_close(transformed(values, twiddles, False)[places], np.fft.fft(values, axis=0), tolerance)
    assert_close(transformed(values, twiddles, True), size * np.fft.ifft(values[places], axis=0), tolerance)


def test_the_phasor_has_four_digits_for_any_number_of_cycles():
    edges = [0, 0.25, -0.25, 0.5, -0.5, 1, 1000.5, -12345.678]
    cycles = np.append(np.linspace(-3, 3, 1000 * WIDTH), edges).astype(np.float32).reshape(-1, WIDTH)
    cosines, sines = np.empty((2, *cycles.shape), np.float32)
    phasors(cycles, cosines, sines)
    assert_close(cosines + 1j * sines, np.exp(2j * np.pi * cycles.astype(float)), 5e-5)
