"""Sharing a stream of work with other processes, at little cost to the one that must see it all in order."""

import multiprocessing
import os
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from multiprocessing.connection import Connection, wait
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .parallel import follow_parent

DEPTH = 3  # items that a helper may have at once, so that it never waits for the next
Function = Callable[[Any], Any]


class _Mailbox:
    """Items and results pass through files in memory. A pool's pipes and threads would cost a third of a core."""

    def __init__(self, folder: Path, connection: Connection) -> None:
        paths = [folder / str(index) for index in range(DEPTH)]
        for path in paths:
            path.touch()
        self._files = [path.open("r+b", buffering=0) for path in paths]
        self.connection = connection
        self.sent = 0
        self.received = 0

    def put(self, item: Any) -> None:
        content = ForkingPickler.dumps(item, 5)
        file = self._files[self.sent % DEPTH]
        file.seek(0)
        if file.write(content) < len(content):
            raise OSError("there is no room to pass frames to the workers; try --workers 1")
        self.connection.send(len(content))
        self.sent += 1

    def take(self) -> Any:
        length = self.connection.recv()
        file = self._files[self.received % DEPTH]
        file.seek(0)
        self.received += 1
        return ForkingPickler.loads(file.read(length))

    def close(self) -> None:
        self.connection.close()
        for file in self._files:
            file.close()


def _serve(make_function: Callable[[], Function], folder: Path, connection: Connection) -> None:
    follow_parent()
    mailbox = _Mailbox(folder, connection)
    connection.send("opened")
    function = make_function()
    threadpool_limits(1, "blas")
    while True:
        item = mailbox.take()
        try:
            mailbox.put((function(item), None))
        except Exception as error:
            mailbox.put((None, error))


@contextmanager
def _helper(make_function: Callable[[], Function]) -> Iterator[_Mailbox]:
    can_fork = sys.platform == "linux" and hasattr(os, "fork")  # which saves a second; macOS's libraries forbid it
    context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        ours, theirs = multiprocessing.Pipe()
        mailbox = _Mailbox(folder, ours)
        stack.callback(mailbox.close)
        process = context.Process(target=_serve, args=(make_function, folder, theirs))
        process.start()
        stack.callback(process.join)
        stack.callback(process.kill)
        theirs.close()
        with _noticing_death():
            ours.recv()
        shutil.rmtree(folder, ignore_errors=True)  # now, where the system allows, so that no crash leaves it behind
        yield mailbox


@contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError):
        raise RuntimeError("a worker process has died; try --workers 1") from None


class Helpers(AbstractContextManager["Helpers"]):
    """Applies a function to a stream of items, in order: in a helper that has room, or else here.

    Each helper makes a function of its own, by `make_function`, which must be fit to send to another process.
    """

    def __init__(self, function: Function, make_function: Callable[[], Function], workers: int) -> None:
        self._function = function
        with ExitStack() as stack:
            self._helpers = [stack.enter_context(_helper(make_function)) for _ in range(workers - 1)]
            self._closing = stack.pop_all()
        self._order: deque[deque[Any]] = deque()  # for each item, where its result will be
        self._results: dict[_Mailbox | None, deque[Any]] = {helper: deque() for helper in [*self._helpers, None]}

    def add(self, item: Any) -> Iterator[Any]:
        """Yields the results that are ready."""
        self._collect(0 if len(self._order) < 8 * DEPTH * len(self._helpers) else None)
        helper = min(self._helpers, key=lambda helper: helper.sent - helper.received, default=None)
        if helper and helper.sent - helper.received < DEPTH:
            with _noticing_death():
                helper.put(item)
        else:
            helper = None
            self._results[None].append(self._function(item))
        self._order.append(self._results[helper])
        while self._order and self._order[0]:
            yield self._order.popleft().popleft()

    def finish(self) -> Iterator[Any]:
        """Yields the rest."""
        while self._order:
            while not self._order[0]:
                self._collect(None)
            yield self._order.popleft().popleft()

    def _collect(self, timeout: float | None) -> None:
        while (busy := {helper.connection: helper for helper in self._helpers if helper.sent > helper.received}) and (
            ready := wait(busy, timeout)
        ):
            for helper in (helper for connection, helper in busy.items() if connection in ready):
                with _noticing_death():
                    result, error = helper.take()
                if error:
                    raise error
                self._results[helper].append(result)
            timeout = 0

    def __exit__(self, *exception: Any) -> None:
        self._closing.close()
