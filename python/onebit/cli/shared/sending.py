"""What the commands that transmit share: opening the users' files, and writing samples for a radio or a recording."""

import argparse
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ... import checks
from ...files.arrays import ARRAY_SUFFIXES, PathLike
from ...files.output import check_outputs
from ...files.recordings import Notes, files_of, recording_writer
from ...files.recordings.radio_files import radio_writer
from ...files.recordings.raw_files import BITS_SUFFIX, RAW_SUFFIXES
from ...files.recordings.sample_types import NAMES, checked_part_type, part_type
from ...files.recordings.writer import WRITTEN_SUFFIXES
from ...link.packets import LONGEST_MESSAGE
from ...logs import log
from ...sync.tuner import Tuner, as_ratio
from . import console

RADIO_AMPLITUDE = 0.2  # OFDM's peaks then stay within full scale
USER = "{user}"
MOST_PADDING = 2**22
HACKRF_BUFFER = 2**17  # samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", type=Path, nargs="+", help="one for each user; - for stdin")
    output = f"for (samples, users); its ending picks the format. With {USER} in it, one for each radio; - for stdout"
    parser.add_argument("--output", metavar="FILE", required=True, help=output)
    types = f"of raw samples: {', '.join(NAMES)}, or sc16q11 for a bladeRF (default: by the ending, or complex64)"
    parser.add_argument("--sample-type", metavar="TYPE", default="", help=types)
    amplitude = (
        f"the rms, where a radio's full scale is 1 (default: {RADIO_AMPLITUDE} with {USER}, - or a type, else 1)"
    )
    parser.add_argument("--amplitude", metavar="RMS", type=float, help=amplitude)
    oversampling = "the radio's sample rate over the signal's own, such as 8 or 8e6/250e3"
    parser.add_argument("--oversampling", default="1", metavar="RATIO", help=oversampling)
    padding = "add silence up to a multiple of N samples; hackrf_transfer before 2022.09 needs 131072"
    parser.add_argument("--pad-to", type=int, default=1, metavar="N", help=padding)


