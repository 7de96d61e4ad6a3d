"""The CSV files of bladeRF-cli: a line for each sample, with I and Q of each channel as integers of 12 bits."""

import codecs
import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from ...logs import log
from .notes import Notes
from .sample_types import BLADERF_SCALE
from .stored import Stored

CSV_SUFFIX = ".csv"
LINES_AT_ONCE = 2**15
LONGEST_LINE = 2**16
_SEPARATORS = str.maketrans(',;\t"', "    ")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d+(?:[eE][+-]?\d+)?\s*(?:[;\t]|$))")
_ROW = re.compile(r"\s*(?:[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?(?:\s+|$))+")


def open_csv(path: Path) -> Stored:
    """Text cannot be read from the middle, so it is first unpacked into the temporary folder."""
    spool = tempfile.TemporaryFile()  # noqa: SIM115
    with path.open("rb") as file:
        encoding = "utf-16" if file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    columns = length = 0
    with path.open(encoding=encoding, errors="replace") as text:
        rows = _rows(text, path)
        while batch := list(itertools.islice(rows, LINES_AT_ONCE)):
            parts = np.loadtxt(batch, np.float32, ndmin=2) / np.float32(BLADERF_SCALE)
            spool.write(parts.data)
            columns = parts.shape[1]
            length += len(parts)
    if not length:
        raise ValueError("it has no line of whole numbers, such as bladeRF-cli's I, Q")

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.empty((stop - start, columns // 2), np.complex64)
        spool.seek(4 * columns * start)
        spool.readinto(samples.view(np.uint8).data)
        return samples

    return Stored(Notes(columns // 2), read, length, [path])


def _rows(text: TextIO, path: Path) -> Iterator[str]:
    """The lines of numbers, with spaces between those. Headings may come before them."""
    columns = 0
    for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
        row = _DECIMAL_COMMA.sub(".", line) if ";" in line or "\t" in line else line
        row = row.replace("\N{MINUS SIGN}", "-").translate(_SEPARATORS).strip()
        if not row or (not columns and _is_heading(row)):
            continue
        fields = len(row.split())
        if columns and fields != columns and not line.endswith("\n"):
            log.warning("%s ends in the middle of line %d, which is left out", path, number)
            return
        if not _are_whole_numbers(row) or fields % 2 or fields != (columns or fields):
            expected = f"{columns} whole numbers" if columns else "whole numbers, I and Q for each channel"
            raise ValueError(f"line {number} should hold {expected}, not {line.strip()[:60]!r}")
        columns = fields
        yield row


def _are_whole_numbers(row: str) -> bool:
    """Other programs save 301 again as 301.0 or 3.01e+02."""
    is_plain = not any(mark in row for mark in ".eE")
    return bool(_ROW.fullmatch(row)) and (
        is_plain or all(abs(x) < 2**31 and x.is_integer() for x in map(float, row.split()))
    )


def _is_heading(row: str) -> bool:
    """A row of samples with a damaged cell is none, and leaving it out would shift the stream."""
    words = row.split()
    return bool(re.search("[a-df-zA-DF-Z]", row)) and 2 * sum(bool(_ROW.fullmatch(word)) for word in words) < len(words)
