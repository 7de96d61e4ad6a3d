"""Estimate the channel from a recording. Needs no GNU Radio."""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from ..diagnosis.slots import Diagnosis
from ..estimators import ESTIMATORS, make_estimator
from ..files.estimates_file import numbered_writer, numbers_path
from ..measures.errors import decibels
from ..measures.health import HealthMeter
from .shared import console, options, recording_options

EXAMPLE = "estimate samples.npy --scenario examples/paper.yaml --output h.npy"
JUDGED_SLOTS = 2000  # judging the health slows kalman down, and the start of a file tells enough


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FILE", type=Path, required=True, help=".npy, .npz or .mat, for (slots, antennas, users)"
    )
    options.add_method(parser, "estimator", ESTIMATORS, "kalman")
    options.add_ahead(parser)
    options.add_use_data(parser)
    options.add_json(parser)
    recording_options.add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    scenario, recording, reader = recording_options.open_input(arguments, [output, numbers_path(output)])
    recording_options.warn_of_idle_keys(arguments, scenario, [arguments.estimator])
    with redirect_stdout(sys.stderr):  # an outside estimator may print
        estimator = make_estimator(arguments.estimator, scenario, ahead=arguments.ahead, use_data=arguments.use_data)
    meter, diagnosis, slots = HealthMeter(estimator), Diagnosis(scenario), 0
    with (
        redirect_stdout(sys.stderr),
        recording_options.ending_on_signals(recording),
        numbered_writer(output, scenario.channel_shape, "estimates", recording.is_live) as write,
        console.progress_bar(recording.length, "sample") as bar,
    ):
        for slot, samples in reader.runs(bar.update):
            diagnosis.add(slot, samples)
            estimator.seek(slot)
            estimates = meter.process(samples)[0] if slots < JUDGED_SLOTS else estimator.process(samples)
            write(slot + estimator.ahead, estimates)
            slots += len(samples)
        if estimator.lost_slots == estimator.slot:
            raise ValueError(f"every slot of {recording} holds NaN or infinity")
        faults = diagnosis.finish()
    console.warn_if_unhealthy(meter.health, scenario, slots)

    summary: dict[str, Any] = {
        "slots": slots,
        "lost_slots": estimator.lost_slots,
        "trailing_samples": reader.trailing,
        "predicted_db": float(decibels(estimator.predicted_nmse)),
        "health": meter.health,
    }
    if reader.synchroniser:
        summary |= {"locks": reader.synchroniser.locks, "offsets_ppm": 1e6 * reader.synchroniser.offsets}
    if arguments.json:
        console.print_json(summary | {"faults": [fault._asdict() for fault in faults]})
    else:
        console.print_records("output", {str(output): summary})
