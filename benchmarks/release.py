"""This checkout against release a2dfbdb, which is taken from the repository's history."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from .timing import Row, at_least, duration
from .workloads import TRACKERS

RELEASE = "a2dfbdb"


def _figures(package_folder: str) -> dict[str, list[float]]:
    environment = os.environ | {"PYTHONPATH": package_folder, "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output([sys.executable, "-m", "benchmarks.workloads"], env=environment, text=True)
    return json.loads(printed.splitlines()[-1])


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "python"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        turns = [[_figures(package) for package in (f"{folder}/python", "python")] for _ in range(3)]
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
