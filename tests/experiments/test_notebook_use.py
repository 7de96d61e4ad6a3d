"""Classes in the place of names, results as tables, and the examples that learn."""

import os
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import onebit
from onebit import PAPER_SCENARIO, Detector, Estimator, Scenario, Uplink, digitize, simulate, sweep, training_set
from support import ROOT, assert_close, python

SCENARIO = Scenario(8, 2, 4, 5, data_symbols=10)


def scaled_by(gain, name="Mine"):
    def estimate(self, samples):
        return gain * (np.linalg.pinv(self.pilot_matrix) @ samples).T

    return type(name, (Estimator,), {"estimate": estimate})


class ZeroForcing(Detector):
    def detect(self, samples, channel):
        return samples @ np.linalg.pinv(channel).T


class HardAndWhole(Detector):
    def detect(self, samples, channel):
        soft = samples.reshape(self.scenario.data_symbols, -1) @ np.linalg.pinv(channel).T
        return (np.sign(soft.real) + 1j * np.sign(soft.imag)) / np.sqrt(2)


class BySubcarrier(Detector):
    def detect(self, samples, channel):
        size, tones = self.scenario.subcarriers, self.scenario.used_tones[self.scenario.data_tones]
        spectra = np.fft.fft(samples.reshape(-1, size, samples.shape[1]), axis=1, norm="ortho")[:, tones]
        response = np.fft.fft(channel, size, axis=0)[tones] * np.sqrt(size / len(self.scenario.used_tones))
        return np.einsum("tkm,stm->stk", np.linalg.pinv(response), spectra).reshape(-1, channel.shape[2])


def test_a_class_of_no_module_runs_here_and_on_workers_and_the_journal_tells_its_versions_apart(tmp_path):
    def errors(gain, workers):
        grid = {"snr_db": np.array([0, 5]), "detector": [ZeroForcing]}
        rows = sweep(
            SCENARIO, [scaled_by(gain)], grid, slots=6, trials=1, workers=workers, journal=tmp_path / "journal"
        )
        assert [(row["estimator"], row["detector"], row["snr_db"]) for row in rows] == [
            ("Mine", "ZeroForcing", snr_db) for snr_db in (0, 5)
        ]
        return rows[1]["nmse_db"]

    for gain, workers in (0.5, 1), (0.1, 1):
        assert errors(gain, workers) == simulate(SCENARIO, scaled_by(gain), 6).rows()[0]["nmse_db"]
    rows = sweep(SCENARIO, [scaled_by(0.5), "ls"], slots=6, trials=1, workers=2)
    assert rows[0]["nmse_db"] == errors(0.5, 1)


def test_classes_that_could_be_confused_are_not():
    with pytest.raises(ValueError, match="both called Mine"):
        simulate(SCENARIO, [scaled_by(1), scaled_by(2)], 2)
    with pytest.raises(TypeError, match="class, Mine, and not an object"):
        simulate(SCENARIO, [scaled_by(1)(SCENARIO)], 2)
    impostor, kalman = simulate(SCENARIO, [scaled_by(0, "kalman"), "kalman"], 3).rows()
    assert kalman["nmse_db"] < -3 and impostor["nmse_db"] == pytest.approx(0, abs=1e-6)


def test_python_and_the_commands_give_the_same_figures(command, caplog):
    printed = command("simulate --antennas 16 --slots 30 --estimator kalman --json")["kalman"]["nmse_db"]
    scenario = PAPER_SCENARIO.replace(antennas=16)
    assert repr(scenario) in caplog.text and "angles=[0.3, 1.9" in caplog.text
    outcomes = simulate(scenario, ["kalman"], 30)
    assert outcomes.rows()[0]["nmse_db"] == sweep(scenario, "kalman", slots=30, trials=1)[0]["nmse_db"] == printed
    assert f"<td>{printed:.4g}</td>" in outcomes._repr_html_() and "from slot 10" in outcomes._repr_html_()


