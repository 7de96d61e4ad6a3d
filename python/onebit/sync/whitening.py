"""Turning down whatever stands far above the rest of an array's samples, in any direction and band."""

import numpy as np
from scipy import fft

MOST_BANDS = 16
LOOKS = 12  # samples in a band for each antenna
CEILING = 3.0  # over the median eigenvalue. Less would also turn down a weak user, who is the one in need of the array.


def whitened(samples: np.ndarray) -> np.ndarray:
    """(n, M) complex64 samples without their DC, each antenna at unit power, and then with no eigenvalue of any band's
    covariance above the ceiling. Rows of zeros stay so."""
    count, antennas = samples.shape
    is_there = samples.any(axis=1)[:, None]
    mean = np.ones(count, np.complex64) @ samples / max(int(is_there.sum()), 1)
    samples = samples - is_there * mean
    power = np.einsum("nm,nm->m", *[samples.view(np.float32)] * 2).reshape(-1, 2).sum(axis=1) / count
    samples = samples * (power + 1e-9 * abs(mean) ** 2 + 1e-30) ** -0.5

    bands = min(int(is_there.sum()) // (LOOKS * antennas), MOST_BANDS)
    if not bands:
        return samples
    size = bands * fft.next_fast_len(-(-count // bands))
    spectra = fft.fft(samples, size, axis=0).reshape(bands, -1, antennas)
    covariances = spectra.conj().swapaxes(1, 2) @ spectra
    values = np.linalg.eigvalsh(covariances)
    ceiling = CEILING * max(np.median(values), 1e-6 * values.max())
    if values.max() <= ceiling:
        return samples
    values, vectors = np.linalg.eigh(covariances)
    filters = (vectors * np.sqrt(ceiling / np.maximum(values, ceiling))[:, None]) @ vectors.conj().swapaxes(1, 2)
    return fft.ifft((spectra @ filters).reshape(size, antennas), axis=0, overwrite_x=True)[:count] * is_there


def independent_antennas(samples: np.ndarray) -> float:
    """How many equal, independent antennas would make the energy of these (n, M) samples vary as much."""
    count, antennas = samples.shape
    gram = samples.conj().T @ samples if count > antennas else samples @ samples.conj().T
    coherence = np.vdot(gram, gram).real / (np.trace(gram).real ** 2 + 1e-30) - 1 / count
    return 1 / float(np.clip(coherence, 1 / antennas, 1))
