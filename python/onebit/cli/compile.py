"""Compile every kernel for this processor now, side by side, so that no later run waits for it."""

import argparse

import numpy as np

from ..compiled import cache
from ..compiled.ahead import dry_run, together
from ..detection.detectors import detect
from ..estimators import make_estimator
from ..files.scenario_file import load_scenario
from ..files.shipped import example_path
from ..link import LinkReceiver
from ..scenario import Scenario

EXAMPLE = "compile"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> None:
    root = cache.cache_root()
    if root is None:
        raise OSError("no folder can keep compiled code; set NUMBA_CACHE_DIR to one that you can write to")
    with together():
        dry_run_everything()
    print(f"all kernels are compiled, and kept in {root}")


def dry_run_everything() -> None:
    link = load_scenario(example_path("link.yaml"))
    for code in ("convolutional", "ldpc"):
        LinkReceiver(link.replace(code=code), decodes=True)
    scenario = Scenario(2, 1, 1, data_symbols=8, phase_tracking="offset")
    make_estimator("auto", scenario)
    with dry_run():
        detect(np.empty((0, scenario.slot_length, 2)), np.empty((0, 2, 1)), scenario, "likelihood")
