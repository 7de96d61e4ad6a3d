"""What a result depends on: code, and the files that it has read."""

import hashlib
import os
import re
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

NOT_DATA = (".py", ".pyc", ".nbi", ".nbc")
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", str(Path(__file__).parents[1]) + os.sep)

files_read: defaultdict[str, dict[str, str]] = defaultdict(dict)  # by module: each path, and its digest at the time
_noting = threading.local()


def file_digest(path: str | Path) -> str:
    """Empty if there is no such file."""
    try:
        status = Path(path).stat()
        return _content_digest(Path(path), status.st_mtime_ns, status.st_size)
    except OSError:
        return ""


@lru_cache(1024)
def _content_digest(path: Path, *stamp: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(2**20):
            digest.update(piece)
    return digest.hexdigest()


def changed_files(digests: Mapping[str, str]) -> list[str]:
    return [path for path, digest in digests.items() if file_digest(path) != digest]


@contextmanager
def noting_reads() -> Iterator[dict[str, str]]:
    """The files that this thread reads within, such as trained weights. Those that a C library opens are not seen."""
    _listen()
    outer = getattr(_noting, "paths", None)
    paths: set[Path] = set()
    digests: dict[str, str] = {}
    _noting.paths = paths
    try:
        yield digests
    finally:
        _noting.paths = None
        digests |= {str(path): file_digest(path) for path in paths if _is_data(path)}
        _noting.paths = outer


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (paths := getattr(_noting, "paths", None)) is not None:
            name, _, flags = arguments
            if not (isinstance(name, int) or flags & (os.O_WRONLY | os.O_CREAT)):
                paths.add(Path(os.fsdecode(name)).absolute())

    sys.addaudithook(hear)


def is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(_standard_library())


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")


def _is_data(path: Path) -> bool:
    return path.is_file() and not (
        path.suffix in NOT_DATA or is_installed(path) or str(path).startswith(SYSTEM_FOLDERS)
    )


def source_digest(path: Path, source: bytes) -> str:
    """Of a file's text, of the files beside it that it imports, and of its whole package if it imports from that."""
    texts = {path: source}
    paths = [path]
    for importing in paths:
        lines = re.findall(rb"^\s*(?:from|import)\s.*", texts[importing], re.MULTILINE)
        words = re.findall(r"\w+", b" ".join(lines).decode(errors="replace"))
        reached = [other for word in words for other in (path.with_name(f"{word}.py"), *_sources(path.parent / word))]
        is_relative = any(re.match(rb"\s*from\s+\.", line) for line in lines)
        if (is_relative or top_package(path).name in words) and (path.parent / "__init__.py").is_file():
            reached += _sources(top_package(path))
        for other in reached:
            if other not in texts:
                with suppress(OSError):
                    texts[other] = other.read_bytes()
                    paths.append(other)
    return _digest(texts.values())


def top_package(path: Path) -> Path:
    """The outermost package around a file, or else its folder."""
    folder = path.parent
    while (folder / "__init__.py").is_file() and (folder.parent / "__init__.py").is_file():
        folder = folder.parent
    return folder


def _sources(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.py"))


def code_digest(class_: type) -> str:
    """Changes with the class's package, or else with its file and the files beside it that it imports."""
    module = sys.modules.get(getattr(class_, "__onebit_module__", class_.__module__))
    if loaded_from := getattr(module, "__onebit_digest__", None):
        return loaded_from
    if folders := getattr(sys.modules.get(class_.__module__.partition(".")[0]), "__path__", None):
        return _package_digest(tuple(folders))
    path = Path(getattr(module, "__file__", None) or "")
    return class_.__module__ + _module_digest(path) if path.is_file() else ""


@cache
def _module_digest(path: Path) -> str:
    return source_digest(path, path.read_bytes())


@cache
def _package_digest(folders: tuple[str, ...]) -> str:
    """Once, since a process goes on running the code that it imported."""
    paths = (path for folder in folders for path in sorted(Path(folder).rglob("*")))
    return _digest(path.read_bytes() for path in paths if path.suffix in (".py", ".csv"))


def _digest(texts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(texts)).hexdigest()