@pytest.mark.parametrize("changes", [{}, {"adc_bits": 3}, {"dither": 0.5}], ids=str)
def test_a_training_set_is_what_an_estimator_is_given(changes):
    given = []

    class Listener(Estimator):
        def estimate(self, samples):
            given.append(samples)
            return np.zeros(self.scenario.channel_shape)

    scenario = SCENARIO.replace(**changes)
    power = simulate(scenario, Listener, 5, seed=3)["Listener"].power[0]
    samples, channel = training_set(scenario, 5, (3, 0))
    assert_close(samples, given, 0)
    assert_close((abs(channel) ** 2).sum(axis=1), power, 1e-4)


@pytest.mark.parametrize("detector", [ZeroForcing, HardAndWhole])
def test_an_outside_detector_is_spared_the_carriers_offsets(detector):
    scenario = Scenario(32, 2, 16, 5, data_symbols=1000, phase_tracking="offset")
    drawn = Uplink(scenario).draw(3)
    turning = np.exp(2j * np.pi * np.outer(8 + np.arange(1000), [4e-4, -3e-4]))
    samples = drawn.samples.copy()
    samples[:, 16:] += (drawn.symbols * (turning - 1) * np.sqrt(scenario.snr)) @ drawn.channel.swapaxes(1, 2)

    def errors(scenario):
        soft = onebit.detect(digitize(samples, scenario), drawn.channel, scenario, detector)
        return onebit.symbol_error_rate(soft, drawn.symbols, "qpsk").mean()

    assert errors(scenario) < 0.005 < 0.5 < errors(scenario.replace(phase_tracking="off"))


@pytest.mark.parametrize("name", ["link.yaml", "free_running.yaml"])
def test_the_link_takes_an_outside_detector(name):
    class Deaf(BySubcarrier):
        def detect(self, samples, channel):
            return np.roll(super().detect(samples, channel), 1, axis=0)

    scenario = onebit.load_scenario(onebit.example_path(name)).replace(modulation="16qam", adc_bits=5, snr_db=22)
    messages = [np.random.default_rng(user).bytes(1500) for user in range(2)]
    sent = onebit.transmit_bytes(messages, scenario)
    sent = sent * np.exp(2j * np.pi * np.outer(np.arange(len(sent)), [2e-4, -1e-4]))
    heard = digitize(onebit.Air(scenario).process(np.pad(sent, [(300, 300), (0, 0)])), scenario)
    assert onebit.receive_bytes(heard, scenario, BySubcarrier).messages == messages
    assert not onebit.receive_bytes(heard, scenario, Deaf).summary["packets_good"].any()


def test_the_mixture_beats_em_gamp_on_a_wandering_user_and_ep_improves_it(tmp_path, monkeypatch):
    path = shutil.copy(ROOT / "examples" / "mixture.py", tmp_path)
    monkeypatch.setattr(sys, "argv", ["mixture.py", "--channels=3000", "--components=24", "--rounds=2"])
    runpy.run_path(path, run_name="__main__")
    methods = [f"{path}:Mixture", f"{path}:MixtureEp", "em-gamp"]
    outcomes = simulate(Scenario(64, 1, 1, 10, eta=0), methods, 60, measured=np.load(tmp_path / "wandering.npy"))
    published, with_ep, em_gamp = (row["nmse_db"] for row in outcomes.rows(0))
    assert with_ep < published < em_gamp - 0.5


def test_the_notebook_shows_tables_and_a_figure(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("abs(rows[-4]['nmse_db'] - rows[-2]['nmse_db']) < 0.2"))
    nbclient.execute(notebook, cwd=tmp_path)
    table, frame, figure, is_level = (cell.outputs[-1].data for cell in notebook.cells if cell.get("outputs"))
    assert "<td>Fitted</td>" in table["text/html"] and 'class="dataframe"' in frame["text/html"]
    assert "image/png" in figure and is_level["text/plain"] == "True"


