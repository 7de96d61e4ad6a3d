"""Sharing a stream of work with other processes, at little cost to the one that must see it all in order."""

import multiprocessing
import os
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from multiprocessing.connection import Connection, wait
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .parallel import follow_parent

DEPTH = 4  # items that a worker may have at once, so that it never waits for the next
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


def _serve(folder: Path, connection: Connection) -> None:
    follow_parent()
    mailbox = _Mailbox(folder, connection)
    connection.send("opened")
    threadpool_limits(1, "blas")
    function: Any = None
    while True:
        new_function, item = mailbox.take()
        function = new_function or function
        try:
            mailbox.put((function(item), None))
        except Exception as error:
            mailbox.put((None, error))


@contextmanager
def _worker() -> Iterator[_Mailbox]:
    can_fork = sys.platform == "linux" and hasattr(os, "fork")  # which saves a second; macOS's libraries forbid it
    context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        ours, theirs = multiprocessing.Pipe()
        mailbox = _Mailbox(folder, ours)
        stack.callback(mailbox.close)
        process = context.Process(target=_serve, args=(folder, theirs))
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


class Workers(AbstractContextManager["Workers"]):
    """So many processes, of which this is one."""

    def __init__(self, count: int) -> None:
        with ExitStack() as stack:
            self._owed: dict[_Mailbox, deque[list[Any]]] = {  # by each other process: where its results will go
                stack.enter_context(_worker()): deque() for _ in range(count - 1)
            }
            self._closing = stack.pop_all()
        self._functions: dict[_Mailbox, Function] = {}  # that each has

    def map(self, function: Function, items: Iterable[Any]) -> Iterator[Any]:
        """Starts at once on each item: in a process that has room, or else here. The function is sent to each once."""
        return map(self._result, [self._start(function, item) for item in items])

    def _start(self, function: Function, item: Any) -> list[Any]:
        """Returns the list that will hold the result."""
        self._collect(0)
        worker = min(self._owed, key=lambda worker: len(self._owed[worker]), default=None)
        if worker is None or len(self._owed[worker]) == DEPTH:
            return [function(item)]
        with _noticing_death():
            worker.put((None if self._functions.get(worker) is function else function, item))
        self._functions[worker] = function
        self._owed[worker].append([])
        return self._owed[worker][-1]

    def _result(self, place: list[Any]) -> Any:
        while not place:
            self._collect(None)
        return place[0]

    def _collect(self, timeout: float | None) -> None:
        while (busy := {worker.connection: worker for worker, owed in self._owed.items() if owed}) and (
            ready := wait(busy, timeout)
        ):
            for worker in (worker for connection, worker in busy.items() if connection in ready):
                with _noticing_death():
                    result, error = worker.take()
                if error:
                    raise error
                self._owed[worker].popleft().append(result)
            timeout = 0

    def __exit__(self, *exception: Any) -> None:
        self._closing.close()
