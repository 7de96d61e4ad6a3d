"""How much a stretch of a single carrier's signs looks like the start of a frame."""

import numpy as np
from scipy import ndimage

from .arrivals import threshold
from .correlator import Correlator, local_power
from .whitening import independent_antennas, whitened

PROBES = 128  # starts, whose median gives the background
FALSE_START = 1e-11  # for each position tried
FALSE_HOLD = 1e-3


class FrameDetector:
    """The energy along the known samples at one tap and no offset, to find a frame and hold a lock. Noise gives 1."""

    def __init__(self, known: np.ndarray, antennas: int) -> None:
        self.length, self._users = known.shape
        self._antennas = antennas
        self._correlator = Correlator(known, np.zeros(1))
        self._matched = (known / np.linalg.norm(known, axis=0) / np.sqrt(2)).conj().T.astype(np.complex64)
        self._delayed = np.empty((0, 0))
        self.hold_threshold = 1.0

    def search(self, bits: np.ndarray, period: int) -> int | None:
        """The start of a frame within the first `period` samples, if there is one for certain."""
        samples = np.ascontiguousarray(whitened(bits.astype(np.complex64)))
        antennas = min(independent_antennas(samples), self._antennas)
        energies = self._correlator.energies(samples)[:, 0] / local_power(samples, self.length)
        probed = np.sort(energies[:, :: 1 + energies.shape[1] // PROBES], axis=1)
        background = np.maximum(probed[:, probed.shape[1] // 2, None] / threshold(1, antennas, 0.5), 1)
        energies /= background
        scores = energies.mean(axis=0)
        stands_out = energies.max(axis=0) > threshold(1, antennas, FALSE_START / self._users)
        stands_out |= scores > threshold(1, antennas * self._users, FALSE_START)
        side_lobes = max(min(self.length, period - 1), 1)
        starts = np.flatnonzero(
            (stands_out & (scores == ndimage.maximum_filter1d(scores, 2 * side_lobes - 1)))[:period]
        )
        if not starts.size:
            return None
        best = int(starts[scores[starts].argmax()])
        antennas = min(antennas, independent_antennas(bits - bits.mean(axis=0)))  # a lock whitens nothing
        self.hold_threshold = float(background.mean()) * threshold(1, antennas * self._users, FALSE_HOLD)
        # Whitening evens the users out, but the start belongs to the strongest.
        nearby = np.pad(bits, [(1, 1), (0, 0)])[best : best + self.length + 2]
        return max(best - 1 + int((abs(self.correlate(nearby)) ** 2).sum(axis=(1, 2)).argmax()), 0)

    def correlate(self, bits: np.ndarray) -> np.ndarray:
        """(..., starts, K, M), for every start in short stretches of (..., samples, M) signs, without their DC."""
        *frames, samples, antennas = bits.shape
        if self._delayed.shape[1] != samples:
            spare = samples - self.length
            delayed = np.concatenate(
                [np.pad(self._matched, [(0, 0), (lead, spare - lead)]) for lead in range(spare + 1)]
            )
            self._delayed = delayed - delayed.mean(axis=1, keepdims=True)
        return (self._delayed @ bits).reshape(*frames, -1, self._users, antennas)
