"""Errors of estimates and of detected symbols."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import numeric_array, one_of
from ..transmit.constellations import CONSTELLATIONS, nearest_symbols


def decibels(ratio: ArrayLike) -> np.ndarray:
    """10 log10 of a ratio of powers, of any shape. Zero gives -inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def matching_channels(estimate: ArrayLike, channel: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    estimate, channel = numeric_array("estimate", estimate), numeric_array("channel", channel)
    if estimate.shape != channel.shape or channel.ndim < 2:
        raise ValueError(
            f"estimate and channel must share one shape (..., antennas, users), not {estimate.shape} "
            f"and {channel.shape}"
        )
    return estimate, channel


def error_and_power(estimate: ArrayLike, channel: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """||h^ - h||^2 and ||h||^2 for each user: (..., M, K) -> two (..., K) arrays."""
    estimate, channel = matching_channels(estimate, channel)
    with np.errstate(invalid="ignore", over="ignore"):
        return _column_energy(estimate - channel), _column_energy(channel)


def by_slot(values: np.ndarray) -> np.ndarray:
    """(slots, K) out of (slots, K), or out of (slots, L, K) by adding the taps up."""
    return values.sum(axis=1) if values.ndim == 3 else values


def nmse(estimate: ArrayLike, channel: ArrayLike) -> float:
    """Total squared error over total channel power, linear, for two arrays of shape (..., M, K)."""
    error, power = error_and_power(estimate, channel)
    return float(error.sum() / power.sum())


def nmse_by_user(estimate: ArrayLike, channel: ArrayLike) -> np.ndarray:
    """`nmse` for each user, (K,)."""
    error, power = error_and_power(estimate, channel)
    slot_axes = tuple(range(error.ndim - 1))
    return error.sum(axis=slot_axes) / power.sum(axis=slot_axes)


def symbol_error_rate(soft: ArrayLike, sent: ArrayLike, modulation: str) -> np.ndarray:
    """For each user: (..., symbols, K) -> (..., K); NaN where a soft symbol is not finite."""
    soft, sent = matching_channels(soft, sent)
    wrong = nearest_symbols(soft, one_of("modulation", modulation, CONSTELLATIONS)) != nearest_symbols(sent, modulation)
    return np.where(np.isfinite(soft), wrong, np.nan).mean(axis=-2)


def _column_energy(matrices: np.ndarray) -> np.ndarray:
    return (matrices.real**2 + matrices.imag**2).sum(axis=-2).astype(float)
