"""Samples that a radio can send, and captures as radios make them."""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from onebit import Recording, transmit_bytes
from onebit.files.recordings import Notes, recording_writer
from onebit.sync.tuner import Tuner, as_ratio
from support import assert_close, gaussian
from support.link import LINK, through_the_air


def read(path, antennas, sample_type=""):
    return np.concatenate([samples for _, samples in Recording(path, antennas, sample_type=sample_type).pieces()])


@pytest.mark.parametrize(
    ("name", "sample_type", "stored", "scale"),
    [
        ("tx{user}.cs8", "", "i1", 128),
        ("tx{user}.cu8", "", "u1", 128),
        ("tx{user}.sc16", "", "<i2", 2**15),
        ("tx{user}.bin", "sc16q11", "<i2", 2048),
        ("tx{user}.dat", "int32_be", ">i4", 2**31),
        ("tx{user}.cu16", "", "<u2", 2**15),
        ("tx{user}.cf64", "", "<f8", 1),
        ("tx{user}.cf32", "", "<f4", 1),
    ],
)
def test_each_radio_gets_a_file_within_its_full_scale(transmit, caplog, name, sample_type, stored, scale):
    messages, _ = transmit(500, 200, output=name, flags=f"--sample-type {sample_type}" * bool(sample_type))
    for user, sent in enumerate(transmit_bytes(messages, LINK).T):
        parts = np.fromfile(name.format(user=user), stored).astype(float) / scale - ("u" in stored)
        assert_close(parts.view(complex), 0.2 * sent, 0.71 / scale if scale > 1 and scale < 2**20 else 1e-6)
    assert "full scale" not in caplog.text


def test_the_released_forms_keep_their_scale_and_name_the_flag(transmit, caplog):
    messages, sent = transmit(500, 200)
    assert "--amplitude" not in caplog.text
    for name in "tx.cf32", "tx.sigmf-meta":
        caplog.clear()
        transmit(500, 200, output=name)
        assert_close(read(name, 2), sent, 0)
        assert "give --amplitude 0.2" in caplog.text
    transmit(500, 200, output="tx.cf32", flags="--amplitude 0.1")
    assert_close(read("tx.cf32", 2), 0.1 * transmit_bytes(messages, LINK), 1e-6)


def test_integers_clip_with_a_warning_and_old_notes_go(transmit, caplog):
    sent = transmit(500, 200)[1]
    transmit(500, 200, output="tx.bin")
    caplog.clear()
    transmit(500, 200, output="tx.bin", flags="--sample-type int16 --amplitude 0.5")
    assert_close(read("tx.bin", 2, "int16").view(np.float32), (0.5 * sent).view(np.float32).clip(-1, 1), 1e-4)
    assert "past a radio's full scale" in caplog.text


def test_a_pipe_goes_in_and_a_pipe_comes_out(transmit):
    words = "-m onebit transmit - --users 1 --scenario link.yaml --output - --sample-type int8"
    printed = subprocess.run([sys.executable, *words.split()], input=b"hello", capture_output=True, check=True).stdout
    expected = 0.2 * transmit_bytes([b"hello"], LINK.replace(users=1))[:, 0]
    assert_close((np.frombuffer(printed, np.int8) / 128).view(complex), expected, 0.006)


def test_what_cannot_be_sent_is_refused_at_once(transmit, command):
    with Path("huge").open("wb") as file:
        file.truncate(2**31)
    Path("small").touch()
    for words, cause in [
        ("huge small --output tx.cf32", "huge is too long"),
        ("- - --output tx.cf32", "only one"),
        ("small small --output tx.cs8 --sample-type int16", "does not suit"),
        ("small small --output tx.sigmf --sample-type int16", "does not suit"),
        ("small small --output tx.cs8 --amplitude 0", "above 0"),
    ]:
        assert cause in command(f"transmit {words} --scenario link.yaml", status=1)
    assert not list(Path().glob("*tx*"))


def as_captured(samples, ratio, shift):
    resampled = signal.resample(samples, round(len(samples) * ratio))
    noise = 0.3 * gaussian(np.random.default_rng(0), *resampled.shape)
    return resampled * np.exp(2j * np.pi * shift * np.arange(len(resampled)))[:, None] + noise


