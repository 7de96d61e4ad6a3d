"""A release's files with echoes, OFDM and finer ADCs are read whole, and its link and ours understand each other."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from compatibility import products, wideband
from onebit import Recording, load_scenario
from onebit.experiments.sweep import Journal
from onebit.experiments.sweep_file import load_sweep
from onebit.files.arrays import load_array
from onebit.files.tables import read_csv
from support import assert_close, needs_gnuradio


@pytest.fixture(scope="module")
def todays(tmp_path_factory):
    with products.working_in(tmp_path_factory.mktemp("wideband")) as folder:
        wideband.write_files()
    return folder


@pytest.fixture
def released(wideband_release):
    return wideband_release / "wideband"


@pytest.fixture
def link(wideband_release, tmp_path):
    """The current folder, with a copy of the release's link."""
    with products.working_in(shutil.copytree(wideband_release / "link", tmp_path / "link")) as folder:
        yield folder


@pytest.mark.parametrize("name", wideband.SCENARIOS)
def test_scenario_files(released, todays, name):
    old = released / f"{name}.yaml"
    assert load_scenario(old) == wideband.SCENARIOS[name]
    assert sorted((todays / old.name).read_text().splitlines()) == sorted(old.read_text().splitlines())


def test_sources_give_the_same_numbers(released, todays):
    with np.load(released / "numbers.npz") as theirs, np.load(todays / "numbers.npz") as ours:
        for name in theirs:
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("suffix", wideband.RECORDINGS)
def test_recordings_of_levels(released, todays, suffix):
    for folder in (released, todays):
        recording = Recording(folder / f"levels{suffix}")
        assert recording.notes.scenario == wideband.ECHOES
        assert_close(dict(recording.pieces())[0], wideband.recorded_levels(), 0)


@pytest.mark.parametrize("suffix", products.ESTIMATES)
def test_estimates_with_taps(released, todays, suffix):
    for folder in (released, todays):
        assert_close(load_array(folder / f"estimates{suffix}"), np.load(released / "estimates.npy"), 1e-4)


def test_a_sweep_with_cases_and_error_rates(released, todays, command):
    theirs = read_csv(released / "sweep.csv")
    assert len(Journal(released / "sweep.journal").finished) == len(theirs)
    for new, old in zip(read_csv(todays / "sweep.csv"), theirs, strict=True):
        assert list(new)[: len(old)] == list(old)
        # Rounding may change one decision, which moves an error rate's limits.
        kept = {name: value for name, value in old.items() if not name.endswith(("_low", "_high"))}
        assert {name: new[name] for name in kept} == pytest.approx(kept, abs=0.01, nan_ok=True)
    command("plot", released / "sweep.csv")


@needs_gnuradio
def test_its_example_scenarios_and_sweeps_load(wideband_release, tmp_path):
    from onebit.blocks import PacketCode

    with zipfile.ZipFile(wideband_release / "examples.zip") as archive:
        archive.extractall(tmp_path)
    sweeps = [path for path in tmp_path.glob("*.yaml") if "\ngrid:" in path.read_text()]
    scenarios = set(tmp_path.glob("*.yaml")) - set(sweeps)
    untrained = [path for path in sweeps if path.stem != "learned"]  # which needs files that its walk-through makes
    assert min(len(load_sweep(path, PacketCode)) for path in untrained) > 1
    assert min(load_scenario(path).antennas for path in scenarios if path.stem != "wifi") > 1
    assert all(load_scenario(path).antennas == 1 for path in tmp_path.glob("wifi.yaml"))


@needs_gnuradio
@pytest.mark.parametrize("name", wideband.LINKS)
def test_we_transmit_the_same_samples(link, name):
    with np.load("sent.npz") as sent:
        assert_close(wideband.transmit(name), sent[name])


@needs_gnuradio
def test_we_receive_its_recording(link):
    released = json.loads(Path("received.json").read_text())
    messages, summary, soft = wideband.receive("qpsk.bits")
    assert messages == [Path(f"qpsk.user{user}.bin").read_bytes() for user in range(2)]
    assert list(soft.shape) == released["symbols"]
    for name, value in released["summary"].items():
        assert np.shape(summary[name]) == np.shape(value), name
    for name, tolerance in {"frames": 0, "packets_good": 0, "packets_lost": 0, "delay": 0.5, "offset": 1e-4}.items():
        assert_close(summary[name], released["summary"][name], tolerance)


def test_the_frames_of_its_recording_keep_their_attributes(link):
    released = json.loads(Path("received.json").read_text())
    frames = wideband.frames_of("qpsk.bits")
    assert [[frame.number, frame.heard.tolist()] for frame in frames] == released["frames"]
    assert {name: list(np.shape(getattr(frames[0], name))) for name in released["shapes"]} == released["shapes"]
