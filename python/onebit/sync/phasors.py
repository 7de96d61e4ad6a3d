"""Carriers in single precision."""

import numpy as np


def phasors(angles: np.ndarray) -> np.ndarray:
    """exp(j angles) as complex64, which is several times quicker than numpy's own."""
    angles = angles.astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real = np.cos(angles)
    result.imag = np.sin(angles)
    return result
