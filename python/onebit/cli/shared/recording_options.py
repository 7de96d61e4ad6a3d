"""The options of commands that read a recording."""

import argparse
import errno
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...files.arrays import PathLike
from ...files.output import check_outputs
from ...files.recordings import AXES, Recording, SlotReader, recorded_scenario
from ...files.recordings.sample_types import NAMES
from ...scenario import Scenario
from ...signals import stopping_on_signals
from . import scenario_options


def add_input(parser: argparse.ArgumentParser, has_sync: bool = True) -> None:
    """For a recording under a scenario."""
    add_recording(parser)
    if has_sync:
        default = "as the recording says, or else if the scenario has a preamble or OFDM"
        parser.add_argument(
            "--sync", action=argparse.BooleanOptionalAction, help=f"search for frames (default: {default})"
        )
    else:
        parser.set_defaults(sync=False)
    scenario_options.add_scenario(parser, "the recording's own, or else --antennas, --users and --pilots are required")


def add_recording(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="INPUT", nargs="+", help="a recording, one file for each antenna or board, or - for stdin"
    )
    types = f"of raw samples: {', '.join(NAMES)}, sc16q11; add _be for big-endian (default: by the name or content)"
    parser.add_argument("--sample-type", metavar="TYPE", default="", help=types)
    parser.add_argument(
        "--axes", choices=AXES, metavar="ORDER", default="", help=f"of an array or raw file: {' or '.join(AXES)}"
    )
    parser.add_argument("--dc-window", type=int, default=0, metavar="N", help="remove DC, averaged over N samples")
    parser.add_argument("--skip", type=int, default=0, metavar="N", help="leave out the first N samples")
    parser.add_argument("--swap-iq", action="store_true", help="exchange I and Q")
    shift = "where the signal's centre lies: in cycles a sample, or in Hz if the recording states its rate"
    parser.add_argument("--shift", type=float, default=0, metavar="OFFSET", help=shift)
    oversampling = "the recording's sample rate over the signal's own, such as 2 or 2.4e6/1e6"
    parser.add_argument("--oversampling", default="1", metavar="RATIO", help=oversampling)


def corrections(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("dc_window", "skip", "swap_iq", "shift", "oversampling")}


def open_input(arguments: argparse.Namespace, outputs: list[PathLike]) -> tuple[Scenario, Recording, SlotReader]:
    recorded = None if arguments.scenario else recorded_scenario(arguments.input[0])
    scenario = scenario_options.chosen_scenario(arguments, recorded)
    recording = Recording(arguments.input, scenario.antennas, arguments.axes, arguments.sample_type)
    check_outputs(outputs, [arguments.scenario])
    return scenario, recording, SlotReader(recording, scenario, arguments.sync, **corrections(arguments))


def warn_of_idle_keys(arguments: argparse.Namespace, scenario: Scenario, methods: list[str]) -> None:
    """Those that these methods, reading a recording, have no use for."""
    scenario_options.warn_of_keys_for_other_methods(arguments, methods)
    simulated = [*scenario_options.ONLY_SIMULATED]
    if np.max(scenario.adc_bits) == 1:  # finer ADCs are set for the interferer's power
        simulated.append("interferer_db")
    if "link" in methods:
        simulated += ["fading", "delay_spread", "delay_profile", "phase_tracking"]
    elif not scenario.is_clustered:  # a clustered fading also gives the estimators their prior
        simulated.append("fading")
    scenario_options.warn_of_idle_keys(arguments, simulated, "on receiving a recording")


@contextmanager
def ending_on_signals(recording: Recording) -> Iterator[None]:
    """What has come through a pipe cannot be read again, so a signal ends it and lets the output be written."""
    if not recording.is_live:
        yield
        return
    with stopping_on_signals(recording.stop) as received:
        try:
            yield
        except OSError as error:
            if not (received and error.errno == errno.EIO):  # a closed terminal takes no more output
                raise
    if received:
        raise SystemExit(128 + received[0])
