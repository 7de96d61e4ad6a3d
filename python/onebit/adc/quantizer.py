"""The one-bit quantizer."""

import numpy as np
from numpy.typing import ArrayLike

from .samples import REAL_TYPES, all_finite, as_complex, components

LEVEL = np.sqrt(0.5)
SIGN_BYTES = 2**19  # quantizing takes several passes, so it works on pieces that stay in the cache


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

    This is the paper's notation. An estimator of your own is given `digitize`'s +-1 +-j, so train it on those.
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
