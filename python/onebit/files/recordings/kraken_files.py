"""The .iqf files of KrakenSDR's Heimdall firmware: frames of a header, then one antenna's complex64 after another."""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import checks
from ...limits import MAX_ANTENNAS
from ...logs import log
from .notes import Notes
from .raw_files import ByteFile
from .stored import Stored

KRAKEN_SUFFIX = ".iqf"
SYNC_WORD = (0x2BF7B95A).to_bytes(4, "little")
HEADER_BYTES = 1024
# Of header version 7: the frame's type, the antennas, the sample rate, the samples, the frame's number, a part's bits.
HEADER = struct.Struct("<4xI20xI24xQI16xI12xI")
DATA_FRAME = 0  # the others are empty, or hold the noise source with which it calibrates


class _Frame(NamedTuple):
    path: Path
    offset: int  # of its samples
    antennas: int
    sample_rate: int
    length: int
    number: int


def open_kraken(paths: Sequence[Path]) -> Stored:
    """Several files are frames that follow each other in time. A missing frame, or a calibration, is a gap."""
    frames = [frame for path in paths for frame in _data_frames(path)]
    if not frames:
        raise ValueError("it holds no data frame of a KrakenSDR, but at most those of its calibration")
    if len({(frame.antennas, frame.sample_rate) for frame in frames}) > 1:
        raise ValueError("its frames differ in their antennas or their sample rate")
    notes = Notes(frames[0].antennas, sample_rate=frames[0].sample_rate)
    firsts = [0, *accumulate(frame.length for frame in frames)]
    lost = 0
    for first, earlier, frame in zip(firsts[1:], frames, frames[1:], strict=False):
        if missing := (frame.number - earlier.number - 1) * frame.length:
            lost = max(lost + missing, -first)
            notes.jumps.append((first, first + lost))

    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        while start < stop:
            index = bisect_right(firsts, start) - 1
            frame, file = frames[index], ByteFile(frames[index].path)
            count = min(stop, firsts[index + 1]) - start
            offsets = frame.offset + 8 * (start - firsts[index] + frame.length * np.arange(frame.antennas))
            pieces.append(np.column_stack([file.read(offset, 8 * count).view("<c8") for offset in offsets.tolist()]))
            start += count
        return np.concatenate(pieces)

    return Stored(notes, read, firsts[-1], list(paths))


def _data_frames(path: Path) -> Iterator[_Frame]:
    file, cursor = ByteFile(path), 0
    while cursor < file.size:
        head = file.read(cursor, min(HEADER_BYTES, file.size - cursor)).tobytes()
        if not head.startswith(SYNC_WORD[: len(head)]):
            raise ValueError(f"there is no KrakenSDR header of version 7 at byte {cursor:,} of {path.name}")
        kind, antennas, rate, length, number, bits = HEADER.unpack_from(head.ljust(HEADER_BYTES, b"\0"))
        offset = cursor + HEADER_BYTES
        cursor = offset + length * antennas * bits // 4
        if cursor > file.size:
            log.warning("%s ends in the middle of a frame, which is left out", path)
        elif kind == DATA_FRAME and length:
            if bits != 32:
                raise ValueError(f"its samples have {bits} bits; record after the firmware's decimator, which gives 32")
            yield _Frame(
                path, offset, checks.whole_number("its antennas", antennas, 1, MAX_ANTENNAS), rate, length, number
            )
