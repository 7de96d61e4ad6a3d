"""Headerless I and Q, and packed signs, in files and pipes."""

import os
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...adc.packing import packed_bytes, unpack_bits
from ...logs import log
from .notes import Notes
from .pipes import Pipe, is_pipe
from .sample_types import decode, guess_type, part_type, type_name
from .stored import Stored

RAW_SUFFIXES = (".cf32", ".fc32", ".cfile", ".raw", ".bin", ".dat", ".iq", "")  # written as complex64
BITS_SUFFIX = ".bits"
LOOKS, LOOK_BYTES = 8, 2**13  # how much of a file is examined for its type
FOREIGN_HEADERS = {
    b"RIFF": "a WAV file; give its samples alone, as from `sox FILE -t raw`",
    b"RF64": "a WAV file; give its samples alone, as from `sox FILE -t raw`",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it, or pipe it in with zcat",
    b"\xfd7zXZ": "compressed with xz; unpack it, or pipe it in with xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it in with zstdcat",
}
OWN_HEADERS = (b"\x93NUMPY", b"MATLAB ", b"PK\3\4", b"\x09\x07\x02\x00", b"\x07\x07\x02\x00")


class ByteFile:
    """Stays open, so that the samples cannot be replaced while they are read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("rb")
        weakref.finalize(self, self._file.close)
        self.size = os.fstat(self._file.fileno()).st_size
        self._lock = threading.Lock()

    def read(self, offset: int, count: int) -> np.ndarray:
        raw = np.empty(count, np.uint8)
        with self._lock:
            self._file.seek(offset)
            if self._file.readinto(raw.data) < count:
                raise ValueError("it has become shorter since it was opened")
        return raw

    def looks(self, offset: int, count: int) -> np.ndarray:
        """Bytes from all over a stretch, since a capture may begin in silence."""
        starts = range(0, count, max(count // LOOKS // 16 * 16, LOOK_BYTES))
        return np.concatenate(
            [self.read(offset + at, min(LOOK_BYTES, count - at) // 16 * 16) for at in [*starts, count]]
        )


def segment_reader(
    file: ByteFile, part: np.dtype, antennas: int, segments: Sequence[tuple[int, int]]
) -> Callable[[int, int], np.ndarray]:
    """For interleaved samples with headers between them. `segments` holds each one's first index and byte offset."""
    firsts, row_bytes = [index for index, _ in segments], 2 * part.itemsize * antennas

    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        while start < stop:
            following = bisect_right(firsts, start)
            (index, offset), end = segments[following - 1], min([stop, *firsts[following : following + 1]])
            pieces.append(file.read(offset + (start - index) * row_bytes, (end - start) * row_bytes))
            start = end
        return decode(pieces[0] if len(pieces) == 1 else np.concatenate(pieces), part).reshape(-1, antennas)

    return read


def whole_samples(path: Path, size: int, row_bytes: int, antennas: int) -> int:
    length, spare = divmod(size, row_bytes)
    if spare:
        log.warning("%s ends in %d bytes that are not a whole sample of %d antennas", path, spare, antennas)
    return length


def settled_type(path: Path, raw: np.ndarray, stated: np.dtype | None, chosen: np.dtype | None, by: str) -> np.dtype:
    """The type to read `raw` as: the user's choice, else the one `stated` by name or metadata, else a sure guess."""
    guess, expected = guess_type(raw), stated if chosen is None else chosen
    if guess is None or (expected is not None and guess.part == expected):
        return np.dtype("<f4") if expected is None else expected
    likely = type_name(guess.part)
    if chosen is not None:
        if guess.is_sure and chosen.str[1:] not in ("u2", "i4", "u4"):  # which are never guessed
            log.warning("%s looks like %s samples, but is read as %s as you ask", path, likely, type_name(chosen))
        return chosen
    is_other_order = stated is not None and by == "its name" and guess.part == stated.newbyteorder()
    if guess.is_sure and (stated is None or is_other_order):
        if likely != "complex64":
            log.warning("%s is read as %s samples, going by its content; --sample-type can say otherwise", path, likely)
        return guess.part
    if stated is None:
        raise ValueError(
            f"it is not complex64, and may be {likely}; give the sample type, as in --sample-type {likely}"
        )
    if stated.kind == "f" or (guess.is_sure and (guess.part.kind == "f" or stated.str[1:] in ("i2", "i1", "u1"))):
        raise ValueError(
            f"{by} says {type_name(stated)}, but the content looks like {likely}; "
            f"give the sample type, as in --sample-type {likely}"
        )
    return stated


