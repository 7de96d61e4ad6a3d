"""Constellations for the data symbols, each of unit mean power."""

import numpy as np

from .checks import read_only


def _square_qam(side: int) -> np.ndarray:
    levels = np.arange(1 - side, side, 2)
    points = (levels[:, None] + 1j * levels).ravel()
    return read_only(points / np.sqrt(np.mean(abs(points) ** 2)))


CONSTELLATIONS = {"qpsk": _square_qam(2), "16qam": _square_qam(4)}
