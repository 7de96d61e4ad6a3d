"""Every example is compiled by grcc, and the program that it generates is run and its numbers checked."""

import json
import re
import socket
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from onebit import (
    PAPER_SCENARIO,
    GaussMarkovChannel,
    Scenario,
    Uplink,
    decibels,
    make_estimator,
    nmse,
    sum_rate,
)
from support import ROOT, THOROUGH, finish, free_ports, python, python_process, start_python, wait_until
from support.band import APART, FREE, through_the_band
from support.grc import grcc

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def programs(tmp_path_factory, grc_environment):
    folder = tmp_path_factory.mktemp("examples")
    text = (EXAMPLES / "link.grc").read_text().replace("id: link", "id: free_link")
    (folder / "free_link.grc").write_text(text.replace("    changes:", "    preset: free_running\n    changes:"))
    grcc([*sorted(EXAMPLES.glob("*.grc")), folder / "free_link.grc"], folder, grc_environment)
    return folder


def numbers(result):
    assert result.returncode == 0, result.stderr
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?", result.stdout.splitlines()[-1])]


def expected_tracking(slots, snr_db):
    scenario = PAPER_SCENARIO.replace(snr_db=snr_db)
    drawn = Uplink(scenario).draw(slots)
    estimates, channel = make_estimator("kalman", scenario).process(drawn.samples)[30:], drawn.channel[30:]
    figures = [slots, decibels(nmse(estimates, channel)), sum_rate(estimates, channel, snr_db).mean()]
    return pytest.approx(figures, abs=0.011)


def test_every_example_has_a_note_and_a_test():
    for path in EXAMPLES.glob("*.grc"):
        assert "id: note" in path.read_text()
        assert any(path.stem in name and name.startswith("test_") for name in globals()), path


def test_headless_tracking(programs):
    result = python(
        programs / "headless_tracking.py", "--slots=200", "--snr-db=0", "--channel-tap=*", "--estimate-tap=*"
    )
    assert numbers(result) == expected_tracking(200, 0)


def test_zmq_monitors(programs):
    channel, estimate = free_ports(2)
    taps = [f"--channel-tap={channel}", f"--estimate-tap={estimate}", "--mode=lossless"]
    monitors = start_python(programs / "zmq_monitors.py", *taps)
    try:
        python(programs / "headless_tracking.py", "--slots=300", *taps)
    finally:
        result = finish(monitors)
    assert numbers(result) == expected_tracking(300, -5)


def test_zmq_service(programs):
    samples, estimates = free_ports(2)
    addresses = [f"--samples={samples}", f"--estimates={estimates}"]
    service = start_python(programs / "zmq_service.py", *addresses)
    without_gnuradio = "import runpy, sys; sys.modules['gnuradio'] = None; runpy.run_path(sys.argv.pop(1))"
    try:
        harness = python("-c", without_gnuradio, EXAMPLES / "zmq_harness.py", *addresses)
    finally:
        served = finish(service)
    assert numbers(served) == [300]
    assert numbers(harness)[0] < 1e-4


def test_embedded_blocks(programs):
    assert numbers(python(programs / "embedded_blocks.py", "--snr-db=-10")) == pytest.approx([300, -9.39], abs=0.2)


def test_channel_replay(programs, tmp_path):
    scenario = Scenario(5, 2, 8, snr_db=-5, eta=0.983)
    np.save(tmp_path / "channel.npy", GaussMarkovChannel(scenario).draw(400))
    drawn = Uplink(scenario).draw(400)
    errors = [
        nmse(make_estimator(method, scenario).process(drawn.samples)[100:], drawn.channel[100:])
        for method in ("blmmse", "kalman")
    ]
    result = python(programs / "channel_replay.py", "--antennas=5", "--users=2", cwd=tmp_path)
    assert numbers(result) == pytest.approx(decibels(errors), abs=0.011)


def test_channel_replay_with_its_defaults(programs, tmp_path):
    result = python(programs / "channel_replay.py", cwd=tmp_path)
    assert "no channel.npy" in result.stdout
    assert numbers(result)[1] < numbers(result)[0] < -2


def test_every_headless_example_explains_itself_without_running(programs):
    for path in EXAMPLES.glob("*.grc"):
        assert "no_gui" not in path.read_text() or "argument_parser()" in (programs / f"{path.stem}.py").read_text()


def test_channel_replay_of_the_measured_channel(programs, data):
    result = python(programs / "channel_replay.py", f"--path={data / 'wsr_moving_16x3.npy'}")
    assert numbers(result) == pytest.approx([-3.3, -6.4], abs=0.2)


def test_emulated_radio(programs):
    slots, lost, first, second, error_db = numbers(python(programs / "emulated_radio.py"))
    assert (slots, lost) == (388, 20)
    assert [first, second] == pytest.approx([1000, -600], abs=10)
    assert error_db < -8


