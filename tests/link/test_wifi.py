"""Real 802.11a bursts, against a plain linear receiver at full resolution."""

import numpy as np
import pytest

from onebit import LinkReceiver, load_scenario, symbol_error_rate
from support import ROOT, assert_close, gaussian
from support.wifi import LONG_TRAINING, SHORT_TRAINING, linear_receiver, pilot_tones

WIFI = load_scenario(ROOT / "examples" / "wifi.yaml")


@pytest.fixture(scope="module")
def capture(data):
    samples = np.fromfile(data / "dot11a_12mbps.dat", "<i2").astype(np.float32).view(np.complex64)
    frames = linear_receiver(samples, -0.00175, 25)
    return samples[:, None], [(start, symbols) for start, symbols, tones in frames if abs(tones - 1).max() < 0.3]


def received(samples, scenario):
    receiver = LinkReceiver(scenario)
    return receiver.push(samples) + receiver.finish(), receiver.status.summary()


def test_the_example_is_the_standards_frame():
    assert_close(WIFI.pilot_matrix[:, 0], np.tile(LONG_TRAINING, 2), 1e-6)
    assert_close(WIFI.preamble_matrix[:, 0], np.resize(SHORT_TRAINING, 160), 1e-6)
    assert_close(SHORT_TRAINING[:3] * np.sqrt(52) / 64, [0.046 + 0.046j, -0.132 + 0.002j, -0.013 - 0.079j], 1e-3)
    assert np.array_equal(WIFI.pilot_tone_values, pilot_tones(25))
    assert pilot_tones(8)[:, 0].tolist() == [1, 1, 1, 1, -1, -1, -1, 1]


@pytest.mark.parametrize(
    ("changes", "offset", "most"),
    [
        ({}, 0, 0.001),
        ({"adc_bits": 4}, 0.05, 0.001),
        ({"adc_bits": 2}, 0, 0.02),
        ({"adc_bits": 12, "free_running": False, "preamble": 0, "taps": 8}, -0.02, 0.001),
    ],
    ids=str,
)
def test_every_long_frame_is_found_and_no_short_one(capture, changes, offset, most):
    samples, long_frames = capture
    scenario = WIFI.replace(**changes)
    frames, summary = received(samples * np.exp(2j * np.pi * offset * np.arange(len(samples)))[:, None], scenario)
    assert (len(frames), summary["warnings"]) == (10, [])
    assert summary["short_frames"] >= 9
    for frame, (start, symbols) in zip(frames, long_frames, strict=True):
        assert abs(frame.start + scenario.known_length - 128 - start) < 16
        assert symbol_error_rate(frame.soft[1:].reshape(-1, 1), symbols[1:].reshape(-1, 1), "qpsk") <= most
        assert np.mean(frame.soft[0, :, 0].real * symbols[0].real < 0) <= 3 * most


def test_noise_added_to_the_capture_loses_no_frame(capture):
    samples, _ = capture
    noise = gaussian(np.random.default_rng(0), *samples.shape) * np.sqrt(np.mean(abs(samples) ** 2) / 10)
    assert len(received(samples + noise, WIFI)[0]) == 10


def test_pilot_tones_that_are_not_the_frames_are_named(capture):
    summary = received(capture[0], WIFI.replace(pilot_tone_values=-pilot_tones(25) * [1, 1, -1, 1]))[1]
    assert summary["sinr_db"][0] < 3
    assert "far worse than its pilots promise" in summary["warnings"][0]
