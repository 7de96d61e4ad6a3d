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
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` only if the block succeeds."""
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        yield target
        return
    target = target.resolve()
    temporary = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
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
        size = self._path.stat().st_size
        try:
            with self._path.open("ab") as file:
                file.write(_csv_bytes(rows))
        except OSError as error:
            if self._path.is_file():
                os.truncate(self._path, size)
            raise OSError(error.errno, error.strerror, str(self._path)) from error


def _csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return f"{value:.7g}"
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # a spreadsheet would run it as a formula
    return value
