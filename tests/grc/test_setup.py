"""install-grc, doctor and companion, against the real GRC in an empty home folder."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from onebit.cli import main
from onebit.cli.shared import grc_setup
from support import ROOT, python


@pytest.fixture
def home(tmp_path):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("GRC_", "XDG_", "PYTHONPATH"))}
    return {**kept, "HOME": str(tmp_path)}


def block_path(environment, status=0):
    findings = json.loads(python("-m", "onebit", "doctor", "--json", env=environment, status=status).stdout)
    return next(finding for finding in findings if finding["check"] == "block path")


def test_install_grc_serves_an_ordinary_grc_and_doctor_follows(home, tmp_path):
    python("-m", "onebit", "install-grc", env=home)
    assert block_path(home)["status"] == "ok"
    ordinary = {"env": home, "cwd": tmp_path, "check": True, "capture_output": True, "text": True, "timeout": 60}
    flowgraphs = [ROOT / "examples" / f"{name}.grc" for name in ("headless_tracking", "embedded_blocks")]
    subprocess.run(["grcc", "-o", tmp_path, *flowgraphs], **ordinary)
    program = [
        grc_setup.companion_python(),
        "headless_tracking.py",
        "--slots=50",
        "--channel-tap=*",
        "--estimate-tap=*",
    ]
    assert "50 slots: NMSE -10." in subprocess.run(program, **ordinary).stdout

    assert "300 slots: NMSE -10." in subprocess.run([program[0], "embedded_blocks.py"], **ordinary).stdout
    added = "import os; os.execve = lambda *given: print(given[2]['GRC_BLOCKS_PATH']); import onebit.__main__"
    assert python("-c", added, "companion", env=home | {"DISPLAY": ":absent"}).stdout.strip() == ""

    next(tmp_path.rglob("onebit_quantizer.block.yml")).write_text("id: onebit_quantizer")
    finding = block_path(home, status=1)
    assert "out of date" in finding["detail"]
    assert finding["remedy"] == "gr-onebit install-grc"

    python("-m", "onebit", "install-grc", "--remove", env=home)
    assert not list(tmp_path.rglob("*.block.yml"))


def test_companion_starts_grc_under_this_python_with_our_blocks(monkeypatch, capfd):
    started = []
    monkeypatch.setattr(os, "execve", lambda *arguments: started.extend(arguments))
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    monkeypatch.setenv("DISPLAY", ":absent")
    assert main(["companion", "dashboard"]) == 0
    interpreter, (_, script, flowgraph), environment = started
    assert grc_setup.ask(interpreter, "from gnuradio import onebit; print('imported')") == "imported"
    assert script.endswith("gnuradio-companion")
    assert flowgraph == str(ROOT / "examples" / "dashboard.grc")
    assert str(ROOT / "grc") in environment["GRC_BLOCKS_PATH"]

    assert main(["companion", "dashbord"]) == 1
    assert "dashboard" in capfd.readouterr().err


def test_companion_opens_a_copy_of_an_installed_example(monkeypatch, command):
    started = []
    monkeypatch.setattr(os, "execve", lambda *arguments: started.extend(arguments))
    monkeypatch.setattr("onebit.cli.companion.PACKAGE", ROOT)
    monkeypatch.setenv("DISPLAY", ":absent")
    command("companion link")
    copy = Path("examples/link.grc").resolve()
    assert started[1][-1] == str(copy) and copy.with_suffix(".yaml").exists()
    copy.write_text("edited")
    command("companion link")
    assert copy.read_text() == "edited"


@pytest.mark.parametrize(
    ("name", "timed"),
    [("link", "likelihood, to packets"), ("free_running", "likelihood, to packets"), ("paper", "auto")],
)
def test_doctor_measures_a_scenarios_speed(command, name, timed, monkeypatch):
    monkeypatch.setattr("onebit.experiments.throughput.NUMBERS", 2**18)
    monkeypatch.setattr("onebit.cli.doctor._gnuradio", list)
    findings = command("doctor --json --scenario", ROOT / "examples" / f"{name}.yaml")
    assert findings[-1]["check"] == f"speed of {timed}"
    assert float(findings[-1]["detail"].split()[0]) > 0
