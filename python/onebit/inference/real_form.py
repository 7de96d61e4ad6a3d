"""Complex matrices as real ones, for vectors that hold each real part before its imaginary part."""

import numpy as np


def real_form(matrices: np.ndarray) -> np.ndarray:
    """(..., a, b) complex -> (..., 2 a, 2 b)."""
    *batch, rows, columns = matrices.shape
    real = np.empty((*batch, 2 * rows, 2 * columns), matrices.real.dtype)
    real[..., 0::2, 0::2] = real[..., 1::2, 1::2] = matrices.real
    real[..., 1::2, 0::2] = matrices.imag
    real[..., 0::2, 1::2] = -matrices.imag
    return real


def complex_form(matrices: np.ndarray) -> np.ndarray:
    """The complex matrices whose real forms are nearest to these."""
    real = matrices[..., 0::2, 0::2] + matrices[..., 1::2, 1::2]
    imaginary = matrices[..., 1::2, 0::2] - matrices[..., 0::2, 1::2]
    return (real + 1j * imaginary) / 2
