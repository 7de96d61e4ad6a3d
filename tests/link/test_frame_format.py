"""A transmitter written from docs/frame.md alone sends what ours does."""

import zlib

import numpy as np
import pytest

from onebit import TransportBlock, transmit_bytes
from support import assert_close
from support.link import LINK

LABELS = {"qpsk": "0 1", "16qam": "00 01 11 10", "64qam": "000 001 011 010 110 111 101 100"}


def numbers(first, count):
    values = []
    for n in range(first, first + count):
        x = (n + 1) * 0x9E3779B97F4A7C15 % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        values.append((((x ^ x >> 31) >> 12) + 0.5) / 2**52)
    return np.array(values)


def packet_bits(message, user, size):
    content = bytes(4) + (2**31 + len(message)).to_bytes(4, "big") + message.ljust(size // 8 - 12, b"\0")
    bits = np.unpackbits(np.frombuffer(content + zlib.crc32(bytes([user]) + content).to_bytes(4, "big"), np.uint8))
    mask = [1] * 15
    while len(mask) < 1000 + 97 * user + len(bits):
        mask.append(mask[-14] ^ mask[-15])
    return bits ^ mask[-len(bits) :]


def symbols_of(message, user, scenario, count):
    labels = LABELS[scenario.modulation].split()
    depth = 2 * len(labels[0])
    places = np.empty(count * depth, int)
    if scenario.code == "ldpc":
        fits = [
            size
            for size in range(8, len(places), 8)
            if size + (16 if size <= 3824 else 24) <= len(places) * scenario.code_rate
        ]
        coded = TransportBlock(fits[-1], len(places), scenario.code_rate, depth).encode(
            packet_bits(message, user, fits[-1])
        )
        groups = coded.reshape(count, depth)
        places.reshape(count, depth)[numbers(2**59, count).argsort()] = np.hstack([groups[:, ::2], groups[:, 1::2]])
    else:
        coded, register = [], 0
        for bit in [*packet_bits(message, user, len(places) // 2 - 6).tolist(), *[0] * 6]:
            register = register >> 1 | bit << 6
            coded += [(register & generator).bit_count() % 2 for generator in (0o133, 0o171)]
        places[numbers(2**59, len(places)).argsort()] = np.resize(coded, len(places))
    levels = np.arange(1 - len(labels), len(labels), 2) / {2: 2, 4: 10, 6: 42}[depth] ** 0.5
    return np.array([levels[labels.index("".join(map(str, half)))] for half in places.reshape(-1, depth // 2)]).view(
        complex
    )


def lowest_peak(first, length):
    frequencies = abs(np.fft.fftfreq(length))
    spectra = np.exp(2j * np.pi * numbers(first, 64 * length)).reshape(64, -1)
    candidates = np.fft.ifft(spectra * ((frequencies > 0) & (frequencies <= 53 / 128)))
    best = candidates[abs(candidates).max(axis=1).round(6).argmin()]
    return best / np.mean(abs(best) ** 2) ** 0.5


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"modulation": "16qam", "users": 3, "preamble": 48},
        {"code": "ldpc", "free_running": True},
        {"code": "ldpc", "code_rate": 0.8, "modulation": "64qam"},
    ],
    ids=str,
)
def test_the_manual_gives_every_sample(changes):
    scenario = LINK.replace(**changes)
    bins = np.r_[1:27, 38:64]
    is_data = ~np.isin(bins, [7, 21, 43, 57])
    for user, sent in enumerate(transmit_bytes([b"hello"] * scenario.users, scenario).T):
        tones = np.ones((40, 52), complex)
        tones[:, is_data] = symbols_of(b"hello", user, scenario, 40 * 48).reshape(40, 48)
        data = tones @ np.exp(2j * np.pi * np.outer(bins, np.arange(-16, 64)) / 64) / 52**0.5
        pilots = lowest_peak(2**61, 128)[(np.arange(-16, 128) - user * 128 // scenario.users) % 128]
        if scenario.free_running:
            pilots = lowest_peak(2**61 + 2**32 * user, 128)[np.arange(-16, 128)]
        preamble = lowest_peak(2**62 + 2**32 * user, scenario.preamble) if scenario.preamble else []
        assert_close(sent, np.r_[np.zeros(256), preamble, pilots, data.ravel(), np.zeros(256)], 1e-5)
