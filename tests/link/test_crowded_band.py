"""Radios that share nothing, unequal users and interferers, through a channel in plain NumPy. See docs/link.md."""

import tracemalloc

import numpy as np
import pytest

from onebit import LinkReceiver, decibels, receive_bytes, simulate, transmit_bytes
from onebit.link.packet_code import PacketCode
from support import THOROUGH, assert_close, gaussian
from support.band import APART, FREE, TOGETHER, messages_of, reception_of, through_the_band
from support.link import LINK

SEEDS, FRAMES = (range(100, 105), 100) if THOROUGH else ([100], 10)
FREE_CASES = {
    "free": ({}, {}),
    "at 0 dB": ({}, {"snr_db": 0}),
    "bursts": ({}, {"pause": 1}),
    "30 samples apart": ({}, {"starts": [0, 30]}),
    "one start and carrier": ({}, {"starts": [0, 0], "offsets": [1, 1]}),
    "4 on 16": ({"users": 4, "antennas": 16}, {}),
    "4 on 8 in bursts": ({"users": 4}, {"pause": 1}),
    "3 on 6, 256 subcarriers": (
        {"users": 3, "antennas": 6, "subcarriers": 256, "occupied_subcarriers": 200, "pilots": 256, "data_symbols": 9},
        {"offsets": [1, -0.97, 0.3], "pause": 0.2},
    ),
    "fading at 6e-5": ({}, {"doppler": 6e-5}),
}
SHARED_CASES = {
    "6 dB above": (1, {"snr_db": [16, 10]}),
    "10 dB above": (1, {"snr_db": [20, 10]}),
    "15 dB above": (3, {"snr_db": [25, 10]}),
    "20 dB above": (3, {"snr_db": [30, 10]}),
    "25 dB above": (12, {"snr_db": [35, 10]}),
    "tone at 15": (1, {"tone_db": 15}),
    "tone at 25": (8, {"tone_db": 25, "tone": -0.31}),
    "noise at 15": (1, {"noise_db": 15}),
    "noise at 20": (3, {"noise_db": 20}),
    "noise at 25": (8, {"noise_db": 25}),
}


def assert_arrives(scenario, band):
    receptions, shares = zip(*(reception_of(scenario, FRAMES, seed, **band) for seed in SEEDS), strict=True)
    assert np.mean(shares, axis=0).min() >= 0.97
    return receptions[0].summary


@pytest.mark.parametrize("name", FREE_CASES)
def test_free_users_get_their_packets(name):
    changes, band = FREE_CASES[name]
    scenario = FREE.replace(**changes)
    summary = assert_arrives(scenario, band)
    assert_close(64 * summary["offset"], (APART | band)["offsets"][: scenario.users], 0.01)
    assert summary["interferers"] == summary["dead_antennas"] == []
    assert summary["warnings"] == [] or "doppler" in band


@pytest.mark.parametrize("scenario", [FREE, LINK], ids=["free", "released"])
@pytest.mark.parametrize("name", SHARED_CASES)
def test_unequal_users_and_interferers_cost_no_packets_and_are_named(scenario, name):
    bits, band = SHARED_CASES[name]
    summary = assert_arrives(scenario.replace(adc_bits=bits), band)
    if "snr_db" in band:
        assert summary["interferers"] == summary["warnings"] == []
        return
    (interferer,), (warning,) = summary["interferers"], summary["warnings"]
    level = band.get("tone_db") or band["noise_db"]
    assert level - (6 if bits == 1 else 1.5) < interferer["level_db"] < level + 1.5
    if "tone_db" in band:
        assert (interferer["frequency"], interferer["bandwidth"]) == pytest.approx(
            (band.get("tone", 0.11), 0), abs=0.002
        )
    assert ("a tone at" if "tone_db" in band else "noise across the band") in warning


@pytest.mark.parametrize("offset", [1.3, -4])
def test_the_released_frame_takes_a_shared_offset(offset):
    summary = assert_arrives(LINK, {"offsets": [offset + 0.03, offset - 0.03]})
    assert_close(64 * summary["offset"], [offset + 0.03, offset - 0.03], 0.01)


def frames_of(samples, scenario, pieces=1, **options):
    receiver = LinkReceiver(scenario, **options)
    return [frame for piece in np.array_split(samples, pieces) for frame in receiver.push(piece)] + receiver.finish()


