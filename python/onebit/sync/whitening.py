"""Turning down whatever stands far above the rest of an array's samples, in any direction and band."""

import numpy as np
from scipy import fft

MOST_BANDS = 16
LOOKS = 12  # samples in a band for each antenna
CEILING = 3.0  # over the median eigenvalue. Less would also turn down a weak user, who is the one in need of the array.


def whitened(samples: np.ndarray) -> np.ndarray:
    """(n, M) complex64 samples without their DC, each antenna at unit power, and then with no eigenvalue of any band's
    covariance above the ceiling. Rows of zeros stay so. In memory, each antenna's samples then follow each other."""
    count, antennas = samples.shape
    rows = samples.T.copy()  # short last axes are slow
    is_there = None if rows[0].all() else rows.any(axis=0)
    came = count if is_there is None else int(is_there.sum())
    mean = rows @ np.ones(count, np.complex64) / max(came, 1)
    rows -= mean[:, None] if is_there is None else np.outer(mean, is_there)
    parts = rows.view(np.float32)
    parts *= (np.einsum("mn,mn->m", parts, parts) / count + 1e-9 * abs(mean) ** 2 + 1e-30)[:, None] ** -0.5

    bands = min(came // (LOOKS * antennas), MOST_BANDS)
    if not bands:
        return rows.T
    size = bands * fft.next_fast_len(-(-count // bands), real=True)
    spectra = fft.fft(rows, size)
    by_band = spectra.reshape(antennas, bands, -1).swapaxes(0, 1)
    covariances = by_band @ by_band.conj().swapaxes(1, 2)
    if _are_surely_below_the_ceiling(covariances):
        return rows.T
    values, vectors = np.linalg.eigh(covariances)
    ceiling = CEILING * max(np.median(values), 1e-6 * values.max())
    if values.max() <= ceiling:
        return rows.T
    filters = (vectors * np.sqrt(ceiling / np.maximum(values, ceiling))[:, None]) @ vectors.conj().swapaxes(1, 2)
    by_band[:] = filters @ by_band
    rows = fft.ifft(spectra, overwrite_x=True)[:, :count]
    return (rows if is_there is None else rows * is_there).T


def _are_surely_below_the_ceiling(covariances: np.ndarray) -> bool:
    """By the eigenvalues' mean and spread, which bound the largest and the median, and cost far less than they do."""
    antennas = covariances.shape[1]
    means = np.einsum("bmm->b", covariances).real / antennas
    parts = covariances.view(np.float32)
    spreads = np.sqrt(np.maximum(np.einsum("bij,bij->b", parts, parts) / antennas - means**2, 0))
    return bool((means + spreads * np.sqrt(antennas - 1)).max() <= CEILING * (means - spreads).min())


def independent_antennas(samples: np.ndarray) -> float:
    """How many equal, independent antennas would make the energy of these (n, M) samples vary as much."""
    count, antennas = samples.shape
    gram = samples.conj().T @ samples if count > antennas else samples @ samples.conj().T
    coherence = np.vdot(gram, gram).real / (np.trace(gram).real ** 2 + 1e-30) - 1 / count
    return 1 / float(np.clip(coherence, 1 / antennas, 1))
