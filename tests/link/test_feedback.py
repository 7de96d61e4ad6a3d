"""Bytes to samples and back in Python, and what the decoder gives the detector."""

import numpy as np
import pytest

from onebit import LinkReceiver, nmse, quantize, receive_bytes, transmit_bytes
from support import THOROUGH, needs_gnuradio
from support.band import messages_of
from support.link import LINK, through_stock_blocks, through_the_air

LDPC = LINK.replace(code="ldpc")


def share_lost(recordings, scenario, frames, **options):
    receptions = [receive_bytes(samples, scenario, **options) for samples in recordings]
    return 1 - np.mean([reception.summary["packets_good"] for reception in receptions]) / frames


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"code": "ldpc", "code_rate": 0.2},
        {"code": "ldpc", "code_rate": "8/9", "modulation": "16qam", "adc_bits": 4},
    ],
    ids=str,
)
def test_bytes_come_back(changes):
    scenario = LINK.replace(**changes)
    messages = [bytes(range(256)) * 9, b"short"]
    reception = receive_bytes(through_the_air(transmit_bytes(messages, scenario), scenario), scenario)
    assert (reception.messages, reception.is_whole) == (messages, True)
    assert reception.summary["packets_lost"].tolist() == [0, 0]


def test_what_is_missing_is_said(caplog):
    messages = messages_of(4, LINK)
    reception = receive_bytes(through_the_air(transmit_bytes(messages, LINK) * [1, 0])[:-6500], LINK)
    assert (reception.messages, reception.is_whole) == ([messages[0][: 2 * 227] + bytes(2 * 227), b""], False)
    assert "user 0 lost 2 of 4" in caplog.text
    assert "user 1 was never heard" in caplog.text
    with pytest.raises(TypeError, match="bytes for each user"):
        transmit_bytes(b"ab", LINK)


@needs_gnuradio
def test_ldpc_with_feedback_holds_in_stock_fading_at_minus_three_decibels():
    frames, seeds = 60 if THOROUGH else 30, range(10, 20 if THOROUGH else 12)
    sent = transmit_bytes(messages_of(frames, LDPC), LDPC)
    recordings = [quantize(through_stock_blocks(sent, seed, -3)) for seed in seeds]
    assert share_lost(recordings, LDPC, frames) < 0.02


@pytest.mark.parametrize(("scenario", "snr_db"), [(LINK, -2), (LDPC, -4.5)], ids=["convolutional", "ldpc"])
def test_feedback_saves_most_of_the_packets_that_fail_at_first(scenario, snr_db):
    sent = transmit_bytes(messages_of(20, scenario), scenario)
    recordings = [through_the_air(sent, scenario.replace(snr_db=snr_db), seed) for seed in range(3)]
    without = share_lost(recordings, scenario, 20, use_data=False)
    assert without > 0.08
    assert share_lost(recordings, scenario, 20) < without / 2


def test_a_decoded_user_helps_a_weaker_one():
    recordings = [through_the_air(transmit_bytes(messages_of(20, LINK), LINK), LINK.replace(snr_db=[9, -1.5]))]
    assert share_lost(recordings, LINK, 20) < share_lost(recordings, LINK, 20, use_data=False) / 3


def test_good_packets_are_pilots_that_sharpen_the_symbols():
    sent = transmit_bytes(messages_of(1, LDPC), LDPC)
    samples = through_the_air(sent, LDPC.replace(snr_db=7))
    errors = []
    for use_data in False, True:
        receiver = LinkReceiver(LDPC, use_data=use_data, decodes=True)
        (frame,) = receiver.push(samples) + receiver.finish()
        symbols = np.transpose([receiver.code.encode(packet, user) for user, packet in enumerate(frame.packets)])
        errors.append(nmse(frame.soft.reshape(-1, 2), symbols))
    assert errors[1] < 0.8 * errors[0]
