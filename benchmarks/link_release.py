"""The link's receiver against that of release 13386b9, from samples to bytes at 10 dB."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from onebit import Scenario, example_path, load_scenario, save_scenario
from onebit.experiments.throughput import link_signal

from .release import printed_by, unpacked
from .timing import Row, at_most, duration

RELEASE = "13386b9"
LINK = load_scenario(example_path("link.yaml"))
FRAMES = {"short": 50, "long": 650}
LIMITS = {"convolutional": 1.1, "ldpc": 1.3}


def _recorded(folder: Path, scenario: Scenario) -> Path:
    folder.mkdir()
    save_scenario(scenario, folder / "link.yaml")
    for name, frames in FRAMES.items():
        link_signal(scenario, frames).tofile(folder / f"{name}.cf32")
    return folder


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, unpacked(RELEASE) as release:
        folders = {code: _recorded(Path(name, code), LINK.replace(code=code)) for code in LIMITS}
        runs = [(release, folders["convolutional"]), *(("python", folder) for folder in folders.values())]
        turns = [[float(printed_by(package, "receiving", str(folder))) for package, folder in runs] for _ in range(4)]
    then, *now = np.min(turns, axis=0)
    for (code, limit), seconds in zip(LIMITS.items(), now, strict=True):
        detail = f"{duration(seconds)} a sample, against {duration(then)}"
        yield at_most(f"`receive` with the {code} code, its cost against {RELEASE}", seconds / then, limit, detail)
