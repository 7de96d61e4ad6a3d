"""Square constellations of unit mean power, and their Gray labels."""

from functools import cache

import numpy as np

from ..checks import read_only


def _square_qam(side: int) -> np.ndarray:
    levels = np.arange(1 - side, side, 2)
    points = (levels[:, None] + 1j * levels).ravel()
    return read_only(points / np.sqrt(np.mean(abs(points) ** 2)))


CONSTELLATIONS = {"qpsk": _square_qam(2), "16qam": _square_qam(4), "64qam": _square_qam(8), "256qam": _square_qam(16)}


@cache
def amplitude_levels(modulation: str) -> np.ndarray:
    """Of I, and of Q, rising."""
    return np.unique(CONSTELLATIONS[modulation].real).astype(np.float32)


@cache
def amplitude_table(modulations: tuple[str, ...]) -> np.ndarray:
    """A row of `amplitude_levels` for each, padded with zeros."""
    rows = [amplitude_levels(modulation) for modulation in modulations]
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


def bits_per_symbol(modulation: str) -> int:
    return len(CONSTELLATIONS[modulation]).bit_length() - 1


def nearest_symbols(soft: np.ndarray, modulation: str) -> np.ndarray:
    """The index in the constellation of the point nearest to each soft symbol."""
    levels = np.unique(CONSTELLATIONS[modulation].real)
    borders = (levels[1:] + levels[:-1]) / 2
    return len(levels) * np.searchsorted(borders, soft.real) + np.searchsorted(borders, soft.imag)


def modulate(bits: np.ndarray, modulation: str) -> np.ndarray:
    """(..., bits a symbol) -> (...). As in 802.11, I's bits come first, and each half is the Gray code of its level."""
    depth = bits_per_symbol(modulation) // 2
    binary = np.bitwise_xor.accumulate(bits.reshape(*bits.shape[:-1], 2, depth), axis=-1)
    parts = amplitude_levels(modulation)[binary @ (1 << np.arange(depth)[::-1])]
    return parts.view(np.complex64)[..., 0]


def soft_bits(soft: np.ndarray, variance: np.ndarray | float, modulation: str) -> np.ndarray:
    """ln P(1) / P(0) for each bit of soft symbols with this squared error, (..., bits a symbol).

    Each bit is judged by the nearest border between its values (Tosato and Bisaglia, ICC 2002).
    """
    levels, depth = amplitude_levels(modulation), bits_per_symbol(modulation) // 2
    spacing, soft = levels[1] - levels[0], np.asarray(soft, np.complex64)
    weight = np.asarray(2 * spacing / variance, np.float32)
    ratios = np.empty((*soft.shape, 2 * depth), np.float32)
    for part, distance in enumerate((soft.real, soft.imag)):
        for bit in range(depth):
            distance = spacing * (len(levels) >> bit) / 2 - abs(distance) if bit else distance
            ratios[..., part * depth + bit] = distance * weight
    return ratios


def level_log_priors(bits: np.ndarray, modulation: str) -> np.ndarray:
    """From (..., bits a symbol) values of ln P(1) / P(0) to ln P of each level of I and of Q, (..., 2, levels), but
    for a constant."""
    depth = bits_per_symbol(modulation) // 2
    index = np.arange(2**depth)
    labels = (index ^ index >> 1) >> np.arange(depth)[::-1, None] & 1
    return (bits.reshape(-1, depth) @ (labels - 0.5).astype(np.float32)).reshape(*bits.shape[:-1], 2, -1)
