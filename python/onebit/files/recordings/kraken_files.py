"""The .iqf files of KrakenSDR's Heimdall firmware: frames of a header, then one antenna's complex64 after another."""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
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
# Of header version 7: the frame's type, the antennas, the centre frequency, the sample rate, the samples, the number of
# its last block from the tuners, its own number, a part's bits, and whether the delays and the phases are calibrated.
HEADER = struct.Struct("<4xI20xI8xQ8xQI12xII12xI132xII")
DATA_FRAME = 0  # the others are empty, or hold the noise source with which it calibrates
USUAL_BLOCKS = 4  # in a data frame
PADDING_AT_ONCE = 2**18


class _Frame(NamedTuple):
    path: Path
    offset: int  # of its samples
    antennas: int
    centre: int
    sample_rate: int
    length: int
    block: int
    number: int
    are_delays_calibrated: bool
    are_phases_calibrated: bool


def open_kraken(paths: Sequence[Path]) -> Stored:
    """Several files are frames that follow each other in time. A missing frame, or a calibration, is a gap."""
    every_frame = [frame for path in paths for frame in _data_frames(path)]
    if not every_frame:
        raise ValueError("it holds no data frame of a KrakenSDR, but at most those of its calibration")
    if len({(frame.antennas, frame.sample_rate) for frame in every_frame}) > 1:
        raise ValueError("its frames differ in their antennas or their sample rate")
    frames = _in_step(every_frame)
    notes = Notes(frames[0].antennas, sample_rate=frames[0].sample_rate)
    firsts = [0, *accumulate(frame.length for frame in frames)]
    blocks, lost = _blocks_in_a_frame(every_frame), 0
    for first, earlier, frame in zip(firsts[1:], frames, frames[1:], strict=False):
        if frame.centre != earlier.centre:
            retuning = f"from {earlier.centre / 1e6:.9g} to {frame.centre / 1e6:.9g} MHz"
            log.warning("the KrakenSDR was retuned %s in %s, after %d samples", retuning, frame.path, first)
        if missing := _missing(earlier, frame, blocks):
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


def _in_step(frames: list[_Frame]) -> list[_Frame]:
    """Until the firmware has measured their delays, the antennas' samples are of different times."""
    kept = [frame for frame in frames if frame.are_delays_calibrated]
    if not kept:
        log.warning("the KrakenSDR's antennas were never synchronised, so they may be far out of step")
    elif len(kept) < len(frames):
        log.warning("%d frames are left out, whose antennas were not synchronised", len(frames) - len(kept))
    if uncalibrated := sum(not frame.are_phases_calibrated for frame in kept):
        log.warning("the phases of %d frames were not synchronised, so the channel may jump there", uncalibrated)
    return kept or frames


def _blocks_in_a_frame(frames: list[_Frame]) -> float:
    """It need not be whole. 0 if the headers do not count them."""
    steps = np.array([later.block - one.block for one, later in pairwise(frames) if later.number == one.number + 1])
    if not len(steps):
        return USUAL_BLOCKS * any(frame.block for frame in frames)
    typical = np.sort(steps)[(len(steps) - 1) // 2]
    return max(float(steps[abs(steps - typical) <= 1].mean()), 0)


def _missing(earlier: _Frame, frame: _Frame, blocks: float) -> int:
    """The samples between two frames. A calibration's frames are shorter, so only the blocks measure the time."""
    if not blocks:
        return (frame.number - earlier.number - 1) * frame.length
    extra = frame.block - earlier.block - blocks
    return round(extra / blocks * frame.length) if abs(extra) >= 1 else 0


def _data_frames(path: Path) -> Iterator[_Frame]:
    file, cursor = ByteFile(path), 0
    while cursor < file.size:
        head = file.read(cursor, min(HEADER_BYTES, file.size - cursor)).tobytes()
        if not head.startswith(SYNC_WORD[: len(head)]):
            raise ValueError(f"there is no KrakenSDR header of version 7 at byte {cursor:,} of {path.name}")
        fields = HEADER.unpack_from(head.ljust(HEADER_BYTES, b"\0"))
        kind, antennas, centre, rate, length, block, number, bits, has_delays, has_phases = fields
        checks.whole_number("the antennas in its header", antennas, int(length > 0), MAX_ANTENNAS)
        offset = cursor + HEADER_BYTES
        cursor = offset + length * antennas * bits // 4
        if cursor > file.size:
            log.warning("%s ends in the middle of a frame, which is left out", path)
        elif kind == DATA_FRAME and length:
            if bits != 32:
                raise ValueError(f"its samples have {bits} bits; record after the firmware's decimator, which gives 32")
            yield _Frame(path, offset, antennas, centre, rate, length, block, number, has_delays > 0, has_phases > 0)
        cursor = _after_padding(file, cursor)


def _after_padding(file: ByteFile, cursor: int) -> int:
    """The maker's recorder writes zeros after each frame."""
    while cursor < file.size:
        piece = file.read(cursor, min(PADDING_AT_ONCE, file.size - cursor))
        if piece.any():
            return cursor + int((piece != 0).argmax())
        cursor += len(piece)
    return cursor
