"""The link's receiver as far as soft symbols: on emulated radios, and on a capture from the air."""

from types import SimpleNamespace

import numpy as np
import pytest

from onebit import LinkReceiver, decibels, load_scenario, quantize, symbol_error_rate
from onebit.experiments.link_trial import link_trial
from onebit.link.pace import Pace
from support import ROOT, THOROUGH, assert_close, gaussian
from support.link import LINK, random_frames, through_the_air


def received(samples, scenario=LINK, pieces=1, **options):
    receiver = LinkReceiver(scenario, **options)
    frames = [frame for piece in np.array_split(samples, pieces) for frame in receiver.push(piece)]
    return receiver, frames + receiver.finish()


def errors(frames, symbols, scenario=LINK, first=0):
    """(frames, K)."""
    soft = np.array([frame.soft.reshape(-1, scenario.users) for frame in frames])
    return symbol_error_rate(soft, symbols[[first + frame.number for frame in frames]], scenario.modulation)


def sent_and_heard(count, scenario=LINK, seed=0, **radios):
    symbols, frames = random_frames(scenario, count, seed)
    return symbols, through_the_air(frames.reshape(-1, scenario.users), scenario, seed, **radios)


@pytest.mark.parametrize(
    "radios",
    [
        {"delays": 0, "offsets": 0, "clock_ppm": 0},
        {"delays": [0, 11.5]},
        {"delays": [9.25, 0.5], "offsets": [0.1 / 64, -0.1 / 64]},
        {"offsets": [0.5 / 64, 0.42 / 64]},
        {"offsets": -0.5 / 64, "clock_ppm": 20},
        {"clock_ppm": [-20, -5], "phase_noise": 2e-3},
    ],
    ids=str,
)
def test_it_follows_what_radios_do(radios):
    symbols, samples = sent_and_heard(70, **radios)
    receiver, frames = received(quantize(samples))
    assert [frame.number for frame in frames] == list(range(70))
    assert errors(frames, symbols).mean() < 0.02
    assert errors(frames, symbols).max() < 0.07
    status = receiver.status.by_user()
    assert_close(status["offset"], np.broadcast_to(radios.get("offsets", [1e-3, -1e-3]), 2), 4e-5)
    assert_close(status["clock_ppm"], np.broadcast_to(radios.get("clock_ppm", [2, -2]), 2), 4)
    true_sinr = -decibels(
        np.mean([abs(frame.soft.reshape(-1, 2) - symbols[frame.number]) ** 2 for frame in frames[-20:]], (0, 1))
    )
    assert_close(status["sinr_db"], true_sinr, 1)
    assert (receiver.status.warnings, receiver.status.progress.locks) == ([], 1)


def test_offsets_half_a_subcarrier_apart_are_found_and_warned_of():
    receiver, _ = received(sent_and_heard(20, offsets=[0.5 / 64, -0.1 / 64])[1])
    assert_close(receiver.status.by_user()["offset"] * 64, [0.5, -0.1], 0.03)
    assert "carriers are too far apart" in receiver.status.warnings[0]


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        ({"modulation": "16qam", "adc_bits": 3, "snr_db": 15}, 0.01),
        ({"modulation": "64qam", "adc_bits": 6, "snr_db": 25, "eta": 0.9999}, 0.01),
        ({"adc_bits": [1, 4] * 4, "pilot_tones": None}, 0.002),
        ({"antennas": 20, "snr_db": 0, "preamble": 64, "correlation": 0.5}, 0.02),
        (
            {"subcarriers": 256, "occupied_subcarriers": 200, "cyclic_prefix": 24, "pilots": 256, "data_symbols": 9},
            0.02,
        ),
        ({"pilot_tone_values": [[1, 1j, -1, 1], [-1, 1, 1, 1], [1, 1, 1, -1j]]}, 0.02),
    ],
    ids=str,
)
def test_other_frames_and_adcs(changes, most):
    scenario = LINK.replace(**changes)
    symbols, samples = sent_and_heard(12, scenario, offsets=[2e-4, 1e-4])
    receiver, frames = received(samples * 1e-3, scenario)
    assert (len(frames), receiver.status.warnings) == (12, [])
    assert errors(frames, symbols, scenario).mean() < most


def test_the_detectors_rank_as_they_should_and_chunking_changes_nothing():
    symbols, samples = sent_and_heard(10)
    results = [received(samples, detector=name)[1] for name in ("likelihood", "bmmse", "zf", "mrc")]
    rates = [errors(frames, symbols).mean() for frames in results]
    assert 2 * rates[0] < rates[1] < 1.05 * rates[2] < rates[3]
    assert np.array_equal(
        [frame.soft for frame in received(samples, pieces=97)[1]], [frame.soft for frame in results[0]]
    )


