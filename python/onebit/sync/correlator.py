"""The energy that an array hears along each user's known samples, by start and carrier offset."""

import numpy as np
from scipy import fft

from ..compiled.ahead import dry_run
from .phasors import phasors

LEAST_SIZE = 256  # of the FFT


class Correlator:
    """For (length, K) known samples, on a grid of `offsets` in cycles a sample. It serves one thread at a time."""

    def __init__(self, known: np.ndarray, offsets: np.ndarray) -> None:
        from ..compiled import fourier, lanes
        from .correlation_kernel import add_correlation_energies

        self._kernel = add_correlation_energies
        self.offsets = offsets
        self._length = len(known)
        size = max(1 << (3 * self._length - 1).bit_length(), LEAST_SIZE)
        self._twiddles, places = fourier.tables(size)
        turning = np.exp(2j * np.pi * np.outer(offsets, np.arange(self._length)))
        sequences = (known / np.linalg.norm(known, axis=0)).T[:, None] * turning
        spectra = fft.fft(sequences.reshape(-1, self._length).astype(np.complex64), size, norm="forward")
        self._filters = np.ascontiguousarray(spectra.conj()[:, places])
        self._workspace = lanes.aligned_zeros(2, 2 * size, lanes.WIDTH)
        with dry_run():
            self.energies(np.zeros((self._length, 1), np.complex64))

    def energies(self, samples: np.ndarray, centre: float = 0, user: int | None = None) -> np.ndarray:
        """(K, offsets, starts), for (n, M) samples and the grid about `centre`. White noise of unit power gives M.

        K is 1 if only that user is wanted.
        """
        parts = np.ascontiguousarray(derotated(samples, centre)).view(np.float32)
        count = len(self.offsets)
        filters = self._filters if user is None else self._filters[user * count : (user + 1) * count]
        energies = np.zeros((len(filters), len(samples) - self._length + 1), np.float32)
        self._kernel(parts, filters, self._twiddles, self._workspace, energies)
        return energies.reshape(-1, count, energies.shape[1])


def local_power(samples: np.ndarray, length: int) -> np.ndarray:
    """Of (n, M) complex64 samples, summed over the antennas, in the stretch of that length from each start on."""
    parts = samples.view(np.float32)
    energy = np.concatenate([[0], np.einsum("nm,nm->n", parts, parts).cumsum(dtype=float)])
    power = (energy[length:] - energy[:-length]) / length
    return (power + 1e-6 * power.mean() + 1e-30).astype(np.float32)


def derotated(samples: np.ndarray, offset: float) -> np.ndarray:
    """(n, M) complex64 samples without that carrier offset."""
    cycles = offset * np.arange(len(samples))
    return samples * phasors(2 * np.pi * (cycles.round() - cycles))[:, None] if offset else samples
