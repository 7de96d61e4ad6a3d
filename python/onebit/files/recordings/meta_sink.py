"""The files of GNU Radio's File Meta Sink: a serialised dictionary before each segment, or all of them in NAME.hdr."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...limits import MAX_ANTENNAS, MAX_POSITION
from ...logs import log
from ...streams import pmt_codec
from .notes import Notes
from .raw_files import ByteFile, segment_reader
from .stored import Stored

FIELDS = (b"strt", b"bytes", b"cplx", b"type", b"size", b"rx_time", b"rx_rate", b"version")
PART_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 5: "<f4", 6: "<f8"}
FIXED_BYTES = 149  # the standard fields; `strt` counts any further ones too
USUAL_SEGMENT = 10**6  # samples


class _Segment(NamedTuple):
    first: int  # sample
    offset: int  # in bytes
    length: int
    time: Fraction  # in seconds
    rate: float


def is_header(head: bytes) -> bool:
    """A dictionary, whose first key is one of the sink's."""
    return head[:4] in (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00") and head[5:].startswith(FIELDS)


def detached_headers(path: Path) -> Path:
    return path.with_name(path.name + ".hdr")


def open_meta_sink(path: Path, is_detached: bool) -> Stored:
    data = ByteFile(path)
    headers = ByteFile(detached_headers(path)) if is_detached else data
    segments, formats = [], set()
    length = 0
    for fields, offset, size in _segments(headers, data):
        formats.add((fields["type"], fields["cplx"], fields["size"]))
        if count := size // checks.whole_number("its item size", fields["size"], 1):
            time = int(fields["rx_time"][0]) + Fraction(checks.real_number("rx_time", fields["rx_time"][1]))
            segments.append(_Segment(length, offset, count, time, checks.real_number("rx_rate", fields["rx_rate"], 0)))
            length += count
    if len(formats) != 1:
        raise ValueError("its File Meta Sink headers disagree on the type of the samples")
    ((kind, is_complex, item_bytes),) = formats
    part = np.dtype(PART_TYPES.get(kind, "V1"))
    # Integer I and Q usually travel as a vector of two real numbers.
    if kind not in PART_TYPES or (part.kind == "f" and not is_complex) or item_bytes % (2 * part.itemsize):
        raise ValueError("its File Meta Sink header says that the samples are real-valued, and I and Q are needed")
    antennas = checks.whole_number("its vector length", item_bytes // (2 * part.itemsize), 1, MAX_ANTENNAS)
    segments = _with_true_rates(segments, path)
    notes = Notes(antennas, sample_rate=segments[-1].rate if segments else 0, jumps=_jumps(segments))
    read = segment_reader(data, part, antennas, [(segment.first, segment.offset) for segment in segments])
    origin = round(segments[0].time * Fraction(segments[0].rate)) if segments else None
    return Stored(notes, read, length, [path, headers.path], origin=origin)


def _with_true_rates(segments: list[_Segment], path: Path) -> list[_Segment]:
    """Without an rx_rate tag, the headers leave the Relative Rate Change out, though their times include it.

    It shows where a full segment ends: all of those then take the same wrong time.
    """
    fullest = max((segment.length for segment in segments), default=0)
    changes = Counter(
        round(segment.length / float(following.time - segment.time) / segment.rate, 7)
        for segment, following in pairwise(segments)
        if segment.length == fullest and following.time > segment.time and segment.rate == segments[0].rate > 0
    )
    if not changes or any(abs(change - 1) * fullest < 0.5 for change in changes):
        return segments
    ((change, count),) = changes.most_common(1)
    if count == 1 and change < 1 and fullest != USUAL_SEGMENT:  # as likely an overflow
        return segments
    rate = segments[0].rate * float(Fraction(change).limit_denominator(10_000))
    log.warning(
        "%s states %g samples a second, but its times say %g, as after a Relative Rate Change",
        path,
        segments[0].rate,
        rate,
    )
    return [segment._replace(rate=rate) if segment.rate == segments[0].rate else segment for segment in segments]


def _jumps(segments: list[_Segment]) -> list[tuple[int, int]]:
    """Only a radio's stamps can show a gap. The sink's own times fall behind at every tag, which repeats the last."""
    jumps = []
    elapsed = Fraction(0)  # since the latest stamp, if nothing was lost
    stamp = segments[0].time if segments else 0
    lost = 0
    for earlier, segment in pairwise(segments):
        if not earlier.rate:
            continue
        elapsed += earlier.length / Fraction(earlier.rate)
        if round((segment.time - earlier.time) * Fraction(earlier.rate)) in (0, earlier.length):
            continue
        if missing := round((segment.time - stamp - elapsed) * Fraction(earlier.rate)):
            lost = max(lost + missing, -segment.first)
            jumps.append(
                (segment.first, checks.whole_number("a time stamp's position", segment.first + lost, 0, MAX_POSITION))
            )
        stamp, elapsed = segment.time, Fraction(0)
    return jumps


def _segments(headers: ByteFile, data: ByteFile) -> Iterator[tuple[dict[str, Any], int, int]]:
    """Each header's fields, and the offset and size of its samples."""
    cursor = offset = 0
    while cursor < headers.size:
        head = headers.read(cursor, min(FIXED_BYTES, headers.size - cursor)).tobytes()
        if len(head) < FIXED_BYTES or not is_header(head):
            if not cursor or len(head) == FIXED_BYTES:
                raise ValueError(f"its File Meta Sink header at byte {cursor:,} is damaged")
            log.warning("%s ends in the middle of a header, so it has been cut short", headers.path)
            return
        fields = dict(pmt_codec.Reader(memoryview(head)).read()[:-1])
        cursor += checks.whole_number("a header's length", fields["strt"], FIXED_BYTES)
        offset, size = cursor if headers is data else offset, checks.whole_number("a segment's size", fields["bytes"])
        following = headers.read(min(cursor, headers.size), min(max(headers.size - cursor, 0), 16)).tobytes()
        if not size and not is_header(following):  # a sink that was killed never filled its last header in
            size = data.size - offset
        if size > data.size - offset:
            log.warning("%s is %d bytes shorter than its header says", data.path, offset + size - data.size)
        yield fields, offset, max(min(size, data.size - offset), 0)
        offset += size
        cursor = offset if headers is data else cursor