@pytest.mark.parametrize(
    ("scenario", "band"), [(FREE, APART | {"pause": 0.5}), (LINK, TOGETHER)], ids=["free", "released"]
)
def test_chunking_changes_nothing(scenario, band):
    scenario = scenario.replace(adc_bits=2)
    samples = through_the_band(
        transmit_bytes(messages_of(6, scenario), scenario), scenario, 0, snr_db=[9, 0], tone_db=8, **band
    )
    whole, chunked = (frames_of(samples, scenario, pieces, decodes=True) for pieces in (1, 173))
    assert [(frame.number, frame.start, frame.packets) for frame in whole] == [
        (f.number, f.start, f.packets) for f in chunked
    ]
    assert np.array_equal([frame.soft for frame in whole], [frame.soft for frame in chunked])


@pytest.mark.parametrize("pause", [0.0003, 0.3, 4])
def test_the_channel_is_remembered_across_pauses(pause):
    """At -4 dB one frame's pilots give a poor estimate, which the frames before them improve."""
    scenario = FREE.replace(users=1, data_symbols=10, code_rate=0.3)
    sent = transmit_bytes(messages_of(40, scenario), scenario)
    samples = through_the_band(sent, scenario, 1, snr_db=-4, pause=pause, doppler=2e-7, **APART)
    frames = frames_of(samples, scenario, use_data=False, decodes=True)
    code = PacketCode(scenario)
    sent = [code.encode(frame.packets[0], 0) for frame in frames[10:]]
    errors = [np.mean(abs(frame.soft.ravel() - symbols) ** 2) for frame, symbols in zip(frames[10:], sent, strict=True)]
    assert len(frames) == 40
    fresh = [
        frames_of(samples[frame.start - 30 :][:1200], scenario, use_data=False, explains=False)[0]
        for frame in frames[10:20]
    ]
    without = [np.mean(abs(frame.soft.ravel() - symbols) ** 2) for frame, symbols in zip(fresh, sent, strict=False)]
    assert decibels(np.mean(errors)) < decibels(np.mean(without)) - 0.3
    assert max(errors) < 1.5 * np.mean(errors)


@pytest.mark.parametrize("kind", ["noise", "a tone", "bursts of noise", "the released frame", "another user"])
@pytest.mark.parametrize("bits", [1, 8])
def test_nothing_else_gives_a_frame(kind, bits):
    rng = np.random.default_rng(0)
    samples = gaussian(rng, 60_000, 8)
    if kind == "a tone":
        samples += 20 * np.exp(0.3j * np.arange(len(samples)))[:, None]
    elif kind == "bursts of noise":
        samples += 30 * gaussian(rng, len(samples), 1) * (np.arange(len(samples)) % 3000 < 400)[:, None]
    elif kind != "noise":
        other = LINK.replace(pilots=192) if kind == "the released frame" else FREE.replace(users=3)
        samples = through_the_band(transmit_bytes(messages_of(15, other), other)[:, -1:], other, 0, **APART)
    assert frames_of(samples, FREE.replace(adc_bits=bits), explains=THOROUGH or bits == 1) == []


@pytest.mark.parametrize("scenario", [FREE, LINK], ids=["free", "released"])
def test_stuck_and_dead_antennas_reach_the_log_and_the_summary(scenario, caplog):
    band = APART if scenario.free_running else TOGETHER
    samples = through_the_band(transmit_bytes(messages_of(20, scenario), scenario), scenario, 0, **band)
    samples[:, 2] += 100
    samples[:, 5] = gaussian(np.random.default_rng(1), len(samples))
    reception = receive_bytes(samples, scenario)
    assert (reception.is_whole, reception.summary["stuck_antennas"], reception.summary["dead_antennas"]) == (
        True,
        [2],
        [5],
    )
    assert [message[:17] for message in reception.summary["warnings"]] == ["antenna 2 is stuc", "antenna 5 is dead"]
    assert all(message in caplog.text for message in reception.summary["warnings"])


def test_memory_grows_as_the_frame_does():
    def peak(size):
        keys = {"subcarriers": size, "occupied_subcarriers": size // 2, "cyclic_prefix": size // 4, "pilots": size // 2}
        scenario = LINK.replace(data_symbols=6, **keys)
        messages = messages_of(3, scenario)
        samples = through_the_band(transmit_bytes(messages, scenario), scenario, 0, **TOGETHER | {"offsets": [0, 0]})
        tracemalloc.start()
        assert receive_bytes(samples, scenario).messages == messages
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2048) < 4.5 * peak(512)


def test_a_simulated_link_has_free_users_pauses_and_an_interferer():
    def loss(**changes):
        scenario = FREE.replace(pause=0.5, **changes)
        return simulate(scenario, ["link"], 5, detector="likelihood", packet_code=PacketCode(scenario))[
            "link"
        ].packet_losses.mean()

    assert loss(interferer_db=12, interferer_bandwidth=0.3) == 0
    assert loss(interferer_db=35, interferer_bandwidth=1) == 1
