"""The one logger, through which the library, the blocks and the commands warn."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("onebit")


@contextmanager
def without_warnings() -> Iterator[None]:
    """For trials that are expected to fail. What other threads say is kept."""
    thread = threading.get_ident()

    def is_kept(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno != logging.WARNING

    log.addFilter(is_kept)
    try:
        yield
    finally:
        log.removeFilter(is_kept)
