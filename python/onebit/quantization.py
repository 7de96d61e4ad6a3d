"""The one-bit quantizer and its second-order statistics for Gaussian input."""

import numpy as np
from numpy.typing import ArrayLike

from .checks import numeric_array


def as_complex(samples: ArrayLike) -> np.ndarray:
    """Samples as a complex array in their own precision, so that no sign is lost to underflow."""
    array = numeric_array("samples", samples)
    single = array.dtype.itemsize <= (8 if array.dtype.kind == "c" else 4)
    return array.astype(np.complex64 if single else np.complex128, copy=False)


def components(array: np.ndarray) -> np.ndarray:
    """A complex array as real numbers, I then Q along the last axis; a view where the layout allows."""
    if not array.flags.c_contiguous and array.strides[-1] != array.itemsize:
        array = np.ascontiguousarray(array)
    return array[..., None].view(array.real.dtype).reshape(*array.shape[:-1], 2 * array.shape[-1])


def all_finite(array: np.ndarray) -> bool:
    flat = components(array).reshape(-1)
    with np.errstate(all="ignore"):
        energy = flat @ flat  # one BLAS pass; the exact test is needed only if it overflows
    return bool(np.isfinite(energy) or np.isfinite(flat).all())


def quantize(samples: ArrayLike, out: np.ndarray | None = None) -> np.ndarray:
    """Q(y) = (sign Re y + j sign Im y) / sqrt(2), for any shape. Zero counts as positive.

    A non-finite sample becomes NaN, so that an estimator further on still treats its slot as lost.
    `out` is an optional C-contiguous complex array for the result.
    """
    array = as_complex(samples)
    if out is None:
        out = np.empty(array.shape, array.dtype)
    elif out.shape != array.shape or out.dtype.kind != "c" or not out.flags.c_contiguous:
        raise ValueError(f"out must be a C-contiguous complex array of shape {array.shape}")
    source, target = np.atleast_1d(array), np.atleast_1d(out)
    invalid = None if all_finite(source) else ~np.isfinite(source)
    levels = components(target)
    half_step = levels.dtype.type(np.sqrt(0.5))
    np.copyto(levels, components(source) >= 0)
    levels *= 2 * half_step
    levels -= half_step
    if invalid is not None:
        target[invalid] = complex(np.nan, np.nan)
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
