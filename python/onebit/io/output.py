"""Writing result files so that they appear whole or not at all."""

import csv
import io
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .arrays import PathLike, split_variable


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Fail before any work is done if an output cannot be written, or would replace an input or another output."""
    sources = [split_variable(source)[0] for source in inputs if source]
    taken = set()
    for target in (Path(output).expanduser() for output in outputs if output):
        if target.exists() and any(source.exists() and target.samefile(source) for source in sources):
            raise ValueError(f"the output {target} would replace an input")
        if target.resolve() in taken:
            raise ValueError(f"two outputs are both named {target}")
        if target.is_dir():
            raise ValueError(f"the output {target} is a folder")
        if not target.parent.is_dir():
            raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
        taken.add(target.resolve())


@contextmanager
def naming(path: PathLike, stand_in: Path | None = None) -> Iterator[None]:
    """A failed write, as on a full disk, does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename in (None, str(stand_in)):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
        raise


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` only if the block succeeds."""
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        yield target
        return
    target = target.resolve()
    temporary = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        with naming(path, temporary):
            yield temporary
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with whole_file(path) as temporary:
        temporary.write_bytes(_csv_bytes([columns, *rows]))


class CsvLog:
    """A CSV file that grows during a run and always ends on a whole row."""

    def __init__(self, path: PathLike, columns: Sequence[str]) -> None:
        self._path = Path(path).expanduser()
        self._path.write_bytes(b"")
        self.append([columns])

    def append(self, rows: Iterable[Sequence[object]]) -> None:
        append_whole(self._path, _csv_bytes(rows))


def append_whole(path: Path, data: bytes, is_durable: bool = False) -> None:
    """Add all of `data` to a file, or none."""
    size = path.stat().st_size if path.exists() else 0
    try:
        with naming(path), path.open("ab") as file:
            file.write(data)
            if is_durable:
                file.flush()
                os.fsync(file.fileno())
    except OSError:
        if path.is_file():
            os.truncate(path, size)
        raise


def _csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return f"{value:.7g}"
    if not isinstance(value, str):
        return value
    text = value.replace("\r", "\n")  # which the csv module quotes, so that no new row starts
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text  # a spreadsheet would run a formula