def test_a_type_checker_sees_a_scenarios_keys(tmp_path):
    pytest.importorskip("mypy")
    lines = ["Scenario(8, 2, 4, snr_db=[0, 3]).replace(eta=0.9, code='ldpc').antennas + 1", "Scenario(8, 2, 4, tap=2)"]
    lines += ["Scenario()", "Scenario(8, 2, 4).replace(snr=3)", "Scenario('8', 2, 4)"]
    (tmp_path / "mine.py").write_text("\n".join(["from onebit.scenario import Scenario", *lines]))
    found = python("-m", "mypy", tmp_path / "mine.py", cwd=ROOT, status=1).stdout
    assert {line.split(":")[1] for line in found.splitlines() if ": error" in line} == {"3", "4", "5", "6"}


SCRIPT = """
import sys, numpy as np, onebit, helper
WORDS = {{"one", "two", "three"}}
GAIN = {gain}
class Mine(onebit.Estimator):
    def estimate(self, samples):
        import late
        return helper.A * late.B * GAIN * len(WORDS) * np.linalg.lstsq(self.pilot_matrix, samples, rcond=None)[0].T
onebit.sweep(onebit.Scenario(4, 2, 4), [Mine], {{"snr_db": {grid}}}, slots=3, trials=1, journal="journal")
"""


def test_a_scripts_class_resumes_until_it_or_what_it_uses_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def points_after(gain=1, grid=(0,), helper="A = 1", late="B = 1"):
        for name, text in {"script": SCRIPT.format(gain=gain, grid=grid), "helper": helper, "late": late}.items():
            Path(f"{name}.py").write_text(text)
        python("script.py")
        return Path("journal").read_text().count("point")

    counts = [points_after(), points_after(grid=(0, 5)), points_after(gain=2)]
    assert [*counts, points_after(helper="A = 22"), points_after(late="B = 22")] == [1, 2, 3, 4, 5]


# Each defines gain(), which depends on the value in braces.
GAINS = {
    "a cached function": "import functools\n@functools.cache\ndef gain(): return {}",
    "a compiled one": "import numba\n@numba.njit\ndef gain(): return {}",
    "a module's attribute": "import helper\nhelper.G = {}\ndef gain(): return helper.G",
    "a class's": "from helper import Holder\nHolder.g = {}\ndef gain(): return Holder().g",
    "weights read on import": "import importlib, helper\nnp.savetxt('w', [{}])\nimportlib.reload(helper)\n"
    "def gain(): return helper.W",
    "an open file": "np.savez('w.npz', w={})\nW = np.load('w.npz')\ndef gain(): return W['w']",
    "a lock": "import threading\nL = threading.Lock()\ndef gain():\n    with L: return {}",
    "a dataclass": "import dataclasses\n@dataclasses.dataclass\nclass D: g: float = {}\ndef gain(): return D().g",
}
CELL = """
class Mine(onebit.Estimator):
    def estimate(self, samples):
        return gain() * np.linalg.lstsq(self.pilot_matrix, samples, rcond=None)[0].T
"""


@pytest.mark.parametrize("form", GAINS)
def test_the_journal_sees_every_value_that_a_notebooks_class_reaches(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("w").write_text("1")
    Path("helper.py").write_text("import numpy as np\nW = np.loadtxt('w')\nclass Holder: pass")

    def error(gain):
        exec(GAINS[form].format(gain) + CELL, cell := {"__name__": "__main__", "np": np, "onebit": onebit})
        return sweep(Scenario(4, 2, 4), cell["Mine"], slots=3, trials=1, journal="journal")[0]["nmse_db"]

    try:
        assert error(0.5) == error(0.5) != error(0.25)
    finally:
        sys.modules.pop("helper", None)
    assert Path("journal").read_text().count("point") == 2 or form == "an open file"  # whose zip holds the time


def test_a_class_whose_state_cannot_be_read_is_computed_again(tmp_path, caplog):
    exec("G = (1 for _ in range(99))\ndef gain(): return next(G)" + CELL, cell := {"np": np, "onebit": onebit})
    for _ in range(2):
        sweep(Scenario(4, 2, 4), cell["Mine"], slots=3, trials=1, journal=tmp_path / "journal")
    assert caplog.text.count("cannot tell whether Mine has changed") == 2
