"""Ctrl-C and SIGTERM in mid-run: the exit status says so, and every file is valid or absent."""

import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import onebit

from onebit import PAPER_SCENARIO, Client, Recording, Uplink, save_scenario
from support import ROOT, SMALL, finish, free_ports, python_process, wait_until
from support.flowgraphs import running
from support.grc import grcc

pytestmark = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])

RECORDER = """
from gnuradio import gr, onebit
scenario, graph = onebit.load_scenario("small.yaml"), gr.top_block()
source, monitor = onebit.channel_source(scenario), onebit.nmse_monitor(scenario, csv="nmse.csv")
graph.connect(source, onebit.channel_estimator(scenario), monitor)
graph.connect((source, 1), (monitor, 1))
for name in ("capture.sigmf", "capture.mat"):
    graph.connect(source, onebit.recording_sink(scenario, name))
onebit.run(graph)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path):
    save_scenario(SMALL, tmp_path / "small.yaml")


def interrupt(arguments, folder, number, is_under_way):
    with python_process(*arguments, cwd=folder) as process:
        wait_until(lambda: process.poll() is not None or is_under_way(process), 60)
        process.send_signal(number)
        result = finish(process, 30)
    assert result.returncode == 128 + number, result.stderr
    assert "Traceback" not in result.stderr
    return sorted(path.name for path in folder.iterdir())


def has_grown(folder, pattern, size=10_000):
    return lambda process: any(path.stat().st_size > size for path in folder.glob(pattern))


def test_a_flowgraph_finishes_its_recordings_and_its_log(tmp_path, number):
    left = interrupt(["-c", RECORDER], tmp_path, number, has_grown(tmp_path, "nmse.csv"))
    assert left == ["capture.mat", "capture.mat.onebit.json", "capture.sigmf", "nmse.csv", "small.yaml"]
    for name in ("capture.sigmf", "capture.mat"):
        samples = np.concatenate([piece for _, piece in Recording(tmp_path / name).pieces()]).reshape(-1, 4, 6)
        assert np.array_equal(samples, Uplink(SMALL).draw(len(samples)).samples)
    rows = np.loadtxt(tmp_path / "nmse.csv", delimiter=",", skiprows=1)
    assert np.array_equal(rows[:, 0], np.arange(len(rows)))


def test_a_program_from_grc(tmp_path, number, grc_environment):
    grcc(ROOT / "examples" / "zmq_service.grc", tmp_path, grc_environment)
    with Client(PAPER_SCENARIO, "*", free_ports(1)[0], timeout=60) as client:
        program = ["zmq_service.py", f"--samples={client.sender.address}", f"--estimates={client.receiver.address}"]
        interrupt(program, tmp_path, number, lambda process: client.estimate(np.ones((300, 20, 128))).size)


def test_estimate_keeps_the_old_output(tmp_path, number):
    (tmp_path / "long.bits").write_bytes(np.random.default_rng(0).bytes(2**22))
    (tmp_path / "h.npy").write_text("old")
    command = "-m onebit estimate long.bits --scenario small.yaml --estimator bayes --output h.npy"
    left = interrupt(command.split(), tmp_path, number, has_grown(tmp_path, ".h.*", -1))
    assert left == ["h.npy", "long.bits", "small.yaml"]
    assert (tmp_path / "h.npy").read_text() == "old"


def test_demo_writes_no_plot(tmp_path, number):
    def is_running(process):
        return len(list(Path(f"/proc/{process.pid}/task").iterdir())) > 25  # a thread for each block and socket

    assert interrupt(["-m", "onebit", "demo", "--slots=10000000"], tmp_path, number, is_running) == ["small.yaml"]


def test_monitor_keeps_its_log(tmp_path, number):
    source = onebit.channel_source(SMALL, slot_rate=2000)
    truth, estimate = onebit.zmq_tap(SMALL, "channel", "*"), onebit.zmq_tap(SMALL, "estimate", "*")
    taps = [f"--channel={truth.last_endpoint()}", f"--estimate=-1+1={estimate.last_endpoint()}"]
    command = ["-m", "onebit", "monitor", "--csv=log.csv", *taps]
    with running([source, onebit.channel_estimator(SMALL), estimate], [(source, 1), truth]):
        interrupt(command, tmp_path, number, has_grown(tmp_path, "log.csv"))
    rows = np.loadtxt(tmp_path / "log.csv", str, delimiter=",", skiprows=1)
    assert set(rows[:, 0]) == {"'-1+1"}
    assert np.isfinite(rows[:, 1:].astype(float)).all()


def test_a_second_signal_does_not_interrupt_the_blocks_as_they_close(number):
    stops = []
    flowgraph = SimpleNamespace(stop=lambda: stops.append(1), wait=lambda: [signal.raise_signal(number) for _ in "12"])
    with pytest.raises(SystemExit, match=str(128 + number)):
        onebit.wait(flowgraph)
    assert stops == [1]
