"""Estimators and detectors that live outside the package."""

import json
import shutil
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from onebit import Estimator, Scenario, Uplink, detect, detect_bits, digitize, make_estimator, nmse, sweep
from support import ROOT, assert_close, needs_gnuradio, python

MINE = """
import numpy as np
from onebit import Detector, Estimator

class Plain(Estimator):
    def estimate(self, samples):
        return 0.5 * (np.linalg.pinv(self.pilot_matrix) @ samples).T

class Inverse(Detector):
    def detect(self, samples, channel):
        return samples @ np.linalg.pinv(channel).T

class Edges(Detector):
    def detect(self, samples, channel):
        return (self.levels * self.step / 2) @ np.linalg.pinv(channel).T
"""
SWEEP = """
scenario: {antennas: 8, users: 2, pilots: 4, data_symbols: 10}
grid: {snr_db: [0, 5], detector: [zf, mine.py:Inverse]}
estimators: [mine.py:Plain, ls]
slots: 10
trials: 2
"""
SCENARIO = Scenario(8, 2, 4, 5, data_symbols=10)


@pytest.fixture(autouse=True)
def files(command):
    Path("mine.py").write_text(MINE)
    Path("sweep.yaml").write_text(SWEEP)


def errors(command, flags="--workers 1"):
    return [row["nmse_db"] for row in command(f"sweep sweep.yaml --plot= --json {flags}")[:2]]


@pytest.mark.parametrize("changes", [{}, {"pilot_rotation": True}, {"phase_tracking": "offset"}], ids=str)
def test_one_method_makes_a_whole_estimator(changes):
    scenario = SCENARIO.replace(**changes)
    samples = Uplink(scenario).draw(6).samples
    samples[3] = np.nan
    ours, theirs = (make_estimator(name, scenario).process(samples) for name in ("mine.py:Plain", "ls"))
    scale = np.linalg.norm(ours[0]) / np.linalg.norm(theirs[0])
    assert_close(np.delete(ours, 3, 0), scale * np.delete(theirs, 3, 0), 1e-5)
    assert_close(abs(ours[3]), scenario.eta * abs(ours[2]), 1e-5)


def test_an_outside_detector_gives_soft_bits():
    drawn = Uplink(SCENARIO).draw(20)
    ours, zf = (
        detect_bits(digitize(drawn.samples, SCENARIO), drawn.channel, SCENARIO, name)
        for name in ("mine.py:Inverse", "zf")
    )
    assert np.mean((ours > 0) == (zf > 0)) > 0.95


@pytest.mark.parametrize(("name", "adc_bits"), [("Inverse", 1), ("Inverse", 3), ("Inverse", 8), ("Edges", 8)])
def test_a_textbook_detector_finds_the_constellations_scale(name, adc_bits):
    scenario = Scenario(64, 4, 4, 0, data_symbols=50, modulation="16qam", adc_bits=adc_bits)
    drawn = Uplink(scenario).draw(20)
    soft = detect(digitize(drawn.samples, scenario), drawn.channel, scenario, f"mine.py:{name}")
    assert np.vdot(drawn.symbols, soft) / np.vdot(drawn.symbols, drawn.symbols) == pytest.approx(1, abs=0.05)


def test_the_pilots_are_known_from_the_start():
    class Prepared(Estimator):
        def start(self):
            self.inverse = np.linalg.pinv(self.pilot_matrix)

        def estimate(self, samples):
            return 0.5 * (self.inverse @ samples).T

    samples = Uplink(SCENARIO).draw(3).samples
    assert_close(Prepared(SCENARIO).process(samples), make_estimator("mine.py:Plain", SCENARIO).process(samples), 1e-6)


def test_an_edit_changes_the_figures_and_only_its_own_are_computed_again(command):
    mine, theirs = errors(command, "--workers 2")
    Path("mine.py").write_text(MINE.replace("0.5 *", "0.1 *"))
    assert errors(command)[0] > mine + 2
    assert errors(command)[1] == theirs
    assert Path("sweep.journal").read_text().count("point") == 8 + 6


