"""The noise's covariance across the antennas: a floor at each antenna, and a few interferers above it.

C = diag(floor) + G G^H, which is factor analysis. G's columns are the eigenvalues that chance cannot explain.
"""

from typing import NamedTuple

import numpy as np

MARGIN = 1.2  # over the largest eigenvalue that white noise is expected to give
LEAST_NOISE = 0.1  # of the noise and the ADCs' distortion together, which are hard to tell apart

Bands = np.ndarray | slice
ALL = slice(None)


class NoiseCovariance(NamedTuple):
    floor: np.ndarray  # (M,), shared by the bands
    interferers: np.ndarray  # (bands, M, J): G, the strongest first; a band with fewer has zeros


def noise_before_adcs(floor: np.ndarray, distortion: np.ndarray) -> np.ndarray:
    return np.maximum(floor - distortion, LEAST_NOISE * floor)


def noise_covariance(covariances: np.ndarray, looks: int, in_use: Bands = ALL) -> NoiseCovariance:
    """From (bands, M, M) sample covariances of so many samples each. The floor is that of the bands in use."""
    antennas = covariances.shape[1]
    powers = np.einsum("bmm->bm", covariances).real + 1e-30
    if looks < 2 * antennas:
        return NoiseCovariance(
            np.median(powers[in_use], axis=0), np.zeros((len(covariances), antennas, 0), np.complex64)
        )
    # What the other antennas cannot predict of an antenna is a first guess at its floor.
    inverses = np.linalg.inv(covariances[in_use] + 1e-5 * powers[in_use][:, None] * np.eye(antennas))
    floor = np.median(1 / np.einsum("bmm->bm", inverses).real, axis=0) * looks / (looks - antennas + 1)
    found = _factored(covariances, floor, looks, in_use)
    # That guess is too high at an antenna that several interferers favour, and a second step takes most of that back.
    return _factored(covariances, found.floor, looks, in_use) if found.interferers.shape[2] > 2 else found


def _factored(covariances: np.ndarray, floor: np.ndarray, looks: int, in_use: Bands) -> NoiseCovariance:
    """One step of principal factors, from a guess at the floor."""
    antennas = len(floor)
    root = np.sqrt(floor)
    values, vectors = np.linalg.eigh((covariances / np.outer(root, root)).astype(np.complex64))
    values, vectors = values[:, ::-1], vectors[:, :, ::-1]

    edge = (1 + np.sqrt(antennas / looks)) ** 2  # Marchenko and Pastur, Mat. Sb. 1967
    is_interferer = values > MARGIN * edge
    shares = (abs(vectors) ** 2 * ~is_interferer[:, None])[in_use].astype(float)
    level = np.einsum("bmi,bi->m", shares, values[in_use].clip(0)) / (shares.sum(axis=(0, 2)) + 1e-30)
    count = int(is_interferer.sum(axis=1).max())
    amplitudes = np.sqrt(np.maximum(values - level.mean(), 0) * is_interferer)[:, None, :count]
    interferers = root[:, None] * vectors[:, :, :count] * amplitudes
    return NoiseCovariance(floor * level.clip(1e-3), interferers.astype(np.complex64))
