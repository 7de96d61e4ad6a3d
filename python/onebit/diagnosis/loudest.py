"""Keeping the part of a stream in which a signal most likely is, to find out later why nothing came of it."""

import numpy as np

LOOKED_AT = 4096  # samples of a stretch
LOOKED_AT_ANTENNAS = 16
MARGIN = 1.02  # by which a later stretch must stand out more


class Loudest:
    """The stretch of that length whose power, or whose likeness from antenna to antenna and sample to sample, is the
    greatest. Signs all have one power, so the likeness is what shows a signal among them."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._pieces: list[np.ndarray] = []
        self._best = np.empty((0, 0), np.complex64)
        self._best_score = -1.0

    def add(self, samples: np.ndarray) -> None:
        """The next (n, M)."""
        self._pieces.append(samples.copy())
        if sum(map(len, self._pieces)) < self._length:
            return
        held = np.concatenate(self._pieces)
        starts = range(0, len(held) - self._length + 1, max(self._length // 2, 1))
        for start in starts:
            if (score := _score(held[start : start + self._length])) > MARGIN * self._best_score:
                self._best, self._best_score = held[start : start + self._length].copy(), score
        self._pieces = [held[starts[-1] + starts.step :]]

    @property
    def samples(self) -> np.ndarray:
        """All there are, if they are fewer."""
        rest = np.concatenate(self._pieces) if self._pieces else self._best
        return rest if len(rest) and _score(rest) > MARGIN**4 * self._best_score else self._best


def _score(samples: np.ndarray) -> float:
    """The norm of the covariance of two successive samples."""
    step = len(samples) // LOOKED_AT + 1
    few = samples[:, :LOOKED_AT_ANTENNAS]
    pairs = np.nan_to_num(np.hstack([few[:-1:step], few[1::step]]), posinf=0, neginf=0).astype(complex)
    return float(np.linalg.norm(pairs.conj().T @ pairs)) / max(len(pairs), 1)
