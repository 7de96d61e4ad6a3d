"""Turn one file for each user into the samples of an OFDM link."""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np

from ..files.output import check_outputs
from ..files.recordings import Notes, files_of, recording_writer
from ..link.packet_code import PacketCode
from ..link.packets import packets_of
from ..link.receiver import require_link
from ..link.transmitter import user_frames
from ..logs import log
from .shared import console, options

SILENCE = 256  # samples at either end, so that a filter's delay cuts no frame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", type=Path, nargs="+", help="one for each user; - for stdin")
    parser.add_argument(
        "--output", metavar="FILE", required=True, help="for (samples, users); its ending picks the format"
    )
    options.add_scenario(parser, "--antennas, --users, --pilots, --subcarriers and --data-symbols are required")


def run(arguments: argparse.Namespace) -> None:
    scenario = require_link(options.chosen_scenario(arguments, None))
    code = PacketCode(scenario)
    if len(arguments.files) != scenario.users:
        raise ValueError(f"the scenario has {scenario.users} users, so give as many files, not {len(arguments.files)}")
    if arguments.output.lower().endswith(".bits"):
        raise ValueError(f"{arguments.output} would keep only signs, which a transmitter cannot send")
    check_outputs(files_of(arguments.output), [*arguments.files, arguments.scenario])
    messages = [sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes() for path in arguments.files]
    frames = max(-(-len(message) // code.capacity) or 1 for message in messages)
    silence = np.zeros((SILENCE, scenario.users), np.complex64)
    with (
        recording_writer(arguments.output, Notes(scenario.users, None, False), True, True) as write,
        console.progress_bar(frames, "frame") as bar,
    ):
        write(0, silence)
        for index, packets in enumerate(
            itertools.zip_longest(*(packets_of(message, 0, code.capacity) for message in messages))
        ):
            frame = np.zeros((scenario.frame_length, scenario.users), np.complex64)
            for user, packet in enumerate(packets):
                if packet:
                    frame[:, user] = user_frames(code.encode(packet, user)[None], scenario, user)[0]
            write(SILENCE + index * len(frame), frame)
            bar.update()
        write(SILENCE + frames * scenario.frame_length, silence)
    log.info(
        "wrote %s: %d frame%s of %d samples, with %d bytes a user in each",
        arguments.output,
        frames,
        "s" * (frames > 1),
        scenario.frame_length,
        code.capacity,
    )
