"""Memory over long runs. It takes about ten minutes, so it runs only when named."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from onebit import Scenario, Uplink, make_estimator
from onebit.experiments.throughput import link_signal

from .link import LINK, LINK_FILE
from .timing import Row, resident_megabytes


def measure() -> Iterator[Row]:
    scenario, sizes = Scenario(8, 2, 16, 10), []
    uplink, estimators = Uplink(scenario), [make_estimator(method, scenario) for method in ("bayes", "auto")]
    for _ in range(1000):
        samples = uplink.draw(1000).samples
        for estimator in estimators:
            estimator.process(samples)
        sizes.append(resident_megabytes())
    yield _flat("`bayes` and `auto` over a million slots", sizes)

    signal = link_signal(LINK, 600)[: 600 * LINK.frame_length]
    with tempfile.TemporaryDirectory() as folder:
        words = f"receive - --sample-type int8 --scenario {LINK_FILE} --output {folder} --detector zf --workers 1"
        command, sizes = [sys.executable, "-m", "onebit", *words.split()], []
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as receiver:
            content = np.sign(signal.view(np.float32)).astype(np.int8)
            for _ in range(1 + 10**9 // len(signal)):
                receiver.stdin.write(content)
                sizes.append(resident_megabytes(receiver.pid))
        megabytes = Path(folder, "user0.bin").stat().st_size / 1e6
        yield _flat(f"`receive` over 10^9 samples from a pipe, which gave {megabytes:.0f} MB a user", sizes)


def _flat(what: str, sizes: list[float]) -> Row:
    growth = sizes[-1] - sizes[len(sizes) // 20]
    return Row(f"memory growth of {what}", f"{growth:.1f} MB, at {sizes[-1]:.0f} MB", "flat", growth < 10)
