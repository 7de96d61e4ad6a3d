"""Argument checks. Every error names the argument at fault."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {_shown(value)}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be {_span(low, high)}, not {value}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    array = real_array(name, value, low, high)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not {_shown(value)}")
    return float(array)


def positive_number(name: str, value: Any, high: float = math.inf) -> float:
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}")
    return real_number(name, number, 0, high)


def per_user(name: str, value: Any, users: int, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
    """One number, or one a user, as a read-only (users,) array."""
    array = real_array(name, value, low, high)
    if array.shape not in [(), (users,)]:
        raise ValueError(f"{name} must be one number or {users} (one a user), not an array of shape {array.shape}")
    return read_only(np.full(users, array))


def truth_value(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be true or false, not {_shown(value)}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {_shown(value)}")
    return value


def numeric_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be numeric, not {_shown(value)}")
    return array


def finite_array(name: str, value: Any) -> np.ndarray:
    array = numeric_array(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def complex_dtype(dtype: Any) -> np.dtype:
    if dtype not in (np.complex64, np.complex128, complex, "complex64", "complex128"):
        raise TypeError(f"dtype must be complex64 or complex128, not {dtype!r}")
    return np.dtype(dtype)


def read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def real_array(name: str, value: Any, low: float, high: float) -> np.ndarray:
    array = finite_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not {_shown(value)}")
    outside = array[(array < low) | (array > high)]
    if outside.size:
        raise ValueError(f"{name} must be {_span(low, high)}, not {outside[0]:g}")
    return array.astype(float)


def _span(low: float, high: float) -> str:
    return f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
