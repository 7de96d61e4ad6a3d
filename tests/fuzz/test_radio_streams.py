"""Whatever befalls a radio's stream, a receiver goes on, and recovers once the stream is sound again."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from onebit import LinkReceiver, Synchroniser, Transmitters, detect, make_estimator, symbol_error_rate, transmit_bytes
from support import THOROUGH, gaussian
from support.band import APART, FREE, messages_of, through_the_band
from support.fuzzing import fuzzing
from support.link import LINK, random_frames, through_the_air
from support.radio import RADIO, on_the_air

DISTURBED = 40  # frames
MISHAPS = {
    "lost unannounced": lambda piece, rng: piece[:0],
    "a few samples lost": lambda piece, rng: piece[rng.integers(1, 20) :],
    "a few samples repeated": lambda piece, rng: np.concatenate([piece[: rng.integers(1, 20)], piece]),
    "zeros": lambda piece, rng: 0 * piece,
    "nan": lambda piece, rng: np.nan * piece,
    "noise": lambda piece, rng: gaussian(rng, *piece.shape),
    "a tone": lambda piece, rng: piece + 30 * np.exp(1j * rng.random() * np.arange(len(piece)))[:, None],
    "dc": lambda piece, rng: piece + 30,
    "another gain": lambda piece, rng: piece * 10 ** rng.uniform(-6, 6),
    "dead antennas": lambda piece, rng: piece * (rng.random(piece.shape[1]) < 0.5),
    "cables swapped": lambda piece, rng: rng.permutation(piece, axis=1),
    "retuned": lambda piece, rng: piece * np.exp(1j * rng.normal(0, 0.02) * np.arange(len(piece)))[:, None],
    "none": lambda piece, rng: piece,
}
mishap_lists = st.lists(st.sampled_from([*MISHAPS, "overflow"]), min_size=1, max_size=8)
seeds = st.integers(0, 10**6)
briefly = settings(fuzzing, max_examples=1000 if THOROUGH else 20)


def after_mishaps(receiver, samples, mishaps, rng):
    cuts = rng.integers(0, DISTURBED * receiver.scenario.frame_length, len(mishaps) + 1)
    first, *pieces, rest = np.split(samples, np.sort(cuts))
    found = receiver.push(first)
    for mishap, piece in zip(mishaps, pieces, strict=True):
        found += receiver.jump(len(piece)) if mishap == "overflow" else receiver.push(MISHAPS[mishap](piece, rng))
    return found + receiver.push(rest) + receiver.finish()


@briefly
@given(mishap_lists, st.sampled_from([1, 2, 4]), st.sampled_from([1, 3]), st.sampled_from(["zf", "likelihood"]), seeds)
@example(["zeros"], 2, 1, "zf", 416)
@example(["lost unannounced", "lost unannounced"], 2, 3, "zf", 272)
@example(["retuned"], 1, 1, "likelihood", 76)
def test_the_link(mishaps, users, adc_bits, detector, seed):
    scenario, rng = LINK.replace(users=users, adc_bits=adc_bits, data_symbols=8), np.random.default_rng(seed)
    symbols, sent = random_frames(scenario, DISTURBED + 90, seed)
    radios = {"delays": rng.uniform(0, 6, users), "offsets": rng.uniform(-1e-3, 1e-3, users), "clock_ppm": 2}
    samples = through_the_air(sent.reshape(-1, users), scenario, seed, **radios)
    frames = after_mishaps(LinkReceiver(scenario, detector), samples, mishaps, rng)
    assert all(np.isfinite(frame.soft).all() for frame in frames)
    assert (np.diff([frame.number for frame in frames]) > 0).all()
    soft = np.array([frame.soft.reshape(-1, users) for frame in frames[-10:]])
    assert symbol_error_rate(soft, symbols[-10:], "qpsk").mean(axis=0).max() < 0.5  # a false lock gives 0.75


@settings(briefly, max_examples=1000 if THOROUGH else 8)
@given(mishap_lists, st.sampled_from([1, 3]), st.sampled_from([0, 0.5]), seeds)
def test_free_users(mishaps, adc_bits, pause, seed):
    scenario, rng = FREE.replace(adc_bits=adc_bits, data_symbols=8), np.random.default_rng(seed)
    count = DISTURBED + 20
    messages = messages_of(count, scenario)
    samples = through_the_band(transmit_bytes(messages, scenario), scenario, seed, pause=pause, **APART)
    receiver = LinkReceiver(scenario, decodes=True)
    frames = after_mishaps(receiver, samples, mishaps, rng)
    assert all(np.isfinite(frame.soft).all() for frame in frames)
    assert [frame.number for frame in frames] == list(range(len(frames)))
    for user, message in enumerate(messages):
        packets = [frame.packets[user] for frame in frames if frame.packets[user]]
        assert all(message[packet.number * receiver.code.capacity :].startswith(packet.payload) for packet in packets)
        assert {packet.number for packet in packets} >= set(range(count - 5, count))


@briefly
@given(mishap_lists, st.sampled_from(["kalman", "auto"]), seeds)
def test_the_single_carrier_chain(mishaps, method, seed):
    scenario, rng, count = RADIO.replace(snr_db=10), np.random.default_rng(seed), DISTURBED + 300
    samples = on_the_air(scenario, count, rng.uniform(-1e-3, 1e-3, 2), seed)[0]
    estimator, following = make_estimator(method, scenario), 0
    for slot, data in after_mishaps(Synchroniser(scenario), samples, mishaps, rng):
        assert slot >= following
        estimator.skip(slot - following)
        estimates, following = estimator.process(data), slot + len(data)
        assert np.isfinite(estimates).all()
    soft, sent = detect(data[-40:], estimates[-40:], scenario), Transmitters(scenario, seed).symbols(count)[-40:]
    assert symbol_error_rate(soft, sent, "qpsk").mean(axis=0).max() < 0.3
