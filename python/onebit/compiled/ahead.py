"""Compiling kernels before they are needed, side by side, and behind a window if there is one."""

from __future__ import annotations

import multiprocessing
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ..limits import cores
from . import window_notice
from .progress import expected_seconds, showing_progress

if TYPE_CHECKING:
    from .build import Build


class _Plan(threading.local):
    def __init__(self) -> None:
        self.is_dry_run = False
        self.builds: list[Build] | None = None

    def add(self, build: Build) -> None:
        if self.builds is not None and build.name not in (other.name for other in self.builds):
            self.builds.append(build)


plan = _Plan()
_in_background: set[threading.Thread] = set()


@contextmanager
def together() -> Iterator[None]:
    """The kernels of all dry runs within are compiled at the end. A program with a window need not wait for that."""
    if plan.builds is not None:
        yield
        return
    builds = plan.builds = []
    try:
        yield
    finally:
        plan.builds = None
    if window_notice.application() and not all(build.is_cached for build in builds):
        thread = threading.Thread(target=_finish_in_background, args=(builds,), daemon=True)
        _in_background.add(thread)
        thread.start()
        window_notice.show_while(is_compiling)
    else:
        finish(builds)


@contextmanager
def dry_run() -> Iterator[None]:
    """Kernels that are called within do not run, but are compiled for those arguments. The results are worthless."""
    with together(), np.errstate(all="ignore"):
        was_dry_run = plan.is_dry_run
        plan.is_dry_run = True
        try:
            yield
        finally:
            plan.is_dry_run = was_dry_run


def is_compiling() -> bool:
    """Whether kernels are being compiled in the background. Calling one of them would wait for it."""
    return bool(_in_background)


def finish(builds: list[Build], takes_part: bool = True) -> None:
    """Every process goes down the same list, longest first, and takes what no other has taken."""
    missing = sorted(
        (build for build in builds if not build.is_cached), key=lambda build: -expected_seconds(build.name)
    )
    with ExitStack() as stack:
        if multiprocessing.parent_process():  # a worker, whose fellows fill the cores
            for build in missing:
                build.compile(waits=False, meanwhile=showing_progress([build.name], 1))
        elif missing:
            from .assistant import assistant

            shared = [build for build in missing if build.folder]
            assistants = max(min(len(shared), cores()) - takes_part, 0)
            stack.enter_context(showing_progress([build.name for build in missing], assistants + takes_part))
            processes = [stack.enter_context(assistant(shared)) for _ in range(assistants)]
            if takes_part:
                for build in missing:
                    build.compile(waits=False)
            else:
                for process in filter(None, processes):
                    process.wait()
        for build in builds:
            build.compile(waits=True)


def _finish_in_background(builds: list[Build]) -> None:
    """Other processes do the work, since compiling here would starve the window of Python's lock."""
    try:
        finish(builds, takes_part=False)
    finally:
        _in_background.discard(threading.current_thread())
