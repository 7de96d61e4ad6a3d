"""Write a recording in another format, such as packed bits. Needs no GNU Radio."""

import argparse

from ..files.recordings import Notes, files_of, recording_writer
from ..logs import log
from .shared import console, recording_options

EXAMPLE = "convert samples.npy --scenario examples/paper.yaml --output small.bits"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", required=True, help="its ending picks the format")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing recording")
    recording_options.add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, recording, reader = recording_options.open_input(arguments, list(files_of(arguments.output)))
    notes = Notes(scenario.antennas, scenario, reader.is_aligned, reader.sample_rate)
    with (
        recording_options.ending_on_signals(recording),
        recording_writer(arguments.output, notes, arguments.overwrite, not recording.is_live) as write,
        console.progress_bar(recording.length, "sample") as bar,
    ):
        for position, samples in reader.pieces(bar.update):
            write(position, samples)
    log.info("wrote %s", " and ".join(map(str, files_of(arguments.output))))
