"""Free users' bursts and carriers that move, against a receiver that is told where and at what carrier each is."""

import numpy as np
import pytest

from onebit import LinkReceiver, load_scenario, receive_bytes, symbol_error_rate, transmit_bytes
from support import ROOT, THOROUGH
from support.band import APART, FREE, TOGETHER, messages_of, through_the_band
from support.link import LINK
from support.stages import PERIOD, SHORT, Sent, stream_of
from support.told import packets_heard, searching_and_told


@pytest.mark.parametrize("seed", range(200, 300 if THOROUGH else 202))
def test_no_burst_is_missed(seed):
    searching, told = searching_and_told(FREE, 12, seed, pause=1)
    assert searching >= told and len(told) >= 23


@pytest.mark.parametrize(
    ("changes", "snr_db"), [({"antennas": 64}, -11), ({"antennas": 128}, -13.5), ({"code_rate": 0.2}, -8)], ids=str
)
def test_bursts_are_found_down_to_where_they_decode(changes, snr_db):
    searching, told = searching_and_told(FREE.replace(**changes), 4, 7, pause=0.3, snr_db=snr_db)
    assert searching == told and len(told) == 8


@pytest.mark.parametrize("most", [0.03, 0.08, 4])
@pytest.mark.parametrize(("changes", "snr_db"), [({}, 0), ({"modulation": "16qam", "adc_bits": 3}, 8)], ids=str)
def test_a_carrier_may_be_anywhere_after_any_pause(changes, snr_db, most):
    rng, scenario = np.random.default_rng(0), SHORT.replace(**changes)
    starts = np.cumsum(PERIOD + rng.choice([0, 3, 40, 900], 16)).tolist()
    bursts = [Sent(0, start, rng.uniform(-most, most) / 64, snr_db, number) for number, start in enumerate(starts)]
    samples = stream_of(bursts, scenario).samples
    assert len(packets_heard(LinkReceiver(scenario, decodes=True), samples)) == 16


@pytest.mark.parametrize("step", [0.02, 0.04, 0.1, 0.3, -2])
@pytest.mark.parametrize("scenario", [FREE, LINK], ids=["free", "together"])
def test_a_carrier_that_steps_costs_at_most_two_frames(scenario, step):
    band = APART | {"offsets": [1.7, -1]} if scenario.free_running else TOGETHER
    samples = through_the_band(transmit_bytes(messages_of(14, scenario), scenario), scenario, 5, **band)
    is_later = np.arange(len(samples)) > 7.4 * scenario.frame_length
    reception = receive_bytes(samples * np.exp(2j * np.pi * step / 64 * is_later.cumsum())[:, None], scenario)
    assert reception.summary["packets_good"].min() >= 12


def test_a_sender_with_another_code_is_given_up_and_costs_the_other_nothing(monkeypatch):
    sent = [transmit_bytes([bytes(12_000)] * 2, FREE.replace(code_rate=rate)) for rate in (0.5, 0.57)]
    both = np.column_stack([own[: 256 + 36 * FREE.frame_length + 256, user] for user, own in enumerate(sent)])
    receiver, retries = LinkReceiver(FREE, decodes=True), []
    job = receiver._decoding.job
    monkeypatch.setattr(receiver._decoding, "job", lambda *given, **more: retries.extend(more) or job(*given, **more))
    assert packets_heard(receiver, through_the_band(both, FREE, 0, **APART)) == {(0, number) for number in range(36)}
    assert len(retries) < 20


@pytest.mark.parametrize(
    ("letter", "modulation", "adc_bits", "most"),
    [("c", "qpsk", 1, 0.005), ("b", "16qam", 12, 0.03), ("e", "16qam", 12, 0.05), ("a", "16qam", 3, 0.19)],
)
def test_the_captures_against_what_was_sent(data, letter, modulation, adc_bits, most):
    scenario = load_scenario(ROOT / "examples" / "renew.yaml").replace(modulation=modulation, adc_bits=adc_bits)
    receiver = LinkReceiver(scenario)
    (frame,) = receiver.push(np.load(data / f"renew_iq_{letter}.npy")) + receiver.finish()
    with np.load(data / "renew_sent.npz") as sent:
        assert symbol_error_rate(frame.soft.reshape(-1, 2), sent[letter].reshape(-1, 2), modulation).mean() < most


def test_a_user_who_sends_now_and_then_stays_heard_until_it_stops():
    sent = transmit_bytes(messages_of(5, one := FREE.replace(users=1)), one)[256:-256].reshape(5, -1)
    period = 15 * FREE.frame_length
    stream = np.pad(np.pad(sent, [(0, 0), (0, period - sent.shape[1])]).reshape(-1, 1), [(256, 256), (0, 0)])
    receiver, heard = LinkReceiver(one, decodes=True), []
    for piece in np.array_split(through_the_band(stream, one, 0, **APART), 75):
        receiver.push(piece)
        heard.append(receiver.status.heard[0])
    receiver.jump(11 * period)
    assert all(heard[20:]) and not receiver.status.heard[0]
