"""Turn one file for each user into the samples of an OFDM link."""

import argparse
import sys
from pathlib import Path

from ..files.output import check_outputs
from ..files.recordings import Notes, files_of, recording_writer
from ..link.packets import packet_capacity, packets_of
from ..link.receiver import require_link
from ..link.transmitter import SILENCE, transmission
from ..logs import log
from .shared import console, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", type=Path, nargs="+", help="one for each user; - for stdin")
    parser.add_argument(
        "--output", metavar="FILE", required=True, help="for (samples, users); its ending picks the format"
    )
    options.add_scenario(parser, "--antennas, --users, --pilots, --subcarriers and --data-symbols are required")


def run(arguments: argparse.Namespace) -> None:
    scenario = require_link(options.chosen_scenario(arguments, None))
    capacity = packet_capacity(scenario)
    if len(arguments.files) != scenario.users:
        raise ValueError(f"the scenario has {scenario.users} users, so give as many files, not {len(arguments.files)}")
    if arguments.output.lower().endswith(".bits"):
        raise ValueError(f"{arguments.output} would keep only signs, which a transmitter cannot send")
    check_outputs(files_of(arguments.output), [*arguments.files, arguments.scenario])
    messages = [sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes() for path in arguments.files]
    frames = max(-(-len(message) // capacity) or 1 for message in messages)
    position = 0
    with (
        recording_writer(arguments.output, Notes(scenario.users, None, False), True, True) as write,
        console.progress_bar(frames * scenario.frame_length + 2 * SILENCE, "sample") as bar,
    ):
        for piece in transmission([packets_of(message, 0, capacity) for message in messages], scenario):
            write(position, piece)
            position += len(piece)
            bar.update(len(piece))
    log.info(
        "wrote %s: %d frame%s of %d samples, with %d bytes a user in each",
        arguments.output,
        frames,
        "s" * (frames > 1),
        scenario.frame_length,
        capacity,
    )
