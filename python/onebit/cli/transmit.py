"""Turn one file for each user into the samples of an OFDM link."""

import argparse
from contextlib import ExitStack

from ..link.packets import packet_capacity, packets_from
from ..link.receiver import require_link
from ..link.transmitter import SILENCE, transmission
from ..scenario import KEYS
from .shared import scenario_options, sending

EXAMPLE = "transmit a.txt b.txt --scenario examples/link.yaml --output sent.npy"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sending.add_arguments(parser)
    scenario_options.add_scenario(
        parser, "--antennas, --users, --pilots, --subcarriers and --data-symbols are required"
    )


def run(arguments: argparse.Namespace) -> None:
    scenario = require_link(scenario_options.chosen_scenario(arguments, None))
    unsent = [name for name in KEYS if name not in scenario_options.OF_THE_SIGNAL]
    scenario_options.warn_of_idle_keys(arguments, unsent, "on what is sent: transmit adds no channel, noise or ADC")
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
