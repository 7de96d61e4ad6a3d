"""The part of a stream that a receiver still needs."""

import numpy as np


class SampleBuffer:
    """Positions count samples from the stream's start, lost ones included.

    Attributes:
        samples: those held, (n, M).
        first: the position of the first of them.
    """

    def __init__(self, antennas: int) -> None:
        self.samples = np.empty((0, antennas), np.complex64)
        self.first = 0

    @property
    def end(self) -> int:
        """The position after the latest sample."""
        return self.first + len(self.samples)

    def append(self, samples: np.ndarray) -> None:
        self.samples = np.concatenate([self.samples, samples])

    def discard_before(self, position: int) -> None:
        spent = min(max(position - self.first, 0), len(self.samples))
        self.samples = self.samples[spent:]
        self.first += spent

    def skip(self, missing: int) -> None:
        """So many samples were lost after those held, which are given up."""
        self.first = self.end + missing
        self.samples = self.samples[:0]

    def window(self, start: int, length: int) -> np.ndarray:
        """With NaN for samples that are not held. It may be a view."""
        lead = min(max(self.first - start, 0), length)
        held = self.samples[start + lead - self.first :][: length - lead] if lead < length else self.samples[:0]
        if len(held) == length:
            return held
        return np.pad(held, [(lead, length - lead - len(held)), (0, 0)], constant_values=np.nan)