# No radio is opened: a file stands in for the UHD block, and takes all its settings.
WITHOUT_A_RADIO = """
import runpy, sys
from unittest import mock
from gnuradio import blocks, gr, uhd
from onebit.link import pace

pace.MOST_LAG = float("inf")  # a busy machine must not make it shed frames

class Radio(gr.hier_block2):
    def __init__(self, inputs, outputs):
        super().__init__("radio", *(gr.io_signature(count, count, 8 * bool(count)) for count in (inputs, outputs)))
        for port in range(outputs):
            self.connect(blocks.file_source(8, f"antenna{port}.cf32"), (self, port))
        if inputs:
            self.connect(self, blocks.file_sink(8, "sent.cf32"))

    def __getattr__(self, name):
        return getattr(settings, name) if name.startswith(("set_", "get_")) else super().__getattr__(name)

settings = mock.MagicMock(**{"get_samp_rate.return_value": 245760.0})
settings.get_time_last_pps().get_real_secs.side_effect = range(9)
settings.set_start_time = lambda time: print("start", time.get_full_secs() % 86400 + time.get_frac_secs())
settings.set_samp_rate = lambda rate: print("rate")
for name in ("clock", "time"):
    setattr(settings, f"set_{name}_source", lambda to, board, name=name: print(name, to, board == uhd.ALL_MBOARDS))
uhd.usrp_source = lambda *arguments: Radio(0, 8)
uhd.usrp_sink = lambda *arguments: Radio(1, 0)
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


def test_radio_transmitter_and_radio_receiver(programs, tmp_path):
    messages, sent = [np.random.default_rng(user).bytes(20 * 226) for user in range(2)], []
    for user, message in enumerate(messages):
        (tmp_path / "message").write_bytes(message)
        flags = f"--user={user}", "--slots=20", "--file=message"
        result = python("-c", WITHOUT_A_RADIO, programs / "radio_transmitter.py", *flags, cwd=tmp_path)
        assert "runs at 245,760 samples a second, not the 250,000" in result.stderr
        assert "clock internal False\ntime internal False\nrate" in result.stdout
        sent.append(np.pad(5 * np.fromfile(tmp_path / "sent.cf32", np.complex64), 256))
    for port, samples in enumerate(through_the_band(np.transpose(sent), FREE, 0, **APART).T):
        (samples + 1).tofile(tmp_path / f"antenna{port}.cf32")
    taps = "--estimate-tap=*", "--status-tap=*"
    printed = python("-c", WITHOUT_A_RADIO, programs / "radio_receiver.py", *taps, cwd=tmp_path).stdout
    assert "time external False\nrate\nclock external True\ntime external True\nrate\nstart 3.0" in printed
    assert "packets good [20 20] and lost [0 0]" in printed
    assert [(tmp_path / f"user{user}.bin").read_bytes() for user in range(2)] == messages


def test_datagram_transmitter_datagram_air_and_datagram_receiver(programs):
    """One user sends 20 datagrams a second, and the other one in two seconds."""
    ports, rng = free_port_run(7), np.random.default_rng(0)
    radios = f"--radios={ports[2]}"
    with ExitStack() as stack:
        ends = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)]
        for end, port in zip(ends, ports[5:], strict=True):
            end.bind(("127.0.0.1", port))
            end.settimeout(0)
        commands = [("transmitter", f"--user={user}", f"--port={ports[0]}") for user in range(2)]
        commands += [("receiver", f"--port={ports[5]}"), ("air",)]
        processes = [
            stack.enter_context(python_process(programs / f"datagram_{name}.py", *flags, radios))
            for name, *flags in commands
        ]
        sent, arrived = [[], []], [[], []]

        def exchange(datagrams=()):
            for user, datagram in datagrams:
                ends[user].sendto(datagram, ("127.0.0.1", ports[user]))
            time.sleep(0.05)
            for own, end in zip(arrived, ends, strict=True):
                with suppress(BlockingIOError):
                    while True:
                        own.append(end.recv(2**16))
            return [[datagram for datagram in own if datagram != b"hello"] for own in arrived]

        wait_until(lambda: exchange([(0, b"hello"), (1, b"hello")]) and all(arrived), 60)
        for tick in range(1200 if THOROUGH else 60):
            datagrams = [(user, rng.bytes(rng.integers(10, 500))) for user in range(1 + (tick % 40 == 0))]
            for user, datagram in datagrams:
                sent[user].append(datagram)
            exchange(datagrams)
        wait_until(lambda: exchange() == sent, 10 if THOROUGH else 60)
        for process in processes:
            process.terminate()
        results = list(map(finish, processes))
    assert [result.returncode for result in results] == [143] * 4
    assert re.fullmatch(r"(user \d: .* packets good, (at least )?0 lost\n){2}", results[2].stdout)


def free_port_run(count):
    """So many in a row."""
    while True:
        (first,) = free_ports(1)
        with suppress(OSError, OverflowError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return range(first, first + count)


DRIVE = """
import json, sys, time, importlib
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

