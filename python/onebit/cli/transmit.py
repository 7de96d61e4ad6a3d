"""Turn one file for each user into the samples of an OFDM link."""

import argparse
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import checks
from ..files.arrays import ARRAY_SUFFIXES
from ..files.output import check_outputs
from ..files.recordings import Notes, files_of, recording_writer
from ..files.recordings.radio_files import radio_writer
from ..files.recordings.raw_files import BITS_SUFFIX, RAW_SUFFIXES
from ..files.recordings.sample_types import NAMES, checked_part_type, part_type
from ..files.recordings.writer import WRITTEN_SUFFIXES
from ..link.packets import LONGEST_MESSAGE, packet_capacity, packets_from
from ..link.receiver import require_link
from ..link.transmitter import SILENCE, transmission
from ..logs import log
from .shared import console, options

RADIO_AMPLITUDE = 0.2  # OFDM's peaks then stay within full scale
USER = "{user}"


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
    options.add_scenario(parser, "--antennas, --users, --pilots, --subcarriers and --data-symbols are required")


def run(arguments: argparse.Namespace) -> None:
    scenario = require_link(options.chosen_scenario(arguments, None))
    capacity = packet_capacity(scenario)
    if len(arguments.files) != scenario.users:
        raise ValueError(f"the scenario has {scenario.users} users, so give as many files, not {len(arguments.files)}")
    if list(map(str, arguments.files)).count("-") > 1:
        raise ValueError("only one user's file can be the standard input")
    paths = list(dict.fromkeys(Path(arguments.output.replace(USER, str(user))) for user in range(scenario.users)))
    sample_type = _raw_type(paths[0], arguments.sample_type)
    usual = RADIO_AMPLITUDE if sample_type or USER in arguments.output else 1
    amplitude = (
        usual if arguments.amplitude is None else checks.positive_number("--amplitude", arguments.amplitude, 1e6)
    )
    check_outputs(
        [file for path in paths if str(path) != "-" for file in files_of(path)], [*arguments.files, arguments.scenario]
    )

    with ExitStack() as stack:
        messages = [_opened(path, stack) for path in arguments.files]
        frames = max(-(-size // capacity) or 1 for _, size in messages)
        writers = [stack.enter_context(_writer(path, sample_type, scenario.users // len(paths))) for path in paths]
        bar = stack.enter_context(console.progress_bar(frames * scenario.frame_length + 2 * SILENCE, "sample"))
        position = beyond = 0
        for piece in transmission([packets_from(file, size, 0, capacity) for file, size in messages], scenario):
            samples = piece * np.float32(amplitude)
            for write, columns in zip(writers, np.hsplit(samples, len(paths)), strict=True):
                write(position, columns)
            beyond += np.count_nonzero(np.maximum(abs(samples.real), abs(samples.imag)) >= 1)
            position += len(samples)
            bar.update(len(samples))
    counts = (
        f"{frames} frame{'s' * (frames > 1)} of {scenario.frame_length} samples, with {capacity} bytes a user in each"
    )
    log.info("wrote %s: %s", ", ".join("stdout" if str(path) == "-" else str(path) for path in paths), counts)
    if beyond and paths[0].suffix.lower() not in ARRAY_SUFFIXES:
        share = f"{100 * beyond / (position * scenario.users):.2g} %"
        log.warning(
            "%s of the samples are past a radio's full scale of 1, and clip; give --amplitude %g",
            share,
            min(RADIO_AMPLITUDE, 0.75 * amplitude),
        )


def _raw_type(path: Path, chosen: str) -> str:
    """The type of a file for a radio's tool, or nothing for one of our recordings."""
    suffix = path.suffix.lower()
    named = part_type(suffix[1:])
    if suffix == BITS_SUFFIX:
        raise ValueError(f"{path} would keep only signs, which a transmitter cannot send")
    if not chosen:
        if str(path) == "-" or (named is not None and suffix not in WRITTEN_SUFFIXES):
            return suffix[1:] or "complex64"
        return ""
    if suffix in set(WRITTEN_SUFFIXES) - set(RAW_SUFFIXES) or (
        named is not None and named != checked_part_type(chosen)
    ):
        raise ValueError(f"the ending of {path} does not suit --sample-type {chosen}; choose another, such as .bin")
    return chosen


def _writer(path: Path, sample_type: str, columns: int) -> AbstractContextManager[Callable[[int, np.ndarray], None]]:
    return (
        radio_writer(path, sample_type)
        if sample_type
        else recording_writer(path, Notes(columns, None, False), True, True)
    )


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