def test_so_does_an_edit_to_a_file_that_it_imports_or_to_a_channel_file():
    def first_error():
        return python("-B", "-m", "onebit", "sweep", "sweep.yaml", "--plot=", "--workers=1", "--json").stdout[:120]

    Path("mine.py").write_text("import tuning\n" + MINE.replace("0.5 *", "tuning.SCALE *"))
    Path("sweep.yaml").write_text(SWEEP + "channel: h.npy")
    seen = set()
    for scale, seed in (0.5, 0), (0.1, 0), (0.1, 1):
        Path("tuning.py").write_text(f"SCALE = {scale}")
        np.save("h.npy", Uplink(SCENARIO, seed).draw(10).channel)
        seen.add(first_error())
    assert len(seen) == 3


def test_so_does_an_edit_to_the_package():
    shutil.copytree(ROOT / "python" / "onebit", "onebit", ignore=shutil.ignore_patterns("__pycache__"))
    Path("sweep.yaml").write_text("scenario: {antennas: 4, users: 2, pilots: 4}\nestimators: ls\nslots: 3")
    source = Path("onebit/estimators/least_squares.py")
    before = python("-m", "onebit", "sweep", "sweep.yaml", "--plot=").stdout
    source.write_text(source.read_text().replace("*= self._scale", "*= self._scale / 10"))
    assert python("-m", "onebit", "sweep", "sweep.yaml", "--plot=").stdout != before


def test_a_module_and_an_entry_point_name_them_too(command, monkeypatch):
    Path("site/theirs-1.dist-info").mkdir(parents=True)
    Path("site/theirs.py").write_text(MINE)
    Path("site/theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1")
    points = "[onebit.estimators]\nplain = theirs:Plain\n[onebit.detectors]\ninverse = theirs:Inverse"
    Path("site/theirs-1.dist-info/entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend("site")
    rows = command(
        "simulate --estimator plain theirs:Plain mine.py:Plain --detector inverse --data-symbols 4 --slots 3 --json"
    )
    assert rows["plain"] == rows["theirs:Plain"] == rows["mine.py:Plain"]
    assert rows["plain"]["predicted_db"] is None


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_dask_workers_need_no_copy_of_the_file(command):
    distributed = pytest.importorskip("distributed")
    from onebit.experiments.sweep_file import load_sweep

    point = load_sweep("sweep.yaml")[2]
    expected = point()
    Path("mine.py").unlink()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        assert client.submit(point).result() == pytest.approx(expected, nan_ok=True)


@needs_gnuradio
def test_the_commands_and_the_block_take_one(command):
    np.save("x.npy", (drawn := Uplink(SCENARIO).draw(40)).samples)
    sizes = "--antennas 8 --users 2 --pilots 4 --snr-db 5 --data-symbols 10 --estimator mine.py:Plain"
    command(f"estimate x.npy --output h.npy {sizes}")
    assert nmse(np.load("h.npy"), drawn.channel) < 0.5
    assert np.mean(command(f"demo {sizes} --json")["mine.py:Plain"]["nmse_db"]) < -3


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("class Plain", "class Plane", "mine.py has no Plain"),
        ("Plain(Estimator)", "Plain", "must be a subclass of onebit.Estimator"),
        ("def estimate", "def estimat", "must have a method estimate"),
        ("samples).T", "samples)", "shape (8, 2), not the shape (2, 8)"),
        ("0.5 *", "np.nan *", "not NaN"),
        ("0.5 *", "half *", "at line 7 of mine.py: NameError"),
        ("import numpy as np", "import numpy as", "SyntaxError"),
        ("return samples @", "return samples[0] @", "Inverse.detect must return finite numbers of shape (10, 2)"),
        ("return samples @", "return np.nan * samples @", "Inverse.detect must return finite numbers"),
        ("return 0.5 *", "0.5 *", "not None"),
        ("return 0.5 *", "exit(); 0.5 *", "Plain failed at line 7 of mine.py: SystemExit"),
        ("return 0.5 *", "self._latest = 0; return", "Plain sets self._latest, which Estimator needs"),
        ("return 0.5 *", "self.expected_nmse = -8; return", "must be a linear ratio, not in dB"),
        ("    def estimate", "    def predict(self): pass\n    def estimate", "Plain.predict hides a method"),
        ("    def estimate", "    def __init__(self, scenario): pass\n    def estimate", "Plain needs no __init__"),
    ],
)
def test_a_mistake_in_it_is_named(command, old, new, complaint):
    Path("mine.py").write_text(MINE.replace(old, new))
    assert complaint in command("sweep sweep.yaml --workers 1", status=1)


