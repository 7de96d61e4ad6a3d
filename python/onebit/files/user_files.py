"""A folder with the bytes that each user sent: user0.bin, user1.bin and so on."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from io import FileIO
from pathlib import Path

from .arrays import PathLike
from .output import check_outputs, naming, whole_file

ZEROS_AT_ONCE = 2**20
Append = Callable[[int, int, bytes], None]


def user_paths(
    folder: Path, users: int, outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]
) -> list[Path]:
    """It makes the folder, and checks them with the command's other outputs."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"user{user}.bin" for user in range(users)]
    check_outputs([*paths, *outputs], inputs)
    return paths


@contextmanager
def user_files(paths: list[Path], is_live: bool) -> Iterator[Append]:
    """Yields a function that takes a user, the zeros that stand for what it has just lost, and its next bytes.

    The files appear whole or not at all. But what `is_live` cannot be decoded again, so it goes straight to its name,
    where it can be read at once and stays whatever happens. An older file then lasts until that user's first bytes.
    """
    with ExitStack() as stack:

        @cache
        def file_of(user: int) -> FileIO:
            path = paths[user] if is_live else stack.enter_context(whole_file(paths[user]))
            return stack.enter_context(path.open("wb", buffering=0))

        def append(user: int, zeros: int, payload: bytes) -> None:
            if zeros or payload:
                with naming(paths[user]):
                    _skip(file_of(user), zeros)
                    _write(file_of(user), payload)

        for path in paths if is_live else ():
            if not path.exists():
                path.touch()
        yield append
        for user in range(len(paths)):
            file_of(user)


def _skip(file: FileIO, zeros: int) -> None:
    if zeros and Path(file.name).is_file():
        file.truncate(file.seek(zeros, os.SEEK_CUR))
        return
    for start in range(0, zeros, ZEROS_AT_ONCE):
        _write(file, bytes(min(zeros - start, ZEROS_AT_ONCE)))


def _write(file: FileIO, content: bytes) -> None:
    while content:
        content = content[file.write(content) :]
