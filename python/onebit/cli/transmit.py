"""Turn one file for each user into the samples of an OFDM link."""

import argparse
from contextlib import ExitStack

from ..link.packets import packet_capacity, packets_from
from ..link.receiver import require_link
from ..link.transmitter import SILENCE, transmission
from .shared import options, sending


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sending.add_arguments(parser)
    options.add_scenario(parser, "--antennas, --users, --pilots, --subcarriers and --data-symbols are required")


def run(arguments: argparse.Namespace) -> None:
    scenario = require_link(options.chosen_scenario(arguments, None))
    capacity = packet_capacity(scenario)
    output = sending.Sending(arguments, [1] * scenario.users, arguments.scenario)
    with ExitStack() as stack:
        messages = output.open_files(stack)
        frames = max(-(-size // capacity) or 1 for _, size in messages)
        output.write(
            transmission([packets_from(file, size, 0, capacity) for file, size in messages], scenario),
            frames * scenario.frame_length + 2 * SILENCE,
            f"{frames} frame{'s' * (frames > 1)} of {scenario.frame_length} samples, "
            f"with {capacity} bytes a user in each",
        )