def open_raw(path: Path, notes: Notes, antennas: int, is_planar: bool, chosen: np.dtype | None) -> Stored:
    """`notes` are those beside the file, if it is one of ours; then it is complex64 or packed bits."""
    suffix, is_ours = path.suffix.lower(), bool(notes.antennas)
    is_packed, stated = suffix == BITS_SUFFIX, part_type(suffix[1:])
    if not (is_packed or is_ours or suffix in RAW_SUFFIXES or suffix[1:].isdigit()) and stated is chosen is None:
        raise ValueError(
            "its name does not tell its format. For raw samples, give --sample-type; the other endings are "
            ".sigmf, .sigmf-meta, .npy, .npz, .mat, .bits, .csv, .iqf, .cf32, .cs16, .cs8, .cu8 and the like"
        )
    if not antennas:
        raise ValueError("it does not say how many antennas it has; give the scenario")
    notes.antennas = antennas

    def type_of(head: bytes, raw: np.ndarray) -> np.dtype | None:
        if is_packed or is_ours:
            return None if is_packed else np.dtype("<f4")
        for magic, what in FOREIGN_HEADERS.items():
            if head.startswith(magic):
                raise ValueError(f"it is {what}")
        return settled_type(path, raw, stated, chosen, "its name")

    if is_pipe(path):
        if is_planar:
            raise ValueError("a pipe cannot hold one antenna after another; give a pipe for each, or interleave them")
        return Stored(notes, _PipeRows(path, antennas, type_of).read, None, [path])
    file = ByteFile(path)
    part = type_of(file.read(0, min(file.size, 8)).tobytes(), file.looks(0, file.size))
    row_bytes = _row_bytes(part, antennas)
    if part is None or not is_planar:
        length = whole_samples(path, file.size, row_bytes, antennas)
        return Stored(
            notes, lambda a, b: _rows(file.read(a * row_bytes, (b - a) * row_bytes), part, antennas), length, [path]
        )
    if file.size % row_bytes:
        raise ValueError(f"its {file.size:,} bytes do not divide into {antennas} antennas of equal length")
    planes = [segment_reader(file, part, 1, [(0, start)]) for start in range(0, file.size, file.size // antennas or 1)]
    return Stored(notes, lambda a, b: np.hstack([plane(a, b) for plane in planes]), file.size // row_bytes, [path])


def _row_bytes(part: np.dtype | None, antennas: int) -> int:
    return packed_bytes(antennas) if part is None else 2 * part.itemsize * antennas


def _rows(raw: np.ndarray, part: np.dtype | None, antennas: int) -> np.ndarray:
    """No type means packed signs."""
    if part is None:
        return unpack_bits(raw.reshape(-1, packed_bytes(antennas)), antennas)
    return decode(raw, part).reshape(-1, antennas)


class _PipeRows:
    """A pipe's type is settled once enough of it has come."""

    def __init__(self, path: Path, antennas: int, type_of: Callable[[bytes, np.ndarray], np.dtype | None]) -> None:
        self._path, self._antennas, self._type_of = path, antennas, type_of
        self._pipe = Pipe(path)
        self._part: np.dtype | None = None
        self._row_bytes = 0

    def read(self, start: int, stop: int) -> np.ndarray | None:
        if not self._row_bytes and not self._settle():
            return np.empty((0, self._antennas), np.complex64)
        raw = self._pipe.read(start * self._row_bytes, stop * self._row_bytes)
        if len(raw) < self._row_bytes and self._pipe.has_ended:
            whole_samples(self._path, len(raw), self._row_bytes, self._antennas)
            return None
        return _rows(raw[: len(raw) - len(raw) % self._row_bytes], self._part, self._antennas)

    def _settle(self) -> bool:
        raw = self._pipe.read(0, 2**21)
        if np.count_nonzero(raw) < LOOK_BYTES // 8 and len(raw) < 2**21 and not self._pipe.has_ended:
            return False
        if raw[:8].tobytes().startswith(OWN_HEADERS):
            raise ValueError("it starts with a file's header, and a pipe must carry raw samples; save it to a file")
        first = int((raw != 0).argmax()) // 16 * 16 if len(raw) else 0
        self._part = self._type_of(raw[:8].tobytes(), raw[first : first + LOOKS * LOOK_BYTES])
        self._row_bytes = _row_bytes(self._part, self._antennas)
        return True
