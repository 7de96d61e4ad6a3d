"""Files through `transmit`, a channel and `receive`."""

import json
import os
import resource
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from onebit import Uplink, nmse, quantize
from onebit.link.packets import packet_capacity
from support import THOROUGH, finish, gaussian, needs_gnuradio, python, python_process, wait_until
from support.link import LINK, LINK_FILE, through_stock_blocks, through_the_air

CAPACITY = packet_capacity(LINK)


@needs_gnuradio
@pytest.mark.parametrize("seed", range(10 if THOROUGH else 1))
def test_two_files_cross_stock_blocks_and_one_bit(transmit, receive, seed):
    messages, sent = transmit(*[30_000 if THOROUGH else 8_000] * 2)
    assert 8 * len(messages[0]) / len(sent) > 0.5
    assert np.mean(abs(sent) ** 2) == pytest.approx(1, abs=0.02)
    summary, files = receive(quantize(through_stock_blocks(sent, seed)))
    assert files == messages
    assert summary["offset"] == pytest.approx([1e-3, -1e-3], abs=2e-5)


def test_unequal_and_empty_files_and_any_number_of_workers(transmit, receive):
    messages, sent = transmit(20_000, 0)
    samples = through_the_air(sent)
    first, second = (receive(samples, f"--json --workers {count} --symbols s{count}.npy") for count in (1, 3))
    for key, value in first[0].items():
        assert value == second[0][key], key
    assert first[1] == messages
    assert np.array_equal(np.load("s1.npy"), np.load("s3.npy"))
    assert np.load("s1.npy").shape == (89, 40, 48, 2)