def test_use_data_may_be_given_in_the_blocks_words():
    samples = sent_and_heard(2)[1]
    never, off, always = (received(samples, use_data=choice)[1][0].soft for choice in ("never", False, "always"))
    assert np.array_equal(never, off) and not np.array_equal(never, always)
    with pytest.raises(ValueError, match="at risk, always, never"):
        LinkReceiver(LINK, use_data="no")


def test_users_join_late_and_fall_silent():
    symbols, frames = random_frames(LINK, 60)
    is_on = np.ones((60, 2), bool)
    is_on[:10, 1] = is_on[20:45, 0] = is_on[30:33] = is_on[55:, 1] = False
    heard = received(through_the_air((frames * is_on[:, None]).reshape(-1, 2)))[1]
    assert np.array_equal([frame.heard for frame in heard], is_on[is_on.any(axis=1)])
    assert errors(heard, symbols)[is_on[is_on.any(axis=1)]].max() < 0.06


@pytest.mark.parametrize("is_announced", [True, False])
def test_an_overflow_costs_only_the_frames_that_it_cuts(is_announced):
    symbols, samples = sent_and_heard(20)
    receiver, (start, stop) = LinkReceiver(LINK), (900 + 5 * 3344 + 1000, 900 + 8 * 3344 + 1500)
    frames = (
        receiver.push(samples[:start])
        + receiver.jump((stop - start) * is_announced)
        + receiver.push(samples[stop:])
        + receiver.finish()
    )
    for frame, number in zip(frames[-11:], range(9, 20), strict=True):
        assert frame.number == number or not is_announced
        assert symbol_error_rate(frame.soft.reshape(-1, 2), symbols[number], "qpsk").max() < 0.05


@pytest.mark.parametrize("start", [900 + 40, 900 + 100, 2000])
def test_a_stream_that_starts_within_a_frame(start):
    symbols, samples = sent_and_heard(6)
    frames = received(samples[start:])[1]
    assert len(frames) == 5
    assert errors(frames, symbols, first=1).max() < 0.05


def test_no_frame_is_missed_wherever_the_first_one_starts():
    samples = np.pad(sent_and_heard(4)[1][900:], [(7000, 0), (0, 0)])
    samples += gaussian(np.random.default_rng(0), *samples.shape)
    for lead in [*range(0, 30, 6), *range(3150, 3400, 25), *range(6450, 6900, 25)]:
        assert len(received(samples[7000 - lead :], detector="zf")[1]) == 4, lead


@pytest.mark.parametrize("kind", ["noise", "zeros", "nan", "tone", "another frame"])
def test_nothing_else_passes_for_a_frame(kind):
    noise, other = (
        gaussian(np.random.default_rng(0), 300_000 if THOROUGH else 100_000, 8),
        LINK.replace(pilots=192, delay_profile=[1], correlation=0.9),
    )
    samples = {
        "noise": lambda: noise,
        "zeros": lambda: 0 * noise,
        "nan": lambda: np.nan * noise,
        "tone": lambda: noise + 5 * np.exp(0.3j * np.arange(len(noise)))[:, None],
        "another frame": lambda: sent_and_heard(60, other)[1],
    }[kind]()
    assert received(samples)[1] == []


@pytest.mark.parametrize("delay", [15, 18, 30, 42])
def test_echoes_beyond_the_taps_are_named(delay):
    long_echo = LINK.replace(taps=48, cyclic_prefix=48, delay_profile=[1, *[0] * (delay - 1), 0.5])
    samples = through_the_air(random_frames(LINK, 4)[1].reshape(-1, 2), long_echo)
    assert "beyond its taps" in received(samples)[0].status.warnings[0]


def test_data_of_another_shape_are_named():
    frames = random_frames(LINK, 10)[1]
    frames[:, LINK.known_length :] = np.roll(frames[:, LINK.known_length :], 37, axis=1)
    assert "far worse than its pilots promise" in received(through_the_air(frames.reshape(-1, 2)))[0].status.warnings[0]


