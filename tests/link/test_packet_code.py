"""From a packet to a frame's symbols and back."""

import ctypes

import numpy as np
import pytest

from onebit import PacketCode
from onebit.link.packets import Packet, packets_of
from onebit.randomness import uniform
from onebit.transmit.constellations import soft_bits
from support import gaussian, needs_gnuradio
from support.link import LINK

LDPC = LINK.replace(code="ldpc")


def stock_work(coder, items, count):
    """gr-fec's coders take their buffers as capsules, and read a little past their input."""
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    buffers = np.pad(items.astype(np.uint8), (0, 256)), np.zeros(count + 256, np.uint8)
    coder.generic_work(*(capsule(("PyCapsule_New", ctypes.pythonapi))(b.ctypes.data, None, None) for b in buffers))
    return buffers[1][:count]


@needs_gnuradio
def test_the_default_code_is_that_of_gr_fec_and_gr_digital_and_decodes_as_well():
    from gnuradio import digital, fec

    code, packet, size = PacketCode(LINK), Packet(7, True, 3, b"abc"), 8 * (227 + 12)
    content = bytes([0, 0, 0, 7, 128, 0, 0, 3]) + b"abc".ljust(227, b"\0")
    crc = digital.crc(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, True, True).compute([1, *content])
    register = digital.lfsr(0x3, 0x7FFF, 14)
    mask = np.array([register.next_bit() for _ in range(1097 + size)], np.uint8)[1097:]
    bits = np.unpackbits(np.frombuffer(content + crc.to_bytes(4, "big"), np.uint8)) ^ mask
    coded = stock_work(fec.cc_encoder_make(size, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False), bits, 2 * size + 12)
    sent, places = code.encode(packet, 1), uniform(2**59, 3840).argsort()
    assert np.array_equal(sent.view(np.float32)[places] > 0, np.resize(coded, 3840))

    decoder = fec.cc_decoder_make(size, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    noisy = (sent + 0.72 * gaussian(np.random.default_rng(0), 300, 1920)).astype(np.complex64).view(np.float32)
    theirs = sum((stock_work(decoder, (128 + 64 * row[places]).clip(0, 255), size) == bits).all() for row in noisy)
    assert 100 < theirs <= sum(code.decode(row, 1) == packet for row in noisy) < 300


@pytest.mark.parametrize(
    ("changes", "capacity", "too_low", "enough"),
    [
        ({}, 227, 0, 4.5),
        ({"code": "ldpc"}, 226, 0, 1.5),
        ({"code": "ldpc", "code_rate": "1/5"}, 82, -5.5, -3.2),
        ({"code": "ldpc", "code_rate": "8/9"}, 412, 5, 7),
        ({"code": "ldpc", "code_rate": 0.75, "modulation": "16qam"}, 705, 9, 11),
        ({"code": "ldpc", "code_rate": "5/6", "modulation": "64qam"}, 1185, 15.5, 18.3),
    ],
    ids=str,
)
def test_each_code_has_its_gain_and_never_delivers_a_wrong_packet(changes, capacity, too_low, enough):
    scenario = LINK.replace(**changes)
    code, rng = PacketCode(scenario), np.random.default_rng(0)
    assert code.capacity == capacity
    packets = list(packets_of(rng.bytes(50 * capacity), 0, capacity))
    for snr_db, least, most in (too_low, 0, 2), (enough, 49, 50):
        noise = 10 ** (-snr_db / 10)
        heard = [code.encode(packet, 0) + gaussian(rng, 1920) * noise**0.5 for packet in packets]
        ratios = [soft_bits(symbols, noise, scenario.modulation).ravel() for symbols in heard]
        decoded = [code.decode(bits, 0) for bits in ratios]
        assert all(ours in (None, theirs) for ours, theirs in zip(decoded, packets, strict=True))
        assert least <= sum(map(bool, decoded)) <= most
    assert code.decode(ratios[0], 1) is None
    clearer = code.encode(packets[0], 0) + gaussian(rng, 1920) * (noise / 2) ** 0.5
    for scale in 1e-6, 1e6:
        assert code.decode(soft_bits(clearer, scale, scenario.modulation).ravel(), 0) == packets[0]


@pytest.mark.parametrize("scenario", [LINK, LDPC], ids=["convolutional", "ldpc"])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -1])
def test_nothing_is_no_packet(scenario, value):
    assert PacketCode(scenario).decode(np.full(3840, value, np.float32), 0) is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"code": "ldpc", "code_rate": 0.9}, "from 1/5 to 8/9"),
        ({"code": "ldpc", "code_rate": "1/0"}, "a fraction such as"),
        ({"code_rate": 0.75}, "set code to ldpc"),
        ({"code": "ldpc", "code_rate": 0.2, "data_symbols": 4}, "too few for a packet"),
    ],
)
def test_a_code_that_cannot_be_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        PacketCode(LINK.replace(**changes))
