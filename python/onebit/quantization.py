"""The one-bit quantizer and its second-order statistics for Gaussian input."""

import cmath

import numpy as np
from numpy.typing import ArrayLike

from .checks import numeric_array

LEVEL = np.sqrt(0.5)
SIGN_BYTES = 2**19  # quantizing takes several passes, so it works on pieces that stay in the cache
REAL_TYPES: dict[np.dtype, np.dtype] = {
    np.dtype(np.complex64): np.dtype(np.float32),
    np.dtype(np.complex128): np.dtype(np.float64),
}


def as_complex(samples: ArrayLike) -> np.ndarray:
    """Samples as a complex array in their own precision, so that no sign is lost to underflow."""
    if type(samples) is np.ndarray and samples.dtype in REAL_TYPES:
        return samples
    array = numeric_array("samples", samples)
    single = array.dtype.itemsize <= (8 if array.dtype.kind == "c" else 4)
    return array.astype(np.complex64 if single else np.complex128, copy=False)


def components(array: np.ndarray) -> np.ndarray:
    """A complex array as real numbers, I then Q along the last axis; a view where the layout allows."""
    try:
        return array.view(REAL_TYPES[array.dtype])
    except ValueError:
        return np.ascontiguousarray(array).view(REAL_TYPES[array.dtype])


def all_finite(array: np.ndarray) -> bool:
    # One BLAS pass; the exact test is needed only if that overflows.
    return cmath.isfinite(np.vdot(array, array)) or bool(np.isfinite(array).all())


def sign_parts(samples: np.ndarray) -> np.ndarray:
    """+-1 as int8 for the `components` of finite complex samples. Zero counts as positive."""
    parts = (components(samples) >= 0).view(np.int8)
    parts += parts
    parts -= 1
    return parts


def signs(samples: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """+-1 +-j for finite complex samples: Q(y) / LEVEL."""
    return sign_parts(samples).astype(REAL_TYPES[dtype], order="C").view(dtype)


def quantize(samples: ArrayLike, out: np.ndarray | None = None) -> np.ndarray:
    """Q(y) = (sign Re y + j sign Im y) / sqrt(2), for any shape. Zero counts as positive.

    A non-finite sample becomes NaN, so that an estimator further on still treats its slot as lost.
    `out` is an optional C-contiguous complex array for the result.
    """
    array = as_complex(samples)
    if out is None:
        out = np.empty(array.shape, array.dtype)
    elif out.shape != array.shape or out.dtype not in REAL_TYPES or not out.flags.c_contiguous:
        raise ValueError(f"out must be a C-contiguous complex array of shape {array.shape}")
    source, target = array.reshape(-1), out.reshape(-1)
    level, step = REAL_TYPES[out.dtype].type(LEVEL), SIGN_BYTES // source.itemsize
    for start in range(0, len(source), step):
        piece, levels = source[start : start + step], target[start : start + step]
        invalid = None if all_finite(piece) else ~np.isfinite(piece)
        parts = components(levels)
        np.copyto(parts, sign_parts(piece))
        parts *= level
        if invalid is not None:
            levels[invalid] = complex(np.nan, np.nan)
    return out


def bussgang_gain(power: ArrayLike) -> np.ndarray:
    """The diagonal of A in Q(y) = A y + q, from the diagonal of y's covariance."""
    return np.sqrt(2 / np.pi / np.asarray(power))


def arcsine(coefficients: np.ndarray) -> np.ndarray:
    """Correlation of two quantized samples, from the correlation coefficient of the unquantized pair."""
    parts = np.clip(components(coefficients), -1, 1)
    np.arcsin(parts, out=parts)
    parts *= 2 / np.pi
    return parts.view(coefficients.dtype)


def arcsine_law(covariance: ArrayLike) -> np.ndarray:
    """Covariance of Q(y) for circular Gaussian y with the given (..., N, N) covariance."""
    covariance = as_complex(covariance)
    scale = np.einsum("...ii->...i", covariance).real ** -0.5
    coefficients = covariance * scale[..., :, None]
    coefficients *= scale[..., None, :]
    np.einsum("...ii->...i", coefficients)[:] = 1  # the arcsine's slope is infinite here, so rounding matters
    return arcsine(coefficients)
