"""Loading `file.py` so that it imports the files beside it, and never another estimator's of the same name."""

import hashlib
import importlib.abc
import importlib.util
import pkgutil
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from .digests import changed_files, files_read, is_installed, noting_reads, top_package

PREFIX = "onebit_outside_"
_modules: dict[str, ModuleType] = {}  # by the file's place and the digest of its code
_scopes: dict[str, "Scope"] = {}  # by the name of the stand-in package
_lock = threading.RLock()


class Scope(importlib.abc.MetaPathFinder):
    """A file's neighbours are in `sys.modules` only while its code runs. Installed packages come before them."""

    def __init__(self, path: Path, package: str) -> None:
        self._path = path
        self._package = package  # stands for the file's own, for its relative imports
        self._folders = [str(path.parent)]
        if (path.parent / "__init__.py").is_file():
            self._folders.append(str(top_package(path).parent))
        names = {module.name for module in pkgutil.iter_modules(self._folders[:1])}
        names |= {folder.name for folder in path.parent.glob("*") if folder.is_dir() and any(folder.glob("*.py"))}
        names |= {top_package(path).name} if len(self._folders) > 1 else set()
        self._names = {name for name in names if name.isidentifier() and not _is_taken(name)}
        self._own: dict[str, ModuleType] = {}
        self._is_open = False

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name == self._package:
            top = top_package(self._path)
            if (top / "__init__.py").is_file():
                return importlib.util.spec_from_file_location(name, top / "__init__.py")
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(top)]
            return spec
        return PathFinder.find_spec(name, self._folders) if name in self._names else None

    @contextmanager
    def opened(self) -> Iterator[None]:
        with _lock:
            if self._is_open:
                yield
                return
            others = self._take_out()
            sys.modules.update(self._own)
            sys.meta_path.insert(0, self)
            spared_bytecode = sys.dont_write_bytecode
            sys.dont_write_bytecode = True  # it would hide an edit made within the same second
            self._is_open = True
            try:
                yield
            finally:
                self._is_open = False
                sys.dont_write_bytecode = spared_bytecode
                sys.meta_path.remove(self)
                self._own = self._take_out()
                sys.modules.update(others)

    def _take_out(self) -> dict[str, ModuleType]:
        roots = [name for name in self._names if name in sys.modules]
        inner = tuple(f"{name}." for name in roots if hasattr(sys.modules[name], "__path__"))
        names = roots + ([name for name in list(sys.modules) if name.startswith(inner)] if inner else [])
        return {name: sys.modules.pop(name) for name in names}


@cache
def _is_taken(name: str) -> bool:
    if name in sys.stdlib_module_names or name in ("onebit", "gnuradio", "__main__"):
        return True
    return PathFinder.find_spec(name, [folder for folder in sys.path if is_installed(Path(folder))]) is not None


def scope_of(module: str) -> AbstractContextManager:
    scope = _scopes.get(module.partition(".")[0])
    return scope.opened() if scope else nullcontext()


def load(path: Path, source: bytes, digest: str) -> ModuleType:
    """It is run again when the digest of its code has changed, or a file that it read."""
    with _lock:
        module = _modules.get(key := f"{path}:{digest}")
        if module is None or changed_files(files_read[owner_of(module.__name__)]):
            package = PREFIX + hashlib.sha256(f"{key}:{len(_scopes)}".encode()).hexdigest()[:16]
            module = _modules[key] = _executed(path, source, package)
            vars(module)["__onebit_digest__"] = digest
        return module


def adopt(class_: type, module: ModuleType) -> None:
    """A class that the file has from a neighbour runs in the file's scope too."""
    if getattr(sys.modules.get(class_.__module__), class_.__name__, None) is not class_:
        class_.__onebit_module__ = module.__name__  # type: ignore[attr-defined]


def module_of(class_: type) -> str:
    return getattr(class_, "__onebit_module__", class_.__module__)


def owner_of(module: str) -> str:
    """The key in `files_read` for what this module's code reads."""
    return module.partition(".")[0]


def _executed(path: Path, source: bytes, package: str) -> ModuleType:
    class Loader(importlib.abc.SourceLoader):
        def get_filename(self, name: str | None = None) -> str:
            return str(path)

        def get_data(self, name: str) -> bytes:
            return source

    inner = [part.replace(".", "_") for part in path.relative_to(top_package(path)).with_suffix("").parts]
    spec = importlib.util.spec_from_loader(".".join([package, *inner]), Loader())
    assert spec and spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    importlib.invalidate_caches()
    _scopes[package] = Scope(path, package)
    with scope_of(package), noting_reads() as digests:
        spec.loader.exec_module(module)
    files_read[package] |= digests
    return module