@pytest.mark.parametrize("lead", [-70, 0, 5000])
@pytest.mark.parametrize(("adc_bits", "most"), [(1, 0.03), (3, 0.002)])
def test_the_capture_from_the_air(data, adc_bits, most, lead):
    samples, scenario = np.load(data / "renew_iq_c.npy"), load_scenario(ROOT / "examples" / "renew.yaml")

    def spectrum(first):
        return np.fft.fft(samples[first - 4 : first + 60], axis=0)[scenario.used_tones]

    training = np.fft.fft(scenario.pilot_matrix[:64, :1], axis=0)[scenario.used_tones]
    channel = np.stack([(spectrum(first) + spectrum(first + 64)) / training for first in (105, 265)], axis=2)
    full = np.array(
        [(np.linalg.pinv(channel) @ spectrum(409 + 80 * index)[:, :, None])[:, :, 0] for index in range(42)]
    )
    full *= (full * scenario.tone_values[0, :, None]).sum(axis=1, keepdims=True).conj()
    moved = np.concatenate([0.01 * gaussian(np.random.default_rng(0), max(lead, 0), 8), samples[max(-lead, 0) :]])
    (frame,) = received(moved, scenario.replace(adc_bits=adc_bits))[1]
    assert (
        symbol_error_rate(frame.soft.reshape(-1, 2), full[:, scenario.data_tones].reshape(-1, 2), "qpsk").max() <= most
    )


def test_a_slow_receiver_sheds_whole_frames_says_so_once_and_recovers(caplog, monkeypatch):
    (symbols, samples), now = sent_and_heard(120), [0.0]
    monkeypatch.setattr("onebit.link.receiver.Pace", lambda rate: Pace(rate, lambda: now[0]))
    receiver, frames = LinkReceiver(LINK, "zf", live_rate=3344 / 0.01), []
    for index, piece in enumerate(np.array_split(samples, 120)):
        now[0] = max(now[0], 0.01 * index)
        found = receiver.push(piece)
        now[0] += len(found) * (0.04 if index < 70 else 0.002)
        frames += found
    assert len(frames) + receiver.status.progress.shed == 120
    assert 20 < receiver.status.progress.shed < 70
    assert [frame.number for frame in frames[-25:]] == list(range(95, 120))
    assert errors(frames, symbols).max() < 0.15
    assert caplog.text.count("cannot keep up") == 1 == len(receiver.status.warnings)


def test_input_that_comes_late_is_not_the_receivers_lag(monkeypatch):
    """It works for a seventh of the time, and its source stalls for a second."""
    wall = [0.0]
    monkeypatch.setattr("onebit.link.pace.time", SimpleNamespace(monotonic=lambda: wall[0], thread_time=lambda: 0.0))
    pace = Pace(1000)
    for position in range(0, 3000, 10):
        wall[0] = max(wall[0], position / 1000 if not 500 < position < 1500 else 1.5)
        with pace.working():
            assert not pace.is_behind(position)
            wall[0] += 0.0014
    with pace.working():
        wall[0] += 0.3
        assert pace.is_behind(3000)


def test_a_live_rate_of_zero_ends_the_shedding():
    receiver = LinkReceiver(LINK, "zf", live_rate=1e12)
    receiver._pace._lag = 10
    receiver.set_live_rate(0)
    assert len(receiver.push(sent_and_heard(5)[1]) + receiver.finish()) == 5


def test_one_users_pilots_do_not_pass_for_anothers_in_noise():
    scenario, seed = LINK.replace(snr_db=-5, adc_bits=3), (0, 24)  # which a plain search gets wrong
    trial = link_trial(scenario, 6, seed, "zf")
    assert symbol_error_rate(trial.soft, trial.sent, "qpsk")[-1].max() < 0.3


@pytest.mark.parametrize("spans", [[(0, 200)], [(0, 200), (0, 200)], [(0, 101), (100, 200)]], ids=str)
def test_a_user_whose_echoes_move_to_the_end_of_its_taps_is_found_anew_and_loses_no_frame(spans):
    scenario = LINK.replace(users=len(spans), data_symbols=20)
    symbols, frames = random_frames(scenario, 200)
    is_on = np.transpose([np.isin(np.arange(200), range(*span)) for span in spans])
    sent, single_path = (frames * is_on[:, None]).reshape(-1, len(spans)), scenario.replace(delay_profile=[1])
    near, far = (through_the_air(sent, single_path, delay, delays=delay, offsets=0, clock_ppm=0) for delay in (1, 9))
    turn = np.clip(np.linspace(-4, 3, min(len(near), len(far))), 0, 1)[:, None] * np.pi / 2
    heard = received(np.cos(turn) * near[: len(turn)] + np.sin(turn) * far[: len(turn)], scenario)[1]
    assert np.array_equal([frame.heard for frame in heard], is_on)
    assert errors(heard, symbols, scenario)[is_on].max() < 0.07
