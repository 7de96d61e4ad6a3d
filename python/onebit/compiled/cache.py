"""Where compiled code is kept, and whether it is whole."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CHECKSUM = "checksum"
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def user_id() -> int | None:
    """None on Windows, where each user has a temporary folder."""
    return os.geteuid() if hasattr(os, "geteuid") else None


def cache_root() -> Path | None:
    """The first place that can be written to: the chosen one, the package, the user's cache, the temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111, as Path's may raise
    user = user_id()
    temporary = Path(tempfile.gettempdir(), "gr-onebit" if user is None else f"gr-onebit-{user}")
    chosen = [Path(folder).absolute() for folder in [os.environ.get("NUMBA_CACHE_DIR")] if folder]
    for place in [*chosen, Path(__file__).with_name("__pycache__"), Path(home, "gr-onebit"), temporary]:
        with suppress(OSError):
            place.mkdir(0o700 if place is temporary else 0o777, parents=True, exist_ok=True)
            if place is not temporary or user in (None, place.stat().st_uid):  # others' code must not be loaded
                tempfile.TemporaryFile(dir=place).close()
                return place
    return None


def seal(folder: Path) -> None:
    with suppress(OSError):
        (folder / CHECKSUM).write_bytes(_checksum(folder))


def is_whole(folder: Path) -> bool:
    """Numba would run damaged machine code, or fail on it for good."""
    try:
        return (folder / CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def entries(root: Path) -> list[Path]:
    """The folders that were once sealed."""
    return sorted(path.parent for path in root.glob(f"*/{CHECKSUM}"))


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb[ic]"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().encode()


def source_digest(source: Path) -> str:
    """Of a file and all that it reaches by relative imports. Numba itself notices a change only in the first."""
    sources = [source]
    for path in sources:
        for imported in _imported_files(path):
            if imported not in sources:
                sources.append(imported)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _imported_files(source: Path) -> Iterator[Path]:
    for dots, module, names in _RELATIVE_IMPORT.findall(source.read_text("utf-8")):
        origin = source.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates = [origin.with_name(f"{origin.name}.py"), origin / "__init__.py"]
        candidates += [origin / f"{name}.py" for name in re.findall(r"\w+", names)]  # a package's modules
        yield from filter(Path.is_file, candidates)
