"""A release's free users and LDPC code, and ours, understand each other."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from compatibility import free_users, products, wideband
from onebit import load_scenario
from support import assert_close

FOLDERS = sorted(Path(__file__).parent.glob("releases/*/free"))


@pytest.fixture(autouse=True, params=FOLDERS, ids=lambda folder: folder.parent.name)
def in_a_copy(request, tmp_path):
    with products.working_in(shutil.copytree(request.param, tmp_path / "free")):
        yield


@pytest.mark.parametrize("name", free_users.LINKS)
def test_we_read_its_scenario_and_transmit_the_same_samples(name):
    assert load_scenario(f"{name}.yaml") == free_users.LINKS[name][0]
    with np.load("sent.npz") as sent:
        assert_close(wideband.transmit(name), sent[name])


def test_we_receive_its_colliding_bursts():
    released = json.loads(Path("received.json").read_text())
    messages, summary, soft = wideband.receive("free.bits")
    assert messages == [Path(f"free.user{user}.bin").read_bytes() for user in range(2)]
    assert list(soft.shape) == released["symbols"]
    for name, value in released["summary"].items():
        assert np.shape(summary[name]) == np.shape(value), name
    for name, tolerance in {"frames": 0, "packets_good": 0, "packets_lost": 0, "offset": 2e-4}.items():
        assert_close(summary[name], released["summary"][name], tolerance)
