"""Bringing a capture that was tuned elsewhere, or taken at another rate, to the link's own centre and rate."""

from fractions import Fraction

import numpy as np

from .phasors import phasors

ZERO_CROSSINGS = 16  # of the filter, on each side; it is then flat over 90 % of the band
# Of the ratio, which sets the filter's length. The clock's loop takes up the 8 ppm that may be left.
LARGEST_TERM = 2**16
LEAST_OVERSAMPLING, MOST_OVERSAMPLING = Fraction(1, 16), 1000


def as_ratio(oversampling: str | float | Fraction) -> Fraction:
    """From a number, or two rates such as "2.4e6/1e6"."""
    try:
        above, _, below = str(oversampling).replace(" ", "").partition("/")
        ratio = Fraction(float(above)) / Fraction(float(below or 1))  # Fraction would work out 1e999999999
    except (ValueError, ArithmeticError):
        raise ValueError(
            f"oversampling must be a number, or two rates such as 2.4e6/1e6, not {oversampling!r}"
        ) from None
    if not LEAST_OVERSAMPLING <= ratio <= MOST_OVERSAMPLING:
        raise ValueError(f"oversampling must be from {LEAST_OVERSAMPLING} to {MOST_OVERSAMPLING}, not {oversampling}")
    return ratio.limit_denominator(int(LARGEST_TERM / max(ratio, Fraction(1))))


class Tuner:
    """Output sample k lies at the input's position k x `oversampling`. Chunking changes nothing.

    Args:
        shift: where the signal's centre lies in the input, in cycles for each of its samples.
        oversampling: the input's rate over the output's.
    """

    def __init__(self, shift: float, oversampling: Fraction) -> None:
        self._shift = shift
        self._down, self._up = oversampling.as_integer_ratio()
        longest = max(self._up, self._down)
        self._margin = -(-ZERO_CROSSINGS * longest // self._up) + 1  # input samples on each side of an output
        if longest > 1:
            from scipy import signal  # slow to import

            self._filter = signal.firwin(2 * ZERO_CROSSINGS * longest + 1, 1 / longest, window=("kaiser", 7)).astype(
                np.float32
            )
        self._held = np.empty((0, 0), np.complex64)
        self._first = self._end = 0  # the input's positions of what is held; the first is a multiple of `down`
        self._next = 0  # the output's position

    @property
    def position(self) -> int:
        """Of the next output."""
        return self._next

    def push(self, position: int, samples: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """From (n, M) samples at that position in the input, to pieces of the output with their positions."""
        if self._shift:
            cycles = float(Fraction(self._shift) * position % 1) + self._shift * np.arange(len(samples))
            samples = samples * phasors(-2 * np.pi * (cycles % 1))[:, None]
        if self._up == self._down:
            self._next = position + len(samples)
            return [(position, samples)]
        pieces = self.finish() if position != self._end else []
        if not self._held.size:
            self._first = position - position % self._down
            self._held = np.zeros((position - self._first, samples.shape[1]), np.complex64)
            self._next = -(-position * self._up // self._down)
        self._held = np.concatenate([self._held, samples], dtype=np.complex64)
        self._end = position + len(samples)
        return pieces + self._until(self._end - self._margin)

    def finish(self) -> list[tuple[int, np.ndarray]]:
        """The input has ended, or has a gap."""
        pieces = self._until(self._end) if self._held.size else []
        self._held = self._held[:0]
        return pieces

    def _until(self, position: int) -> list[tuple[int, np.ndarray]]:
        start, stop = self._next, -(-position * self._up // self._down)
        if stop <= start:
            return []
        from scipy import signal

        parts = signal.resample_poly(self._held.view(np.float32), self._up, self._down, window=self._filter)
        first = self._first // self._down * self._up
        samples = np.ascontiguousarray(parts[start - first : stop - first], np.float32).view(np.complex64)
        spent = max(position - self._margin - self._first, 0) // self._down * self._down
        self._held = self._held[spent:]
        self._first += spent
        self._next = stop
        return [(start, samples)]
