"""The decorators of kernels, and of the functions that kernels call."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba

from . import ahead, cache
from .build import OPTIONS, Build

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the trackers, the likelihood detector and the link are written in vector "
        "instructions, which run only when compiled; unset it, or use a linear estimator such as kalman"
    )

helper: Callable[[Any], Any] = numba.njit(**OPTIONS, no_cpython_wrapper=True)
small: Callable[[Any], Any] = numba.njit(**OPTIONS, no_cpython_wrapper=True, forceinline=True)


class Kernel:
    """A function that Python calls. The first call loads it from the cache, or compiles it and says so."""

    def __init__(self, function: Callable[..., Any], has_plain_loops: bool = False) -> None:
        self.function = function
        self._has_plain_loops = has_plain_loops
        self._source_digest = cache.source_digest(Path(function.__code__.co_filename))
        self.compiled = numba.njit(**OPTIONS)(function)
        self.compiled.compile = self._compile  # which Numba calls for arguments of new types

    def __call__(self, *arguments: Any) -> Any:
        if not ahead.plan.is_dry_run:
            return self.compiled(*arguments)
        if not self.compiled.overloads:
            ahead.plan.add(self.build(tuple(map(numba.typeof, arguments))))
        return None

    def build(self, signature: tuple[Any, ...]) -> Build:
        return Build(self.compiled, signature, self._source_digest, self._has_plain_loops)

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        ahead.finish([self.build(signature)])
        return self.compiled.overloads[signature].entry_point


plain_kernel = partial(Kernel, has_plain_loops=True)
