"""Writing a recording, which appears only when it is valid: whole, or as far as the disk allowed."""

import errno
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from ...adc.packing import pack_bits, packed_bytes
from ..array_writer import HEADER_BYTES, publish_array
from ..arrays import ARRAY_SUFFIXES, PathLike
from ..output import check_outputs, is_device, move_into_place, naming, scratch_file, whole_file
from . import sigmf_files
from .notes import Notes
from .raw_files import BITS_SUFFIX, RAW_SUFFIXES
from .reader import files_of
from .sigmf_files import DATA, META

WRITTEN_SUFFIXES = (".sigmf", META, DATA, *ARRAY_SUFFIXES, BITS_SUFFIX, *RAW_SUFFIXES[:-1])
# These formats are packed from a second copy, for which a full disk has no room.
UNPACKED = {".sigmf": META, ".npz": ".npy", ".mat": ".npy"}
FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def recording_writer(
    path: PathLike, notes: Notes, overwrite: bool = False, is_copy: bool = False
) -> Iterator[Callable[[int, np.ndarray], None]]:
    """Yields a function that takes a position in the stream and (n, M) samples. The name's ending picks the format.

    If the disk fills, what was written is kept, and the error says where. It never replaces an older recording: it
    takes another name, unless it `is_copy` of samples that are safe elsewhere.
    """
    path = Path(path).expanduser()
    files, suffix = files_of(path), path.suffix.lower()
    if suffix not in WRITTEN_SUFFIXES:
        raise ValueError(f"cannot write {path}: its name must end in one of {', '.join(WRITTEN_SUFFIXES)}")
    check_outputs(files)
    if (existing := [file for file in files if file.is_file()]) and not overwrite:
        raise FileExistsError(f"{existing[0]} exists; choose another name, or set overwrite (--overwrite)")
    if suffix == BITS_SUFFIX and notes.scenario and np.max(notes.scenario.adc_bits) > 1:
        raise ValueError(
            f"{path} would keep only signs, but adc_bits is above 1; choose another format, or set it to 1"
        )
    jumps, written, expected = list(notes.jumps), 0, 0
    is_streamed = is_device(files[0]) and suffix not in (*UNPACKED, ".npy")

    def write(position: int, samples: np.ndarray) -> None:
        nonlocal written, expected
        if position != expected:
            jumps.append((written, position))
        stored = pack_bits(samples) if suffix == BITS_SUFFIX else np.ascontiguousarray(samples, "<c8")
        unwritten = stored.reshape(-1).view(np.uint8)
        while len(unwritten):
            unwritten = unwritten[file.write(unwritten.data) :]
        written, expected = written + len(samples), position + len(samples)

    with naming(path), nullcontext(files[0]) if is_streamed else scratch_file(files[0]) as spool:
        try:
            with spool.open("wb", buffering=0) as file:
                file.write(bytes(_layout(suffix, notes)[0]))
                yield write
            _publish(path, spool, replace(notes, jumps=jumps, length=written))
        except OSError as error:
            if error.errno not in FULL or not spool.is_file() or (existing and is_copy):
                raise
            outcome = _salvage(path, spool, replace(notes, jumps=jumps))
            raise OSError(error.errno, f"{os.strerror(error.errno)}; {outcome}", os.fspath(path)) from error


def _layout(suffix: str, notes: Notes) -> tuple[int, int]:
    """The bytes of the spool's header, and of a sample."""
    return HEADER_BYTES * (suffix in ARRAY_SUFFIXES), packed_bytes(
        notes.antennas
    ) if suffix == BITS_SUFFIX else 8 * notes.antennas


def _publish(path: Path, spool: Path, notes: Notes) -> None:
    files, suffix = files_of(path), path.suffix.lower()
    # The description takes its name last, so that it never stands without its samples.
    with whole_file(files[-1]) as described:
        if suffix == ".sigmf":
            with scratch_file(path) as metadata:
                sigmf_files.write_metadata(metadata, notes)
                sigmf_files.write_archive(described, path.stem, spool, metadata)
            return
        if suffix in (META, DATA):
            sigmf_files.write_metadata(described, notes)
        else:
            described.write_text(json.dumps(notes.as_json()))
        if suffix in ARRAY_SUFFIXES:
            publish_array(path, spool, (notes.antennas,), "samples", {})
        elif spool != files[0]:
            move_into_place(spool, files[0])


def _salvage(path: Path, spool: Path, notes: Notes) -> str:
    """Give up just enough samples to make room for their description. Returns what became of them."""
    suffix = path.suffix.lower()
    stems = (path.stem + ("", "-partial", f"-partial{number}")[min(number, 2)] for number in count())
    names = (path.with_name(stem + UNPACKED.get(suffix, path.suffix)) for stem in stems)
    target = next(name for name in names if not any(file.exists() for file in files_of(name)))
    (header, row_bytes), size, given_up = _layout(suffix, notes), spool.stat().st_size, 0
    while (length := (size - header - given_up) // row_bytes) > 0:
        os.truncate(spool, header + length * row_bytes)
        try:
            _publish(
                target, spool, replace(notes, jumps=[jump for jump in notes.jumps if jump[0] < length], length=length)
            )
        except OSError as error:
            if error.errno not in FULL:
                raise
            given_up = max(2 * given_up, 4096)
        else:
            return f"its first {length:,} samples are kept in {target}"
    return "there was no room to keep any of it"
