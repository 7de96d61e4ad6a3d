"""Estimate the channel from a recording. Needs no GNU Radio."""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np

from ..estimators import ESTIMATORS, make_estimator
from ..io.array_writer import array_writer
from ..io.arrays import SLOT_NUMBERS
from ..io.output import whole_file
from ..metrics import decibels
from . import console, options, recording_options

log = logging.getLogger("onebit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FILE", type=Path, required=True, help=".npy, .npz or .mat, for (slots, antennas, users)"
    )
    parser.add_argument("--estimator", choices=ESTIMATORS, default="kalman", help="default: kalman")
    options.add_ahead(parser)
    options.add_json(parser)
    recording_options.add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    numbers_file = output.with_suffix(".slots.npy")
    scenario, recording, reader = recording_options.open_input(arguments, [output, numbers_file])
    estimator = make_estimator(arguments.estimator, scenario, ahead=arguments.ahead)
    spans: list[range] = []

    def numbers() -> np.ndarray:
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    with (
        array_writer(
            output, (scenario.antennas, scenario.users), "estimates", lambda: {SLOT_NUMBERS: numbers()}
        ) as append,
        console.progress_bar(recording.length, "sample") as bar,
    ):
        for slot, samples in reader.runs(bar.update):
            estimator.seek(slot)
            append(estimator.process(samples))
            spans.append(range(slot, slot + len(samples)))
    slots = sum(map(len, spans))
    if output.suffix.lower() == ".npy" and (numbers_file.exists() or (numbers() != np.arange(slots)).any()):
        with whole_file(numbers_file) as temporary:
            np.save(temporary, numbers())
        log.info("%s holds the slot number of each row", numbers_file)

    summary: dict[str, Any] = {
        "slots": slots,
        "lost_slots": estimator.lost_slots,
        "trailing_samples": reader.trailing,
        "predicted_db": float(decibels(estimator.predicted_nmse)),
    }
    if reader.synchroniser:
        summary |= {"locks": reader.synchroniser.locks, "offsets_ppm": 1e6 * reader.synchroniser.offsets}
    if arguments.json:
        console.print_json(summary)
    else:
        console.print_records("output", {str(output): summary})
