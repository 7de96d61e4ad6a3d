"""Samples as a radio's own tools send them: bare I and Q within full scale, in a file or on the standard output."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ..output import check_outputs, naming, whole_file
from .notes import notes_path
from .pipes import STDIN
from .sample_types import checked_part_type, encode


@contextmanager
def radio_writer(path: Path, sample_type: str) -> Iterator[Callable[[int, np.ndarray], None]]:
    """As `recording_writer`, but with no notes. A path of "-" is the standard output."""
    checked_part_type(sample_type)
    with naming(path), ExitStack() as stack:
        if path == STDIN and sys.stdout.isatty():
            raise ValueError("the standard output is a terminal; pipe it to a radio's tool, or name a file")
        if path == STDIN:
            file = sys.stdout.buffer
        else:
            check_outputs([path])
            file = stack.enter_context(stack.enter_context(whole_file(path)).open("wb"))

        def write(position: int, samples: np.ndarray) -> None:
            file.write(encode(samples, sample_type).data)

        yield write
    if path != STDIN:
        notes_path(path).unlink(missing_ok=True)  # those of an older file would call this one complex64
