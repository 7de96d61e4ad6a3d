import shutil
from pathlib import Path

import numpy as np
import pytest

from support.link import LINK_FILE


@pytest.fixture
def transmit(command):
    """Sends random files of these sizes, as a and b. Returns them, and the samples if they went to tx.npy."""
    shutil.copy(LINK_FILE, ".")

    def run(*sizes, flags="", output="tx.npy"):
        messages = [np.random.default_rng(size).bytes(size) for size in sizes]
        for name, message in zip("ab", messages, strict=True):
            Path(name).write_bytes(message)
        command(f"transmit a b --scenario link.yaml --output {output} {flags}")
        return messages, np.load(output) if output == "tx.npy" else None

    return run


@pytest.fixture
def receive(command):
    shutil.copy(LINK_FILE, ".")

    def run(samples, flags="--json", status=0):
        np.save("rx.npy", samples)
        printed = command(f"receive rx.npy --scenario link.yaml --output out {flags}", status=status)
        return printed, [path.read_bytes() for path in sorted(Path("out").glob("*"))]

    return run
