"""Reading a named pipe or standard input without ever blocking for long, so that a flowgraph can be stopped."""

import io
import os
import queue
import select
import threading
import time
import weakref
from pathlib import Path

import numpy as np

STDIN = Path("-")
WAIT_SECONDS = 0.05


def is_pipe(path: Path) -> bool:
    return path == STDIN or path.is_fifo() or path.is_char_device() or path.is_socket()


class Pipe:
    def __init__(self, path: Path) -> None:
        can_poll = hasattr(select, "poll") and hasattr(os, "O_NONBLOCK")
        descriptor = os.dup(0) if path == STDIN else os.open(path, os.O_RDONLY | (os.O_NONBLOCK if can_poll else 0))
        file = io.FileIO(descriptor)  # which also spares it Windows' translation of line ends
        weakref.finalize(self, file.close)
        if file.isatty():
            raise ValueError("it is a terminal; pipe the samples in")
        self._source = _Polled(file) if can_poll else _ReadByThread(file)
        self._held, self._first = np.empty(0, np.uint8), 0
        self.has_ended = False

    def read(self, start: int, stop: int) -> np.ndarray:
        """As many of these bytes as come within a moment. Those before `start` are then gone."""
        held, self._first = self._held[start - self._first :], start
        raw, filled = np.empty(max(stop - start, len(held)), np.uint8), len(held)
        raw[:filled], deadline = held, time.monotonic() + WAIT_SECONDS
        while filled < len(raw) and not self.has_ended and (left := deadline - time.monotonic()) > 0:
            if (count := self._source.read_into(raw[filled:].data, left)) is not None:
                filled, self.has_ended = filled + count, not count
        self._held = raw[:filled]
        return self._held[: stop - start]


class _Polled:
    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._news = select.poll()
        self._news.register(file, select.POLLIN)

    def read_into(self, buffer: memoryview, seconds: float) -> int | None:
        """The bytes read: 0 at the end, and None if none came in time."""
        return self._file.readinto(buffer) if self._news.poll(1000 * seconds) else None


class _ReadByThread:
    """Windows cannot ask a pipe whether it has anything. This is slower, since the thread needs Python's lock."""

    def __init__(self, file: io.FileIO) -> None:
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(8)
        self._rest = memoryview(b"")
        threading.Thread(target=self._listen, args=(file,), daemon=True).start()

    def _listen(self, file: io.FileIO) -> None:
        try:
            while piece := file.read(2**20):
                self._pieces.put(piece)
            self._pieces.put(b"")
        except OSError as error:
            self._pieces.put(error)

    def read_into(self, buffer: memoryview, seconds: float) -> int | None:
        if not self._rest:
            try:
                piece = self._pieces.get(timeout=seconds)
            except queue.Empty:
                return None
            if isinstance(piece, OSError):
                raise piece
            self._rest = memoryview(piece)
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count
