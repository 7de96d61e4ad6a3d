"""This checkout against release a2dfbdb, which is taken from the repository's history."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from .timing import Row, at_least, duration
from .workloads import TRACKERS

RELEASE = "a2dfbdb"


@contextmanager
def unpacked(release: str) -> Iterator[str]:
    """The folder that holds that release's package."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", release, "python"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield f"{folder}/python"


def printed_by(package_folder: str, module: str, *arguments: str) -> str:
    """The last line that one of the benchmark's modules prints, when it runs on that package."""
    environment = os.environ | {"PYTHONPATH": package_folder, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    return subprocess.check_output(command, env=environment, text=True).splitlines()[-1]


def measure() -> Iterator[Row]:
    with unpacked(RELEASE) as release:
        turns = [[json.loads(printed_by(package, "workloads")) for package in (release, "python")] for _ in range(3)]
    then, now = ({name: min(run[name] for run in runs) for name in runs[0]} for runs in zip(*turns, strict=True))

    def compared(name: str, what: str, least: float, unit: str, quality: str, is_as_good: bool) -> Row:
        (old, old_quality), (new, new_quality) = then[name], now[name]
        detail = f"{duration(new)} a {unit}, not {duration(old)}; {quality.format(new_quality, old_quality)}"
        row = at_least(f"{what}, its speed against {RELEASE}", old / new, least, detail)
        return row._replace(met=row.met and is_as_good)

    for name, least in zip(TRACKERS, (25, 15, 15, 5), strict=True):
        yield compared(
            name, f"`bayes`, {name}", least, "slot", "{:.2f} dB, not {:.2f}", now[name][1] < then[name][1] + 0.1
        )
    what, is_as_good = (
        "the likelihood detector, 32 x 4, 80 QPSK symbols",
        now["likelihood"][1] < 1.05 * then["likelihood"][1],
    )
    yield compared("likelihood", what, 8, "slot", "error rate {:.4f}, not {:.4f}", is_as_good)
    what = "quantizer, synchroniser, `kalman` and `zf` as a flowgraph, 8 x 2"
    yield compared("chain", what, 4, "sample", "{} slots of {}", now["chain"][1] >= then["chain"][1])
