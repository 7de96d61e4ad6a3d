"""A lock between processes that works on any system and any shared disk, many of which have no `flock`."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

HEARTBEAT_SECONDS = 0.5
ABANDONED_SECONDS = 10.0


@contextmanager
def locked(path: Path, waits: bool) -> Iterator[bool]:
    """Yields whether we may go ahead. The holder keeps touching the file, so that one who was killed is noticed."""
    if not _acquire(path, waits):
        yield False
        return
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                path.touch()

    heart = threading.Thread(target=beat, daemon=True)
    try:
        heart.start()
        yield True
    finally:
        is_over.set()
        heart.join()
        with suppress(OSError):
            path.unlink()


def _acquire(path: Path, waits: bool) -> bool:
    """Machines' clocks differ, so the file's time is only watched for a change."""
    last_beat = None
    deadline = 0.0
    while True:
        try:
            path.touch(exist_ok=False)
            return True
        except FileExistsError:
            if not waits:
                return False
        except OSError:  # where no lock can be written, no cache can either
            return True
        with suppress(FileNotFoundError):
            if last_beat != (last_beat := path.stat().st_mtime_ns):
                deadline = time.monotonic() + ABANDONED_SECONDS
            elif time.monotonic() > deadline:
                return True
        time.sleep(0.1)