def estimator_with(folder, head):
    """Its gain is the GAIN that these lines give."""
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(f"{MINE.replace('0.5 *', 'gain() *')}\ndef gain():\n    {head}\n    return GAIN")
    return f"{folder}/mine.py:Plain"


def gain_of(name):
    samples = Uplink(SCENARIO).draw(2).samples
    scaled, plain = (make_estimator(each, SCENARIO).process(samples) for each in (name, "mine.py:Plain"))
    return round(float(0.5 * np.linalg.norm(scaled) / np.linalg.norm(plain)), 4)


@pytest.mark.parametrize(
    "head",
    ["from utils import GAIN", "from .utils import GAIN", "GAIN = __import__('importlib').import_module('utils').GAIN"],
)
def test_two_folders_keep_their_own_neighbours(head, monkeypatch):
    monkeypatch.setitem(sys.modules, "utils", users_own := ModuleType("utils"))
    names = [estimator_with(folder, head) for folder in ("ours", "theirs")]
    for folder, gain in ("ours", 0.9), ("theirs", 0.1):
        Path(folder, "utils.py").write_text(f"GAIN = {gain}")
    assert [gain_of(name) for name in (*names, *names)] == [0.9, 0.1, 0.9, 0.1]
    assert sys.modules["utils"] is users_own


@pytest.mark.parametrize(
    "head", ["from ..settings import GAIN", "from lab.settings import GAIN", "from .. import GAIN"]
)
def test_a_file_in_a_package_imports_from_it_and_an_edit_is_noticed(head):
    Path("lab").mkdir()
    name = estimator_with("lab/models", head)
    Path("lab/models/__init__.py").touch()
    Path("lab/__init__.py").write_text("from .settings import GAIN")
    for gain in (0.2, 0.7):
        Path("lab/settings.py").write_text(f"GAIN = {gain}")
        assert gain_of(name) == gain


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("when", ["GAIN = np.load('weights.npy')\n", ""], ids=["on import", "in use"])
def test_retrained_weights_are_computed_again(workers, when):
    Path("mine.py").write_text(MINE.replace("0.5 *", "GAIN *" if when else "np.load('weights.npy') *") + when)
    figures = []
    for gain in (0.5, 0.5, 0.1):
        np.save("weights.npy", gain)
        rows = sweep(SCENARIO, ["mine.py:Plain", "ls"], slots=5, trials=1, journal="journal", workers=workers)
        figures.append(rows[0]["nmse_db"])
    assert figures[0] == figures[1] < figures[2] - 2
    assert Path("journal").read_text().count("point") == 3


@pytest.mark.parametrize(
    "line",
    [
        "sweep sweep.yaml --plot= --workers=1",
        "sweep sweep.yaml --plot= --workers=2",
        "simulate --estimator mine.py:Plain --slots 2",
        "estimate x.npy --output h.npy --antennas 8 --users 2 --pilots 4 --data-symbols 10 --estimator mine.py:Plain",
    ],
)
def test_what_it_prints_stays_out_of_the_json(line):
    np.save("x.npy", Uplink(SCENARIO).draw(4).samples)
    Path("mine.py").write_text("print('loading')\n" + MINE.replace("return 0.5", "print('loss'); return 0.5"))
    result = python("-m", "onebit", *line.split(), "--json")
    assert json.loads(result.stdout) and "loading" in result.stderr and "loss" in result.stderr


def test_a_workers_death_names_its_estimator(command):
    Path("mine.py").write_text("import os\n" + MINE.replace("return 0.5", "os._exit(9); 0.5"))
    Path("sweep.yaml").write_text(SWEEP.replace("mine.py:Plain, ls", "ls, mine.py:Plain"))
    assert "a worker died with status 9 in mine.py:Plain" in command("sweep sweep.yaml --workers 2", status=1)


@pytest.mark.parametrize("value", ["forms:Outer.Inner", "forms : Plain", "forms:Plain [gpu, fast]"])
def test_every_form_of_entry_point_loads(value, monkeypatch):
    Path("site/forms-1.dist-info").mkdir(parents=True)
    Path("site/forms.py").write_text(MINE + "class Outer:\n    Inner = Plain")
    Path("site/forms-1.dist-info/METADATA").write_text("Name: forms\nVersion: 1")
    Path("site/forms-1.dist-info/entry_points.txt").write_text(f"[onebit.estimators]\nshort = {value}")
    monkeypatch.syspath_prepend(Path("site").resolve())
    assert gain_of("short") == 0.5
