"""Users who send each frame as a burst."""

import numpy as np

from ..randomness import Purpose, Seed, generator


class Pauses:
    """Puts silence before each of a user's frames, of an exponentially distributed length. Chunking changes nothing."""

    def __init__(self, mean_pause: float, frame_length: int, seed: Seed, user: int) -> None:
        self._mean_pause = mean_pause
        self._frame_length = frame_length
        self._rng = generator((*np.atleast_1d(seed).tolist(), user), Purpose.PAUSES)
        self._position = 0  # within a frame

    def process(self, samples: np.ndarray) -> np.ndarray:
        if not self._mean_pause:
            return samples
        starts = np.arange(-self._position % self._frame_length, len(samples), self._frame_length)
        self._position = (self._position + len(samples)) % self._frame_length
        lengths = self._rng.exponential(self._mean_pause, len(starts)).astype(int)
        return np.insert(samples, starts.repeat(lengths), 0)
