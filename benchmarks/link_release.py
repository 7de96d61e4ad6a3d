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
LIMITS = {("convolutional", "likelihood"): 1.1, ("ldpc", "likelihood"): 1.3, ("convolutional", "zf"): 1.1}


def _recorded(folder: Path, scenario: Scenario) -> Path:
    folder.mkdir()
    save_scenario(scenario, folder / "link.yaml")
    for name, frames in FRAMES.items():
        link_signal(scenario, frames).tofile(folder / f"{name}.cf32")
    return folder


def measure() -> Iterator[Row]:
    """That release has only the convolutional code."""
    with tempfile.TemporaryDirectory() as name, unpacked(RELEASE) as release:
        folders = {code: _recorded(Path(name, code), LINK.replace(code=code)) for code in ("convolutional", "ldpc")}
        for (code, detector), limit in LIMITS.items():
            runs = (release, folders["convolutional"]), ("python", folders[code])
            turns = [
                [float(printed_by(package, "receiving", str(folder), detector)) for package, folder in runs]
                for _ in range(4)
            ]
            then, now = np.min(turns, axis=0)
            what = f"`receive` with the {code} code and `{detector}`, its cost against {RELEASE}"
            yield at_most(what, now / then, limit, f"{duration(now)} a sample, against {duration(then)}")
