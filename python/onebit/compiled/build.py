"""One kernel's machine code for one signature: compiling it once, and loading it from the cache after that."""

import gc
import hashlib
import shutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from ..logs import log
from . import cache
from .lock_file import locked

# Kernels allocate nothing, so they need no reference counts. Division follows IEEE rather than raising.
OPTIONS = {
    "nogil": True,
    "fastmath": {"contract", "nsz", "arcp", "reassoc"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


class Build:
    """It adds the code to Numba's `dispatcher`. Its folder's name stands for everything that the code depends on."""

    def __init__(self, dispatcher: Any, signature: tuple[Any, ...], source_digest: str, has_plain_loops: bool) -> None:
        self._dispatcher = dispatcher
        self._has_plain_loops = has_plain_loops
        self.signature = signature
        self.module = dispatcher.py_func.__module__
        self.name = dispatcher.py_func.__name__
        processor = dispatcher.targetctx.codegen().magic_tuple()
        source = dispatcher.py_func.__code__.co_filename, source_digest
        # Numba uses only a folder that it can write to, so each user of a shared cache has entries of their own.
        key = repr((cache.user_id(), source, str(signature), processor, numba.__version__, sys.version_info[:2]))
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
        function = self._dispatcher.py_func
        # Loops over lanes are vectors already, and the compiler's own attempts only make them longer.
        with _configured(CACHE_DIR=str(self.folder), LOOP_VECTORIZE=int(self._has_plain_loops)):
            if self.signature in self._dispatcher.overloads:
                return
            dispatcher = numba.njit(**OPTIONS)(function)
            with suppress(OSError, RuntimeError):  # a full disk costs the cache, but not the code
                if self.folder and (self.is_cached or not self.folder.exists()):
                    self.folder.mkdir(exist_ok=True)
                    dispatcher.enable_caching()
            if self.folder and not (dispatcher.stats.cache_path or "").startswith(str(self.folder)):
                dispatcher = numba.njit(**OPTIONS)(function)  # in Numba's own places, old code would pass for new
            with suppress(OSError):
                dispatcher.compile(self.signature)
                if self.folder and dispatcher.stats.cache_path and dispatcher.stats.cache_misses:
                    cache.seal(self.folder)
            if not dispatcher.overloads:  # the cache could not even be read
                dispatcher = numba.njit(self.signature, **OPTIONS)(function)
            self._dispatcher.add_overload(dispatcher.overloads[self.signature])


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
