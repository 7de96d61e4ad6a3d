"""Compiling each kernel once for each installation and processor."""

import gc
import hashlib
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from ..logs import log
from . import ahead, cache
from .lock_file import locked

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the trackers, the likelihood detector and the link are written in vector "
        "instructions, which run only when compiled; unset it, or use a linear estimator such as kalman"
    )

# Kernels allocate nothing, so they need no reference counts. Division follows IEEE rather than raising.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract", "nsz", "arcp", "reassoc"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

helper: Callable[[Any], Any] = numba.njit(**_OPTIONS, no_cpython_wrapper=True)
small: Callable[[Any], Any] = numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)


class Kernel:
    """A function that Python calls. The first call loads it from the cache, or compiles it and says so."""

    def __init__(self, function: Callable[..., Any], has_plain_loops: bool = False) -> None:
        self.function = function
        self.has_plain_loops = has_plain_loops
        self.source_digest = cache.source_digest(Path(function.__code__.co_filename))
        self.compiled = numba.njit(**_OPTIONS)(function)
        self.compiled.compile = self._compile  # which Numba calls for arguments of new types

    def __call__(self, *arguments: Any) -> Any:
        if not ahead.plan.is_rehearsing:
            return self.compiled(*arguments)
        if not self.compiled.overloads:
            ahead.plan.add(Build(self, tuple(map(numba.typeof, arguments))))
        return None

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        ahead.finish([Build(self, signature)])
        return self.compiled.overloads[signature].entry_point


plain_kernel = partial(Kernel, has_plain_loops=True)


class Build:
    """A kernel for one signature. Its folder's name stands for everything that the machine code depends on."""

    def __init__(self, kernel: Kernel, signature: tuple[Any, ...]) -> None:
        self._kernel = kernel
        self.signature = signature
        self.module = kernel.function.__module__
        self.name = kernel.function.__name__
        processor = kernel.compiled.targetctx.codegen().magic_tuple()
        source = kernel.function.__code__.co_filename, kernel.source_digest
        key = repr((source, str(signature), processor, numba.__version__, sys.version_info[:2]))
        root = cache.cache_root()
        self.folder = root / f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}" if root else None

    @property
    def is_cached(self) -> bool:
        return self.folder is not None and cache.is_whole(self.folder)

    def compile(self, waits: bool, meanwhile: AbstractContextManager | None = None) -> None:
        """Compile it, unless it is in the cache or another process is at it. If we wait for that one, load it too."""
        if self.folder and not self.is_cached:
            with locked(self.folder.with_suffix(".lock"), waits) as is_ours:
                if is_ours and not self.is_cached:
                    if (self.folder / cache.CHECKSUM).exists():
                        log.warning("the compiled code in %s is damaged, and is made again", self.folder)
                    shutil.rmtree(self.folder, ignore_errors=True)
                    with meanwhile or nullcontext():
                        self._load()
        if waits:
            self._load()

    def _load(self) -> None:
        """From the cache if it is whole, and otherwise by compiling."""
        kernel = self._kernel
        # Loops over lanes are vectors already, and the compiler's own attempts only make them longer.
        with _configured(CACHE_DIR=str(self.folder), LOOP_VECTORIZE=int(kernel.has_plain_loops)):
            if self.signature in kernel.compiled.overloads:
                return
            dispatcher = numba.njit(**_OPTIONS)(kernel.function)
            with suppress(OSError):  # a full disk costs the cache, but not the code
                if self.folder and (self.is_cached or not self.folder.exists()):
                    self.folder.mkdir(exist_ok=True)
                    dispatcher.enable_caching()
            with suppress(OSError):
                dispatcher.compile(self.signature)
                if self.folder and dispatcher.stats.cache_path and dispatcher.stats.cache_misses:
                    cache.seal(self.folder)
            if not dispatcher.overloads:  # the cache could not even be read
                dispatcher = numba.njit(self.signature, **_OPTIONS)(kernel.function)
            kernel.compiled.add_overload(dispatcher.overloads[self.signature])


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Numba makes millions of small objects, and the garbage collector would go through them again and again."""
    with global_compiler_lock:
        usual = {name: getattr(numba.config, name) for name in settings}
        was_collecting = gc.isenabled()
        vars(numba.config).update(settings)
        gc.disable()
        try:
            yield
        finally:
            vars(numba.config).update(usual)
            if was_collecting:
                gc.enable()