class Sending:
    """It checks the flags and the files before any work is done.

    Args:
        columns: how many of the samples' each user has.
        described_by: the scenario file or the cell file.
        sample_rate: of the samples that will be given, or 0 if it is not known.
    """

    def __init__(
        self, arguments: argparse.Namespace, columns: Sequence[int], described_by: PathLike, sample_rate: float = 0
    ) -> None:
        self._files = arguments.files
        self._oversampling = as_ratio(arguments.oversampling)
        if self._oversampling < 1:
            raise ValueError(
                f"--oversampling must be at least 1, or it would cut the band; not {arguments.oversampling}"
            )
        self._sample_rate = sample_rate * float(self._oversampling)
        self._pad_to = checks.whole_number("--pad-to", arguments.pad_to, 1, MOST_PADDING)
        if len(self._files) != len(columns):
            raise ValueError(f"there are {len(columns)} users, so give as many files, not {len(self._files)}")
        if list(map(str, self._files)).count("-") > 1:
            raise ValueError("only one user's file can be the standard input")
        is_split = USER in arguments.output
        self._columns = columns if is_split else [sum(columns)]
        self._paths = [Path(arguments.output.replace(USER, str(user))) for user in range(len(self._columns))]
        self._sample_type = _raw_type(self._paths[0], arguments.sample_type)
        usual = RADIO_AMPLITUDE if self._sample_type or is_split else 1
        chosen = usual if arguments.amplitude is None else arguments.amplitude
        self._amplitude = checks.positive_number("--amplitude", chosen, 1e6)
        outputs = [file for path in self._paths if str(path) != "-" for file in files_of(path)]
        check_outputs(outputs, [*self._files, described_by])

    def open_files(self, stack: ExitStack) -> list[tuple[BinaryIO, int]]:
        """Each user's, with its size."""
        return [_opened(path, stack) for path in self._files]

    def write(self, pieces: Iterable[np.ndarray], length: int, contents: str) -> None:
        """So many samples in all, in pieces of (n, all columns). `contents` says what they are, for the log."""
        with ExitStack() as stack:
            writers = [
                stack.enter_context(self._writer(*each)) for each in zip(self._paths, self._columns, strict=True)
            ]
            bar = stack.enter_context(console.progress_bar(int(length * self._oversampling), "sample"))
            position = beyond = 0
            for piece in self._for_the_radio(pieces):
                samples = piece * np.float32(self._amplitude)
                for write, own in zip(writers, np.hsplit(samples, np.cumsum(self._columns)[:-1]), strict=True):
                    write(position, own)
                beyond += np.count_nonzero(np.maximum(abs(samples.real), abs(samples.imag)) >= 1)
                position += len(samples)
                bar.update(len(samples))
        names = ", ".join("stdout" if str(path) == "-" else str(path) for path in self._paths)
        log.info("wrote %s: %s", names, contents)
        if self._sample_type and part_type(self._sample_type) == np.int8 and position % HACKRF_BUFFER:
            log.info("hackrf_transfer before 2022.09 would not send its end; for that, add --pad-to %d", HACKRF_BUFFER)
        if beyond and self._paths[0].suffix.lower() not in ARRAY_SUFFIXES:
            log.warning(
                "%.2g %% of the samples are past a radio's full scale of 1, and clip; give --amplitude %g",
                100 * beyond / (position * sum(self._columns)),
                min(RADIO_AMPLITUDE, 0.75 * self._amplitude),
            )

    def _for_the_radio(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        tuner = Tuner(0, 1 / self._oversampling)
        position = 0
        for piece in pieces:
            yield from (samples for _, samples in tuner.push(position, piece))
            position += len(piece)
        yield from (samples for _, samples in tuner.finish())
        yield np.zeros((-tuner.position % self._pad_to, sum(self._columns)), np.complex64)

    def _writer(self, path: Path, columns: int) -> AbstractContextManager[Callable[[int, np.ndarray], None]]:
        if self._sample_type:
            return radio_writer(path, self._sample_type)
        return recording_writer(path, Notes(columns, None, False, self._sample_rate), True, True)


def _raw_type(path: Path, chosen: str) -> str:
    """The type of a file for a radio's tool, or nothing for one of our recordings."""
    suffix = path.suffix.lower()
    named = part_type(suffix[1:])
    if suffix == BITS_SUFFIX:
        raise ValueError(f"{path} would keep only signs, which a transmitter cannot send")
    if not chosen:
        if str(path) == "-" or (named is not None and suffix not in WRITTEN_SUFFIXES):
            return suffix[1:] or "complex64"
        if suffix not in WRITTEN_SUFFIXES:
            endings = ", ".join(each for each in WRITTEN_SUFFIXES if each != BITS_SUFFIX)
            raise ValueError(
                f"cannot write {path}: its name must end in a sample type such as .cs8 or .sc16, or in {endings}"
            )
        return ""
    if suffix in set(WRITTEN_SUFFIXES) - set(RAW_SUFFIXES) or (
        named is not None and named != checked_part_type(chosen)
    ):
        raise ValueError(f"the ending of {path} does not suit --sample-type {chosen}; choose another, such as .bin")
    return chosen


def _opened(path: Path, stack: ExitStack) -> tuple[BinaryIO, int]:
    """And its size. The first packet states that, so a pipe is first copied to the temporary folder."""
    file = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    status = os.fstat(file.fileno())
    if stat.S_ISREG(status.st_mode) and status.st_size:
        size = status.st_size - file.tell()
    else:
        pipe, file = file, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while file.tell() <= LONGEST_MESSAGE and (piece := pipe.read(2**20)):
            file.write(piece)
        size = file.tell()
        file.seek(0)
    if size > LONGEST_MESSAGE:
        raise ValueError(f"{path} is too long: a message may have at most {LONGEST_MESSAGE:,} bytes. Split it")
    return file, size
