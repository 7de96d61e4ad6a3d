"""A process that compiles kernels into the cache. One from `multiprocessing` would run the user's script again."""

import importlib
import os
import subprocess
import sys
import threading
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.reduction import ForkingPickler

from .build import Build

PATIENCE_SECONDS = 0.5


@contextmanager
def assistant(builds: list[Build]) -> Iterator[subprocess.Popen | None]:
    """If it cannot start or fails, the caller compiles what is left, and so meets the error itself."""
    request = bytes(ForkingPickler.dumps([(build.module, build.name, build.signature) for build in builds]))
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve({len(request)})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except OSError:
        yield None
        return
    assert process.stdin
    try:
        with suppress(OSError):
            process.stdin.write(request)
            process.stdin.flush()
        yield process
    finally:
        with suppress(OSError):
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(PATIENCE_SECONDS)
        process.kill()
        process.wait()


def serve(length: int) -> None:
    """It stops when its input ends, as when the process that started it does."""

    def follow_parent() -> None:
        os.read(0, 1)
        interrupt_main()

    request = ForkingPickler.loads(sys.stdin.buffer.read(length))
    threading.Thread(target=follow_parent, daemon=True).start()
    for module, name, signature in request:
        getattr(importlib.import_module(module), name).build(signature).compile(waits=False)
    os._exit(0)  # tidying Numba's objects away would take a second
