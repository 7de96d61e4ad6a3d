"""Compiling the kernels once for each installation and processor."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from ..logs import log

# Kernels allocate nothing, so they need no reference counts. Division follows IEEE rather than raising.
_OPTIONS = {"nogil": True, "fastmath": {"contract", "nsz", "arcp", "reassoc"}, "error_model": "numpy", "_nrt": False}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

helper: Callable[[Any], Any] = numba.njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
small: Callable[[Any], Any] = numba.njit(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


class Kernel:
    """A function that Python calls. The first call loads it from the cache, or compiles it and says so."""

    def __init__(self, function: Callable[..., Any], has_plain_loops: bool = False) -> None:
        self._has_plain_loops = has_plain_loops
        self.compiled = numba.njit(**_OPTIONS)(function)
        self._name = function.__name__
        self._folder = cache_folder(Path(function.__code__.co_filename))
        if self._folder:
            with _configured(CACHE_DIR=str(self._folder)):
                self.compiled.enable_caching()

    def __call__(self, *arguments: Any) -> Any:
        if not self.compiled.overloads:
            if not (self._folder and any(self._folder.rglob(f"*.{self._name}-*.nbc"))):
                log.warning("compiling the kernel `%s` for this processor; this is done once", self._name)
            # Loops over lanes are vectors already, and the compiler's own attempts only make them longer.
            # A full disk costs the cache, but not the code.
            with _configured(LOOP_VECTORIZE=int(self._has_plain_loops)), suppress(OSError):
                self.compiled.compile(tuple(map(numba.typeof, arguments)))
        return self.compiled(*arguments)


plain_kernel = partial(Kernel, has_plain_loops=True)


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    with global_compiler_lock:
        usual = {name: getattr(numba.config, name) for name in settings}
        vars(numba.config).update(settings)
        try:
            yield
        finally:
            vars(numba.config).update(usual)


def source_digest(source: Path) -> str:
    """Of a file and all that it reaches by relative imports. Numba itself notices a change only in the first."""
    sources = [source]
    for path in sources:
        for imported in _imported_files(path):
            if imported not in sources:
                sources.append(imported)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def _imported_files(source: Path) -> Iterator[Path]:
    for dots, module, names in _RELATIVE_IMPORT.findall(source.read_text()):
        origin = source.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates = [origin.with_name(f"{origin.name}.py"), origin / "__init__.py"]
        candidates += [origin / f"{name}.py" for name in re.findall(r"\w+", names)]  # a package's modules
        yield from filter(Path.is_file, candidates)


def cache_folder(source: Path) -> Path | None:
    """In the first place that can be written to: beside the package, the user's cache, or the temporary folder."""
    here = Path(__file__).parent
    digest = source_digest(source)
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    places = [here / "__pycache__", Path(home, "gr-onebit"), Path(tempfile.gettempdir(), f"gr-onebit-{os.getuid()}")]
    for place in [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else places:
        with suppress(OSError):
            place.mkdir(0o700 if place is places[-1] else 0o777, parents=True, exist_ok=True)
            if place is not places[-1] or place.stat().st_uid == os.getuid():  # others' code must not be loaded
                (place / digest).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=place / digest).close()
                return place / digest
    return None
