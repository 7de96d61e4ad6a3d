"""Estimate the channel from a file of samples. Needs no GNU Radio."""

import argparse
import logging

from ..estimators import ESTIMATORS, make_estimator
from ..io.arrays import load_array
from ..io.output import check_outputs, npy_writer
from ..metrics import decibels
from . import console, options

log = logging.getLogger("onebit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="complex samples, (slots, symbols, antennas)")
    parser.add_argument("--output", metavar="FILE", required=True, help="a .npy file for (slots, antennas, users)")
    parser.add_argument("--estimator", choices=ESTIMATORS, default="kalman", help="default: kalman")
    options.add_ahead(parser)
    options.add_json(parser)
    options.add_scenario(parser, "--antennas, --users and --pilots are required")


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], [arguments.input, arguments.scenario])
    scenario = options.chosen_scenario(arguments, None)
    samples = load_array(arguments.input, ndim=3)
    if samples.dtype.kind != "c":
        raise ValueError(f"{arguments.input} holds real numbers ({samples.dtype}); samples must be complex")
    if samples.shape[1:] != (scenario.slot_length, scenario.antennas) or not len(samples):
        raise ValueError(
            f"{arguments.input} has shape {samples.shape}, but the scenario needs "
            f"(slots, {scenario.slot_length}, {scenario.antennas})"
        )
    estimator = make_estimator(arguments.estimator, scenario, ahead=arguments.ahead)
    shape = (len(samples), scenario.antennas, scenario.users)
    with npy_writer(arguments.output, shape) as append, console.progress_bar(len(samples), "slot") as bar:
        for start in range(0, len(samples), scenario.batch_slots):
            batch = samples[start : start + scenario.batch_slots]
            append(estimator.process(batch))
            bar.update(len(batch))
    summary = {
        "slots": len(samples),
        "lost_slots": estimator.lost_slots,
        "predicted_db": float(decibels(estimator.predicted_nmse)),
    }
    if arguments.json:
        console.print_json(summary)
    else:
        console.print_records("output", {arguments.output: summary})
