"""How much a stretch of a single carrier's signs looks like the start of a frame."""

import numpy as np

from .frame_search import FrameSearch
from .whitening import independent_antennas

FALSE_HOLD = 1e-3


class FrameDetector:
    """`FrameSearch` for one tap, and the correlations with which a lock is held. Noise gives a score of 1."""

    def __init__(self, known: np.ndarray, antennas: int) -> None:
        self.length, self._users = known.shape
        self._search = FrameSearch(known, antennas)
        self._matched = (known / np.linalg.norm(known, axis=0) / np.sqrt(2)).conj().T.astype(np.complex64)
        self._delayed = np.empty((0, 0))
        self.hold_level = 1.0

    def search(self, bits: np.ndarray, period: int) -> int | None:
        """The start of a frame within the first `period` samples, if there is one for certain."""
        search = self._search
        candidates = search.candidates(search.prepared(bits.astype(np.complex64)), period)
        best = max((found for found in candidates if found.start < period), key=lambda found: found.score, default=None)
        if best is None:
            return None
        search.antennas = min(search.antennas, independent_antennas(bits - bits.mean(axis=0)))  # a lock whitens nothing
        self.hold_level = search.background * search.threshold(1, FALSE_HOLD, self._users)
        # Whitening evens the users out, but the start belongs to the strongest.
        nearby = np.pad(bits, [(1, 1), (0, 0)])[best.start : best.start + self.length + 2]
        return max(best.start - 1 + int((abs(self.correlate(nearby)) ** 2).sum(axis=(1, 2)).argmax()), 0)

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
