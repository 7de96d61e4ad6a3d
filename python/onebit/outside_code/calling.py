"""Calling someone's own code, and checking what it returns."""

import re
import signal
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .digests import files_read, noting_reads
from .folders import module_of, owner_of, scope_of


def at_home(class_: type) -> AbstractContextManager:
    """Within, an outside class's code finds its own neighbours, and the files that it reads are noted."""
    module = module_of(class_)
    return nullcontext() if owner_of(module) == "onebit" else _in_scope(module)


@contextmanager
def _in_scope(module: str) -> Iterator[None]:
    with scope_of(module), noting_reads() as digests:
        yield
    files_read[owner_of(module)] |= digests


@contextmanager
def running(class_: type) -> Iterator[None]:
    """As `at_home`, and its errors are put down to it."""
    with blamed_on(class_.__name__), at_home(class_):
        yield


def read_by(class_: type) -> dict[str, str]:
    """The files that its code has read in this process, with their digests."""
    return files_read[owner_of(module_of(class_))]


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """An error in someone's own code is given with its place there."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and error.code == 128 + signal.SIGTERM:  # the command's own way to stop
            raise
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            frame for frame in frames if not re.search(r"<frozen|-packages/|/lib/python|/onebit/", frame.filename)
        ]
        place = f" at line {theirs[-1].lineno} of {Path(theirs[-1].filename).name}" if theirs else ""
        raise RuntimeError(f"{name} failed{place}: {type(error).__name__}: {error}") from error


def returned_array(method: str, result: Any, shape: tuple[int, ...]) -> np.ndarray:
    """What someone's own method gave, if that is finite and of this shape."""
    array = np.asarray(result)
    if array.shape != shape or not np.isfinite(array).all():
        found = "None" if result is None else "NaN or infinity" if array.shape == shape else f"the shape {array.shape}"
        raise ValueError(f"{method} must return finite numbers of shape {shape}, not {found}")
    return array
