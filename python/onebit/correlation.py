"""Models of a channel's correlation across antennas and from slot to slot."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

SPEED_OF_LIGHT = 299_792_458


def exponential_correlation(antennas: int, r: float, angles: ArrayLike) -> np.ndarray:
    """The exponential model, (K, M, M): row 0 of R_k is (r exp(j angle_k))^m."""
    spacing = np.arange(antennas)
    decay = float(r) ** spacing
    decay[decay < 1e-30] = 0  # denormal numbers slow every product that meets them
    first_rows = decay * np.exp(1j * np.outer(np.asarray(angles), spacing))
    covariance = np.empty((len(first_rows), antennas, antennas), complex)
    for matrix, row in zip(covariance, first_rows, strict=True):
        matrix[:] = linalg.toeplitz(row.conj(), row)
    return covariance


def jakes_eta(speed_kmh: ArrayLike, carrier_hz: float, slot_interval: float) -> np.ndarray:
    """Slot-to-slot correlation by Jakes' model: J0(2 pi f_D t), with the interval t in seconds."""
    doppler_hz = np.asarray(speed_kmh) / 3.6 * carrier_hz / SPEED_OF_LIGHT
    return special.j0(2 * np.pi * doppler_hz * slot_interval)


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """A matrix L with L L^H = covariance, which may be singular.

    Both factors are unique, so a seed gives the same channel with any LAPACK.
    """
    try:
        root = np.linalg.cholesky(covariance + 0j)
        if np.diagonal(root).real.min() ** 2 > 1e-9 * np.diagonal(covariance).real.max():
            return root
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(covariance)
    values[values < 1e-13 * values[-1]] = 0
    return (vectors * np.sqrt(values)) @ vectors.conj().T


def without_dust(matrix: np.ndarray) -> np.ndarray:
    """Entries far below rounding would become denormal in single precision, which slows every product."""
    return np.where(abs(matrix) > 1e-15 * abs(matrix).max(), matrix, 0)
