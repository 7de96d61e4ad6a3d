"""Learn a recording's SNR, covariance and fading, and write them as a scenario file. Needs no GNU Radio."""

import argparse
from pathlib import Path

from ..diagnosis.slots import Diagnosis
from ..estimators.auto import HISTORY, Auto
from ..files.scenario_file import files_of_scenario, save_scenario
from ..logs import log
from ..measures.health import HealthMeter, status_fields
from .shared import console, options, recording_options

EXAMPLE = "calibrate samples.npy --scenario examples/paper.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FILE", type=Path, default="calibrated.yaml", help="default: calibrated.yaml"
    )
    options.add_use_data(parser)
    options.add_json(parser)
    recording_options.add_input(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, recording, reader = recording_options.open_input(arguments, files_of_scenario(arguments.output))
    recording_options.warn_of_idle_keys(arguments, scenario, ["auto"])
    estimator = Auto(scenario, use_data=arguments.use_data)
    meter, diagnosis, slots = HealthMeter(estimator), Diagnosis(scenario), 0
    with console.progress_bar(recording.length, "sample") as bar:
        for slot, samples in reader.runs(bar.update):
            diagnosis.add(slot, samples)
            estimator.seek(slot)
            status = status_fields(meter.process(samples)[1][-1])
            slots += len(samples)
    faults = [fault._asdict() for fault in diagnosis.finish()]
    if slots <= HISTORY:
        raise ValueError(f"{recording} has {slots} slots, and calibrating takes more than {HISTORY}")
    learned = estimator.learned_scenario()
    console.warn_if_unhealthy(meter.health, scenario, slots)
    save_scenario(learned, arguments.output)
    summary = {"slots": slots, **status, "eta": learned.eta, "faults": faults}
    if arguments.json:
        console.print_json(summary)
    else:
        print(console.describe_status(status | {"eta": learned.eta}))
    log.info("wrote %s", arguments.output)
