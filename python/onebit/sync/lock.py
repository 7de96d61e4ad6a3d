"""Where a receiver stands in a stream of frames."""


class FrameLock:
    """It is either searching, or locked on frames that follow each other `period` samples apart.

    Attributes:
        cursor: the next frame's start if it is locked, and where the search goes on if not.
        locks: the times that lock was gained.
        number, start: of the latest frame. Numbers follow the time from frame 0, so lost frames leave a gap.
    """

    def __init__(self, period: int) -> None:
        self.period = period
        self.is_locked = False
        self.cursor = 0
        self.locks = 0
        self.number = -1
        self.start = 0

    def acquire(self, start: int) -> None:
        self.cursor = start
        self.is_locked = True
        self.locks += 1

    def release(self, position: int) -> None:
        """Search from there on."""
        self.cursor = position
        self.is_locked = False

    @property
    def elapsed(self) -> int:
        """The frames' worth of time from the latest frame to the one at the cursor."""
        return max(round((self.cursor - self.start) / self.period), 1) if self.number >= 0 else 1

    def take(self, frames: int = 1) -> None:
        """Number so many frames from the cursor on, and move beyond them."""
        self.number += self.elapsed + frames - 1
        self.start = self.cursor + (frames - 1) * self.period
        self.cursor += frames * self.period

    def skip_to(self, position: int) -> int:
        """The stream resumes there. Returns the frames that a lock passes over."""
        behind = max(position - self.cursor, 0)
        frames = -(-behind // self.period) * self.is_locked
        self.cursor += frames * self.period if self.is_locked else behind
        return frames