application, name, watched = Qt.QApplication([]), sys.argv[1], sys.argv[3:]
module = importlib.import_module(name)
graph, sinks = getattr(module, name)(), [blocks.vector_sink_f() for _ in watched]
for block, sink in zip(watched, sinks):
    graph.connect(getattr(graph, block), sink)
graph.start()
graph.show()
def packets_lag():  # they take another branch than the plots
    return name == "link" and sum(graph.receiver.packets.delivery.counts().values()).min() < 30
while min(len(sink.data()) for sink in sinks) < int(sys.argv[2]) or packets_lag():
    application.processEvents()
    time.sleep(0.02)
graph.stop()
graph.wait()
counts = graph.receiver.packets.delivery.counts() if name == "link" else {}
print(json.dumps([[sink.data() for sink in sinks], [values.tolist() for values in counts.values()]]))
"""


def driven(programs, environment, *arguments):
    return json.loads(python("-c", DRIVE, *arguments, cwd=programs, env=environment).stdout.splitlines()[-1])


def test_first_steps(programs, grc_environment):
    (kalman, auto), _ = driven(programs, grc_environment, "first_steps", 400, "kalman_nmse", "auto_nmse")
    assert np.mean(auto[200:]) + 1.5 < np.mean(kalman[200:]) < -6


def test_link(programs, grc_environment):
    (powers,), (good, lost) = driven(programs, grc_environment, "link", 16 * 30, "each_user")
    assert min(good) >= 15 and lost == [0, 0]
    assert 3 < np.reshape(powers, (-1, 16)).mean(axis=0).argmax() < 9


def test_the_link_example_with_the_preset_for_free_users(programs, grc_environment):
    (powers,), _ = driven(programs, grc_environment, "free_link", 16 * 30, "each_user")
    assert np.reshape(powers[: 16 * 30], (-1, 16))[4:].sum(axis=1).min() > 0
    script = """
import free_link
from PyQt5 import Qt
application, graph = Qt.QApplication([]), free_link.free_link()
graph.set_snr_db(-3)
print(graph.air.scenario.snr_db[0], graph.user0.modulator._amplitude / graph.air.scenario.reference_amplitude)
"""
    assert python("-c", script, cwd=programs, env=grc_environment).stdout.endswith("-3.0 1.0\n")


def test_nr_uplink(programs, grc_environment):
    (ours, linear), _ = driven(programs, grc_environment, "nr_uplink", 6, "our_nmse", "linear_nmse")
    assert np.mean(ours) + 3 < np.mean(linear) < -10


DRIVE_DASHBOARD = """
import json, time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
import dashboard

application = Qt.QApplication([])
graph = dashboard.dashboard()
names = ["blmmse_nmse", "kalman_nmse", "bayes_nmse", "adaptive_nmse", "bound", "blmmse_rate", "kalman_rate", "errors"]
sinks = {name: blocks.vector_sink_f() for name in names}
sinks |= {name: blocks.vector_sink_f(128) for name in ("truth_twice", "bayes_twice")}
for name, sink in sinks.items():
    graph.connect(getattr(graph, name), sink)
graph.source.set_slot_rate(100)
graph.start()
graph.show()

def watch(slots):
    start = graph.source.slots_sent
    while min(len(sinks[name].data()) for name in names) < start + 60 + slots:
        application.processEvents()
        time.sleep(0.02)
    return {name: np.mean(sinks[name].data()[start + 60 :][:slots]) for name in names}

figures = {"initial": watch(150)}
true, estimated = (sinks[name].data()[10_000:50_000] for name in ("truth_twice", "bayes_twice"))
figures["likeness"] = np.corrcoef(true, estimated)[0, 1]
graph.set_snr_db(10)
figures["loud"] = watch(150)
graph.set_snr_db(-5)
graph.set_speed_kmh(29)
figures["fast"] = watch(50)
graph.stop()
graph.wait()
print(json.dumps(figures))
"""


def test_dashboard(programs, grc_environment):
    figures = json.loads(python("-c", DRIVE_DASHBOARD, cwd=programs, env=grc_environment).stdout.splitlines()[-1])
    assert figures["initial"]["blmmse_nmse"] == pytest.approx(-6.36, abs=0.3)
    assert figures["initial"]["kalman_nmse"] == pytest.approx(-10.41, abs=0.3)
    assert figures["likeness"] > 0.8
    assert figures["loud"]["kalman_nmse"] == pytest.approx(-8.56, abs=0.6)
    assert [figures["loud"][name] for name in ("bayes_nmse", "adaptive_nmse", "bound")] == pytest.approx(
        [-13.4, -20.7, -17.1], abs=1
    )
    assert figures["loud"]["errors"] < 0.01
    rates = [figures[phase][name] for name in ("blmmse_rate", "kalman_rate") for phase in ("initial", "loud")]
    assert rates == pytest.approx([13.87, 14.85, 14.80, 14.91], abs=0.3)  # as `simulate --rate-form measured` gives
    assert figures["fast"]["kalman_nmse"] == pytest.approx(-6.36, abs=0.3)
