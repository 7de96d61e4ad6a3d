"""What a release stored or sent is read whole, and what we store and send still has that form."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

from compatibility import products
from compatibility.products import PLAIN
from onebit import Recording, load_scenario, quantize
from onebit.experiments.sweep import Journal
from onebit.files.arrays import load_array
from onebit.files.tables import read_csv
from onebit.streams.stream_decoder import StreamDecoder
from support import assert_close


@pytest.fixture(scope="session")
def todays(tmp_path_factory):
    with products.working_in(tmp_path_factory.mktemp("files")) as folder:
        products.write_files()
    return folder


@pytest.fixture(params=["released", "today's"])
def files(request, release, todays):
    return release / "files" if request.param == "released" else todays


@pytest.mark.parametrize("name", products.SCENARIOS)
def test_scenario_files(files, name):
    loaded, expected = load_scenario(files / f"{name}.yaml"), products.SCENARIOS[name]
    assert loaded.differences(expected) <= {"correlation"}  # computed, so its last digit depends on numpy
    assert_close(loaded.covariance, expected.covariance, 1e-12)


@pytest.mark.parametrize("suffix", products.RECORDINGS)
def test_recordings(files, suffix):
    recording, stream = Recording(files / f"capture{suffix}"), products.recorded_stream()
    assert (recording.notes.scenario, recording.notes.aligned, recording.notes.sample_rate) == (PLAIN, True, 1e6)
    pieces = dict(recording.pieces())
    assert list(pieces) == list(products.PIECES)
    for position, rows in products.PIECES.items():
        assert_close(pieces[position], quantize(stream[rows]) if suffix == ".bits" else stream[rows])


@pytest.mark.parametrize("suffix", products.ESTIMATES)
def test_estimates(release, files, suffix):
    numbers = "estimates.slots.npy" if suffix == ".npy" else f"estimates{suffix}:onebit_slots"
    assert load_array(f"{files}/{numbers}").ravel().tolist() == [0, 1, 2, 6, 7, 8, 9]
    assert_close(load_array(files / f"estimates{suffix}"), np.load(release / "files" / "estimates.npy"))


def test_we_write_the_same_files_with_the_same_fields(release, todays):
    released = sorted((release / "files").iterdir())
    assert [path.name for path in released] == sorted(path.name for path in todays.iterdir())
    for old in released:
        new = todays / old.name
        if old.suffix == ".bits":
            assert new.read_bytes() == old.read_bytes(), old.name
        elif old.suffix == ".yaml":
            assert sorted(new.read_text().splitlines()) == sorted(old.read_text().splitlines()), old.name
        elif old.suffix in (".cf32", ".sigmf-data"):
            assert_close(np.fromfile(new, "<c8"), np.fromfile(old, "<c8"))
        elif old.suffix == ".json":
            assert json.loads(old.read_text()).items() <= json.loads(new.read_text()).items(), old.name
        elif old.suffix == ".csv":
            assert new.read_text().startswith(old.read_text().partition("\n")[0])  # new columns come last
        elif old.suffix == ".sigmf":
            with tarfile.open(old) as theirs, tarfile.open(new) as ours:
                assert ours.getnames() == theirs.getnames()


def test_a_sweep_keeps_its_journal_and_gives_the_same_figures(release, todays, command, caplog):
    """If other code wrote the journal, its points are computed again."""
    for name in ("plain.yaml", "sweep.yaml", "sweep.journal"):
        shutil.copy(release / "files" / name, name)
    old = (release / "files" / "sweep.journal").read_text()
    finished = Journal(Path("sweep.journal")).finished
    assert len(finished) == old.count('"point"')
    is_other_code = finished.keys() != Journal(todays / "sweep.journal").finished.keys()
    command("sweep sweep.yaml --plot=")
    assert Path("sweep.journal").read_text().startswith(old)
    assert ("they stay there, unused" in caplog.text) == is_other_code
    for ours, theirs in zip(read_csv("sweep.csv"), read_csv(release / "files" / "sweep.csv"), strict=True):
        assert list(ours)[: len(theirs)] == list(theirs)
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=1e-4, nan_ok=True)
    command("plot", release / "files" / "sweep.csv")


def test_we_send_the_same_bytes(pinned):
    assert products.messages() == pinned("messages")


@pytest.mark.parametrize("kind", products.STREAMS)
def test_its_messages_are_understood(pinned, kind):
    decoder, (message, end) = StreamDecoder(kind), map(bytes.fromhex, pinned("messages")[kind])
    ((slot, data),) = decoder.decode([message])
    decoder.decode([end])
    assert (slot, decoder.ended, decoder.snr_db.tolist()) == (5, True, PLAIN.snr_db.tolist())
    assert_close(data, products.slots_of(kind)[1], 0)
