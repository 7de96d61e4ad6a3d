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

from ..checks import whole_number
from ..limits import cores
from .parallel import follow_parent

DEPTH = 4  # items that a worker may have at once, so that it never waits for the next
MOST_USEFUL = 4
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
            raise OSError("there is no room to pass frames to the workers; set workers to 1")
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
    """The first item is the function. Its answer says that the worker is ready."""
    follow_parent()
    mailbox = _Mailbox(folder, connection)
    shutil.rmtree(folder, ignore_errors=True)  # now, where the system allows, so that no crash leaves it behind
    function = None
    while True:
        try:
            item = mailbox.take()
            if function is None:
                function, result = item, None
                threadpool_limits(1, "blas")
            else:
                result = function(item)
            mailbox.put((result, None))
        except (EOFError, ConnectionError):
            return
        except Exception as error:
            mailbox.put((None, error))


@contextmanager
def _worker(may_fork: bool) -> Iterator[_Mailbox]:
    can_fork = sys.platform == "linux" and hasattr(os, "fork")  # which saves a second; macOS's libraries forbid it
    context: Any = multiprocessing.get_context("fork" if may_fork and can_fork else "spawn")
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        ours, theirs = multiprocessing.Pipe()
        mailbox = _Mailbox(folder, ours)
        stack.callback(mailbox.close)
        process = context.Process(target=_serve, args=(folder, theirs), daemon=True)
        with _without_the_script():
            process.start()
        stack.callback(process.join)
        stack.callback(process.kill)
        theirs.close()
        yield mailbox


@contextmanager
def _without_the_script() -> Iterator[None]:
    """A spawned process would first run the user's script, and with it the whole flowgraph again."""
    script = vars(sys.modules["__main__"])
    usual: dict[str, Any] = {name: script[name] for name in ("__file__", "__spec__") if name in script}
    script.update(dict.fromkeys(usual))
    try:
        yield
    finally:
        script.update(usual)


@contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError):
        raise RuntimeError("a worker process has died; set workers to 1") from None


def worker_count(workers: int) -> int:
    """0 stands for one a core, up to as many as one stream can keep busy. A daemon may start none."""
    most = 1 if multiprocessing.current_process().daemon else MOST_USEFUL
    return whole_number("workers", workers) or min(cores(), most)


class Workers(AbstractContextManager["Workers"]):
    """So many processes, of which this is one, for one function. A process with threads of its own may not fork."""

    def __init__(self, count: int, may_fork: bool = True) -> None:
        with ExitStack() as stack:
            self._owed: dict[_Mailbox, deque[list[Any]]] = {  # by each other process: where its results will go
                stack.enter_context(_worker(may_fork)): deque() for _ in range(count - 1)
            }
            self._closing = stack.pop_all()
        self._readiness: dict[_Mailbox, list[Any]] = {}  # the answer to the function

    def map(self, function: Function, items: Iterable[Any]) -> Iterator[Any]:
        """Starts at once on each item: in a process that is ready and has room, or else here."""
        self._readiness = self._readiness or {worker: self._send(worker, function) for worker in self._owed}
        return map(self._result, [self._start(function, item) for item in items])

    def _start(self, function: Function, item: Any) -> list[Any]:
        self._collect(0)
        free = [worker for worker, owed in self._owed.items() if self._readiness[worker] and len(owed) < DEPTH]
        return self._send(min(free, key=lambda worker: len(self._owed[worker])), item) if free else [function(item)]

    def _send(self, worker: _Mailbox, item: Any) -> list[Any]:
        """Returns the list that will hold the result."""
        with _noticing_death():
            worker.put(item)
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