@pytest.mark.parametrize(("ratio", "shift"), [(2, 0), (1, -0.3), (2.4, 0.21), (1.024, 0)])
def test_another_rate_or_centre_is_named_and_the_flags_mend_it(transmit, receive, caplog, ratio, shift):
    messages, sent = transmit(1500, 1500)
    samples = through_the_air(np.pad(sent, [(30_000, 0), (0, 0)]))
    samples = as_captured(samples[: len(samples) // 125 * 125], ratio, shift)
    said = receive(samples, "", 1)[0] + caplog.text
    assert ("sample rate" in said) == (ratio != 1)
    assert receive(samples, said.partition("; try ")[2].partition("\n")[0])[1] == messages


def test_convert_takes_the_shift_in_hertz_and_notes_the_new_rate(transmit, command):
    messages, sent = transmit(1500, 1500)
    with recording_writer("wide.sigmf-meta", Notes(8, sample_rate=4e6)) as write:
        write(0, as_captured(through_the_air(sent), 4, 0.25))
    command(
        "convert wide.sigmf-meta --scenario link.yaml --shift 1e6 --oversampling 4e6/1e6 --output narrow.sigmf-meta"
    )
    assert Recording("narrow.sigmf-meta").notes.sample_rate == 1e6
    command("receive narrow.sigmf-meta --output out")
    assert Path("out/user1.bin").read_bytes() == messages[1]
    np.save("bare.npy", through_the_air(sent))
    assert "states no rate" in command("receive bare.npy --scenario link.yaml --shift 1e3 --output out", status=1)


@pytest.mark.parametrize("ratio", [Fraction(3), Fraction(12, 5), Fraction(4, 5)])
def test_the_tuner_keeps_time_across_pieces_and_gaps(ratio):
    def tone(times):
        return np.exp(2j * np.pi * 0.1 * times)[:, None].astype(np.complex64)

    tuner, pieces = Tuner(0.02, ratio), []
    for times in [*np.array_split(np.arange(3000), 37), np.arange(5003, 7000)]:
        pieces += tuner.push(int(times[0]), tone(times))
    pieces += tuner.finish()
    times = np.concatenate([position + np.arange(len(samples)) for position, samples in pieces]) * float(ratio)
    assert np.count_nonzero(abs(np.diff(times) - float(ratio)) > 1e-9) == 1
    is_inside = abs(times[:, None] - [0, 3000, 5003, 7000]).min(axis=1) > 60
    assert_close(np.concatenate([samples for _, samples in pieces])[is_inside], tone(0.8 * times)[is_inside], 2e-3)


def test_a_jammer_that_fills_the_adcs_is_named(transmit, receive):
    messages, sent = transmit(1500, 1500)
    samples = through_the_air(sent, LINK.replace(interferer_db=50, interferer_frequency=0.2))
    assert "a tone at 0.200 cycles a sample, 4" in receive(samples, "", 1)[0].replace(", 5", ", 4")
    assert receive(samples, "--adc-bits 12")[1] == messages


@pytest.mark.parametrize("bits", [1, 8])
def test_the_channel_estimates_are_the_channel(transmit, command, bits):
    sent, rng = transmit(1500, 1500)[1], np.random.default_rng(0)
    channel = gaussian(rng, 2, 8, 2) * np.array([1, 0.5])[:, None, None]
    gains = 1e-3 * rng.uniform(0.3, 3, 8) if bits > 1 else 1
    np.save(
        "rx.npy",
        (3 * (sent @ channel[0].T + np.roll(sent, 2, axis=0) @ channel[1].T) + gaussian(rng, len(sent), 8)) * gains,
    )
    command(f"receive rx.npy --scenario link.yaml --adc-bits {bits} --channels h.npy")
    estimates = np.load("h.npy")
    assert estimates.shape == (7, 16, 8, 2)
    for user in range(2):
        ours, true = estimates[-1, :, :, user], channel[:, :, user] * gains
        likeness = max(abs(np.vdot(ours[tap : tap + 3 : 2], true)) for tap in range(14))
        assert likeness / np.linalg.norm(ours) / np.linalg.norm(true) > (0.93 if bits == 1 else 0.995)


def test_a_bladerfs_samples_are_read_at_the_scale_at_which_they_were_written(transmit):
    messages, _ = transmit(500, 200, output="tx{user}.bin", flags="--sample-type sc16q11")
    assert_close(read("tx0.bin", 1, "sc16q11")[:, 0], 0.2 * transmit_bytes(messages, LINK)[:, 0], 4e-4)


def test_a_hackrf_gets_oversampled_whole_buffers(transmit, command):
    messages, _ = transmit(500, 200, output="tx{user}.cs8", flags="--oversampling 8e6/250e3 --pad-to 131072")
    assert Path("tx1.cs8").stat().st_size == 3 * 262_144
    spectrum = abs(np.fft.fft(read("tx0.cs8", 1)[:, 0])) ** 2
    assert spectrum[abs(np.fft.fftfreq(len(spectrum))) > 0.6 / 32].sum() < 1e-3 * spectrum.sum()
    flags = "--antennas 2 --adc-bits 6 --oversampling 32 --output out"
    command("receive tx0.cs8 tx1.cs8 --scenario link.yaml", flags)
    assert [Path(f"out/user{user}.bin").read_bytes() for user in range(2)] == messages


@pytest.mark.parametrize("written", ["999.9995", "0.0625001", "1.0001", "2.048", "8e6/250e3"])
def test_any_ratio_is_near_and_has_a_short_filter(written):
    above, _, below = written.partition("/")
    assert float(as_ratio(written)) == pytest.approx(float(above) / float(below or 1), rel=8e-6)
    assert max(as_ratio(written).as_integer_ratio()) <= 2**16


@pytest.mark.parametrize("written", ["1e999999999", "1e-999999999", "1/0", "nan", "1e999/1e999", "two"])
def test_a_ratio_that_is_none_is_refused_at_once(written):
    with pytest.raises(ValueError, match="oversampling must"):
        as_ratio(written)
