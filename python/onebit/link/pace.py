"""Noticing that a receiver has fallen behind a live source."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MOST_LAG, CAUGHT_UP = 0.25, 0.05  # seconds; a radio's own buffers hold little more
TOO_SLOW = "the receiver cannot keep up, and sheds whole frames; lower the sample rate, or choose zf"


class WorkClock:
    """It runs while the receiver is at work, and while its caller computes. It stands while that waits for samples."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._since = time.monotonic(), time.thread_time()
        self.is_at_work = False

    def __call__(self) -> float:
        now = time.monotonic(), time.thread_time()
        passed, computed = (new - old for new, old in zip(now, self._since, strict=True))
        self._seconds += passed if self.is_at_work else min(max(computed, 0), passed)
        self._since = now
        return self._seconds


class Pace:
    """The lag grows with the time that is worked and shrinks with that of the samples, so late input adds nothing.

    Attributes:
        has_shed: whether it has ever said to.
    """

    def __init__(self, sample_rate: float, clock: Callable[[], float] | None = None) -> None:
        self._rate = sample_rate
        self._work = WorkClock()
        self._clock = clock or self._work
        self._latest: tuple[float, int] | None = None  # a time and a position
        self._lag = 0.0
        self._is_behind = self.has_shed = False

    @property
    def has_time(self) -> bool:
        """For work that can wait."""
        return self._lag < CAUGHT_UP / 5

    @contextmanager
    def working(self) -> Iterator[None]:
        self._work()
        self._work.is_at_work = True
        try:
            yield
        finally:
            self._work()
            self._work.is_at_work = False

    def is_behind(self, position: int) -> bool:
        """Whether to shed what ends at this position in the stream."""
        now = self._clock()
        then, furthest = self._latest or (now, position)
        self._latest = now, max(position, furthest)
        self._lag = max(self._lag + now - then - max(position - furthest, 0) / self._rate, 0)
        self._is_behind = self._lag > (CAUGHT_UP if self._is_behind else MOST_LAG)
        self.has_shed |= self._is_behind
        return self._is_behind