def test_lost_packets_are_zeros_in_their_places_and_fail_the_run(transmit, receive, caplog):
    messages, sent = transmit(10 * CAPACITY + 5, 8 * CAPACITY)
    samples = through_the_air(sent)[3000 : 1200 + 9 * LINK.frame_length + 1000]
    samples[4 * LINK.frame_length - 1000 :][:2000] = np.nan
    for message, file in zip(messages, receive(samples, "", 1)[1], strict=True):
        expected = np.frombuffer(message, np.uint8) * ~np.isin(np.arange(len(message)) // CAPACITY, [0, 4, 9, 10])
        assert file == expected.tobytes()
    assert "user 0 lost 4 of 11 packets" in caplog.text
    assert "not every frame came whole" in caplog.text


def test_noise_and_a_wrong_scenario_give_a_message_and_no_packet(transmit, receive, caplog):
    samples = through_the_air(transmit(2000, 2000)[1])
    message, files = receive(gaussian(np.random.default_rng(0), 50_000, 8), "", 1)
    assert "no frame of this scenario" in message
    assert files == []
    assert "no frame of this scenario" in receive(samples, "--pilots 256", 1)[0]
    for flags in ("--modulation 16qam", "--data-symbols 30", "--pilot-tones 3 9"):
        assert receive(samples, flags, 1)[1] == [b"", b""]
    assert "none held a packet" in caplog.text


@pytest.mark.parametrize(
    ("sent", "told", "advice"),
    [
        ("--code ldpc", "", "code: ldpc and code_rate: 1/2"),
        ("", "--code ldpc", "code: convolutional"),
        ("--code ldpc --code-rate 2/3", "--code ldpc", "code: ldpc and code_rate: 2/3"),
        ("--code ldpc --code-rate 0.57", "--code ldpc", "sender's code, code_rate"),
    ],
)
def test_a_wrong_code_is_named(transmit, receive, caplog, sent, told, advice):
    messages, samples = transmit(900, 900, flags=sent)
    samples = through_the_air(samples)
    assert receive(samples, told, 1)[1] == [b"", b""]
    assert advice in caplog.text
    assert "far worse" not in caplog.text
    assert receive(samples, sent)[1] == messages


def test_a_capture_without_frames_gets_its_remedy(transmit, receive):
    messages, sent = transmit(2000, 2000)
    samples = through_the_air(sent)
    for spoilt, remedy in (1j * samples.conj(), "--swap-iq"), (samples + 30 + 30j, "--dc-window"):
        assert f"try {remedy}" in receive(spoilt, "", 1)[0]
    assert "500 samples where a frame has 3344" in receive(samples[:500], "", 1)[0]
    assert receive(1j * samples.conj(), "--swap-iq")[1] == messages


def test_an_antenna_that_gives_zeros_is_named(transmit, receive, caplog):
    messages, sent = transmit(2000, 2000)
    assert receive(through_the_air(sent) * (np.arange(8) != 5), "")[1] == messages
    assert "antenna 5 is stuck" in caplog.text


def test_soft_symbols_come_with_their_frames_numbers(transmit, command, caplog):
    samples = through_the_air(transmit(8 * CAPACITY, 8 * CAPACITY)[1])
    samples[1200 + 3 * LINK.frame_length] = np.nan
    np.save("rx.npy", samples)
    for name in "s.npy", "s.npz":
        command(f"receive rx.npy --scenario link.yaml --symbols {name}")
    assert np.load("s.slots.npy").tolist() == np.load("s.npz")["onebit_slots"].tolist() == [0, 1, 2, 4, 5, 6, 7]
    assert len(np.load("s.npy")) == 7 and "cut by a gap or the end: 1" in caplog.text


def test_a_links_stream_does_not_pass_for_slots(transmit, command):
    messages, sent = transmit(2000, 2000)
    np.save("rx.npy", through_the_air(sent))
    command("convert rx.npy --scenario link.yaml --output rx.bits")
    for name in "rx.npy", "rx.bits":
        assert "gr-onebit receive" in command(f"estimate {name} --scenario link.yaml --output h.npy", status=1)
    command("receive rx.bits --output out")
    assert Path("out/user0.bin").read_bytes() == messages[0]

    assert "--channels" in command("estimate rx.npy --scenario link.yaml --output h.npy --no-sync", status=1)

    drawn = Uplink(LINK).draw(5)
    np.save("slots.npy", drawn.samples.reshape(-1, 8))
    command("estimate slots.npy --scenario link.yaml --output h.npy --no-sync")
    assert nmse(np.load("h.npy"), drawn.channel) < 0.2


def test_ctrl_c_on_a_pipe_still_reports_what_was_lost(transmit):
    samples = through_the_air(transmit(200 * CAPACITY, 200 * CAPACITY)[1])[: 100 * LINK.frame_length]
    words = "-m onebit receive - --sample-type complex64 --scenario link.yaml --output out --json"
    reading, writing = os.pipe()
    with python_process(*words.split(), stdin=reading) as process, os.fdopen(writing, "wb", buffering=0) as pipe:
        os.close(reading)
        pipe.write(samples.astype(np.complex64).tobytes())
        process.send_signal(signal.SIGINT)
        result = finish(process)
    summary = json.loads(result.stdout)
    assert result.returncode == 130 and "left as zeros" in result.stderr
    assert 0 < summary["packets_good"][0] == 200 - summary["packets_lost"][0] <= 100


def test_a_message_may_come_from_stdin(transmit):
    sent = transmit(500, 300)[1]
    words = "-m onebit transmit - b --scenario link.yaml --output piped.npy"
    with Path("a").open("rb") as message:
        python(*words.split(), stdin=message)
    assert np.array_equal(np.load("piped.npy"), sent)


@needs_gnuradio
def test_the_demo_delivers_its_pictures_or_fails(command, caplog):
    summary = command("demo --link --json")
    assert (summary["packets_good"], summary["packets_lost"]) == ([133, 133], [0, 0])
    assert summary["interferers"][0]["frequency"] == pytest.approx(0.1, abs=0.003)
    assert Path("demo_link.png").stat().st_size > 50_000
    assert not Path("demo.png").exists()
    command(f"demo --link --snr-db -8 --scenario {LINK_FILE}", status=1)
    assert "not every picture arrived" in caplog.text


def test_a_pipes_bytes_can_be_read_as_they_come_and_outlast_a_closed_terminal(transmit):
    messages, sent = transmit(30 * CAPACITY, 30 * CAPACITY)
    words = "-m onebit receive - --sample-type complex64 --scenario link.yaml --output out --symbols s.npy --workers 2"
    reading, writing = os.pipe()
    heeding = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    with (
        python_process(*words.split(), stdin=reading, preexec_fn=heeding, start_new_session=True) as process,
        os.fdopen(writing, "wb") as pipe,
    ):
        os.close(reading)
        pipe.write(through_the_air(np.pad(sent, [(0, 2000), (0, 0)])).astype(np.complex64).tobytes())
        pipe.flush()
        wait_until(lambda: Path("out/user1.bin").read_bytes() == messages[1])
        os.killpg(process.pid, signal.SIGHUP)
        assert finish(process).returncode == 129
    assert Path("out/user0.bin").read_bytes() == messages[0] and len(np.load("s.npy")) == 30
    assert not list(Path().rglob(".*"))


def test_what_came_through_a_pipe_is_kept_when_the_disk_fills(transmit):
    messages, sent = transmit(30 * CAPACITY, 30 * CAPACITY)
    through_the_air(sent).astype(np.complex64).tofile("rx.cf32")
    words = "-m onebit receive - --sample-type complex64 --scenario link.yaml --output out --symbols s.mat --workers 1"
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (500_000, 500_000))
    with Path("rx.cf32").open("rb") as samples:
        assert "File too large" in python(*words.split(), stdin=samples, preexec_fn=limit, status=1).stderr
    assert np.load("s-partial.npy").shape == (16, 40, 48, 2)
    assert Path("out/user0.bin").read_bytes() == messages[0][: 16 * CAPACITY]
