"""A seeded grid of links and captures, each scored by what the receiver gets wrong. It runs on any release."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from onebit import LinkReceiver, PacketCode, Scenario, load_scenario, symbol_error_rate, transmit_bytes
from onebit.link.packets import packets_of
from support import ROOT, gaussian
from support.band import APART, FREE, TOGETHER, messages_of, through_the_band
from support.link import LINK
from support.wifi import linear_receiver

DATA = Path(os.environ.get("GR_ONEBIT_DATA", ROOT.parent / "shared" / "data"))
LDPC = LINK.replace(code="ldpc")
SHORT = {"data_symbols": 10}


def _unchanged(samples: np.ndarray) -> np.ndarray:
    return samples


class Link(NamedTuple):
    """Its score is the share of packets lost, or without `decodes` that of symbols wrong or not found."""

    scenario: Scenario
    band: dict[str, Any]
    frames: int = 30
    mishap: Callable[[np.ndarray], np.ndarray] = _unchanged
    detector: str = "likelihood"
    decodes: bool = True
    sender: Scenario | None = None  # if it is not the receiver's

    def samples(self, seed: int) -> np.ndarray:
        sender = self.sender or self.scenario
        sent = transmit_bytes(messages_of(self.frames, sender), sender)
        band = (APART if self.scenario.free_running else TOGETHER) | self.band
        return self.mishap(through_the_band(sent, self.scenario, seed, **band)).astype(np.complex64)

    def score(self, samples: np.ndarray) -> float:
        receiver = LinkReceiver(self.scenario, self.detector, decodes=self.decodes)
        frames = receiver.push(samples) + receiver.finish()
        messages = messages_of(self.frames, self.scenario)
        right = sum(self._right(frames, user, message) for user, message in enumerate(messages))
        return 1 - right / (self.frames * len(messages))

    def _right(self, frames: list[Any], user: int, message: bytes) -> float:
        code = PacketCode(self.scenario)
        packets = list(packets_of(message, 0, code.capacity))
        if self.decodes:
            arrived = {frame.packets[user] for frame in frames} - {None}
            assert arrived <= set(packets)
            return len(arrived)
        sent = np.array([code.encode(packet, user) for packet in packets])
        right = np.zeros(len(sent))
        for soft in (frame.soft[..., user].ravel() for frame in frames if frame.heard[user]):
            index = abs(sent @ soft.conj()).argmax()
            right[index] = 1 - symbol_error_rate(soft[:, None], sent[index, :, None], self.scenario.modulation)[0]
        return float(right.sum())


class Renew(NamedTuple):
    """Its score is the share of the sent symbols that are wrong."""

    letter: str
    adc_bits: int

    def samples(self, seed: int) -> np.ndarray:
        return np.load(DATA / f"renew_iq_{self.letter}.npy")

    def score(self, samples: np.ndarray) -> float:
        modulation = "qpsk" if self.letter == "c" else "16qam"
        scenario = load_scenario(ROOT / "examples" / "renew.yaml")
        receiver = LinkReceiver(scenario.replace(modulation=modulation, adc_bits=self.adc_bits))
        with np.load(DATA / "renew_sent.npz") as file:
            sent = file[self.letter].reshape(-1, 2)
        frames = receiver.push(samples) + receiver.finish()
        errors = [symbol_error_rate(frame.soft.reshape(-1, 2), sent, modulation).mean() for frame in frames]
        return float(min(errors, default=1))


class Wifi(NamedTuple):
    """Its score is the share of symbols that differ from a linear receiver's, and 1 for a frame too many or too few."""

    adc_bits: int

    def samples(self, seed: int) -> np.ndarray:
        return np.fromfile(DATA / "dot11a_12mbps.dat", "<i2").astype(np.float32).view(np.complex64)[:, None]

    def score(self, samples: np.ndarray) -> float:
        scenario = load_scenario(ROOT / "examples" / "wifi.yaml").replace(adc_bits=self.adc_bits)
        receiver = LinkReceiver(scenario)
        frames = receiver.push(samples) + receiver.finish()
        errors = []
        for start, symbols, tones in linear_receiver(samples[:, 0], -0.00175, 25):
            near = [frame for frame in frames if abs(frame.start + scenario.known_length - 128 - start) < 16]
            if abs(tones - 1).max() < 0.3:
                soft = near[0].soft if near else np.zeros((25, 48, 1))
                errors.append(symbol_error_rate(soft[1:].reshape(-1, 1), symbols[1:].reshape(-1, 1), "qpsk")[0])
        return float(np.sum(errors) + max(len(frames) - len(errors), 0)) / len(errors)


def _stepping(subcarriers: float, samples: np.ndarray) -> np.ndarray:
    """The receiver's oscillator steps up, and later back."""
    is_off = abs(np.arange(len(samples)) / len(samples) - 0.5) < 0.17
    return samples * np.exp(2j * np.pi * subcarriers / 64 * is_off.cumsum())[:, None]


def _dropping(samples: np.ndarray) -> np.ndarray:
    """Samples are lost unannounced, as many as make one user's pilots pass for another's, and a few."""
    first, second = len(samples) // 4, len(samples) // 2
    return np.delete(samples, np.r_[first : first + 64, second : second + 11], axis=0)


def _dropping_a_symbol(samples: np.ndarray) -> np.ndarray:
    """With pilots of 160 samples, the users then change places, and their symbols are as clear as before."""
    return np.delete(samples, np.arange(80) + len(samples) // 8, axis=0)


def _starting_late(samples: np.ndarray) -> np.ndarray:
    """Within the first frame's pilots."""
    return samples[int(np.argmax((abs(samples) ** 2).mean(axis=1) > 8)) + 40 :]


def _changing_gain(samples: np.ndarray) -> np.ndarray:
    """All gains rise by 60 dB, and later half of them fall by 40."""
    third = len(samples) // 3
    samples[third:] *= 1000
    samples[2 * third :, ::2] *= 0.01
    return samples


def _jammed(samples: np.ndarray) -> np.ndarray:
    """Noise at 15 dB comes on from one direction, after the users have been followed for a while."""
    rng = np.random.default_rng(0)
    waveform = 5.6 * gaussian(rng, len(samples), 1) * (np.arange(len(samples)) > len(samples) / 4)[:, None]
    return samples + waveform * np.exp(1j * np.arange(samples.shape[1]))


def _moving_echoes(samples: np.ndarray) -> np.ndarray:
    """The paths give way to others that are eleven samples longer."""
    turn = np.clip(np.linspace(-1, 2, len(samples)), 0, 1)[:, None] * np.pi / 2
    return np.cos(turn) * samples + np.sin(turn) * np.roll(samples, (11, 1), axis=(0, 1))


def _new_channels(samples: np.ndarray) -> np.ndarray:
    """The antennas change places twice."""
    return np.concatenate([np.roll(third, index, axis=1) for index, third in enumerate(np.array_split(samples, 3))])


def tabled() -> dict[str, Link]:
    """The rows of the manual's table."""
    free = {
        "as described": Link(FREE, {}),
        "0 dB": Link(FREE, {"snr_db": 0}),
        "30 samples apart": Link(FREE, {"starts": [0, 30]}),
        "bursts": Link(FREE, {"pause": 1}),
        "4 on 16": Link(FREE.replace(users=4, antennas=16), {}, 15),
        "4 on 8, bursts": Link(FREE.replace(users=4), {"pause": 1}, 15),
    }
    shared = {
        "6 dB above": (1, {"snr_db": [16, 10]}),
        "10 dB above": (1, {"snr_db": [20, 10]}),
        "15 dB above": (3, {"snr_db": [25, 10]}),
        "20 dB above": (3, {"snr_db": [30, 10]}),
        "25 dB above": (12, {"snr_db": [35, 10]}),
        "tone at 15": (1, {"tone_db": 15}),
        "tone at 25": (8, {"tone_db": 25}),
        "noise at 15": (1, {"noise_db": 15}),
        "noise at 20": (3, {"noise_db": 20}),
        "noise at 25": (8, {"noise_db": 25}),
        "fading at 6e-5": (1, {"doppler": 6e-5}),
        "fading at 1e-4": (1, {"doppler": 1e-4}),
    }
    cases = {f"free, {name}": case for name, case in free.items()}
    cases["together, 1.3 subcarriers off"] = Link(LINK, {"offsets": [1.33, 1.27]})
    for kind, scenario in ("free", FREE), ("together", LINK):
        for name, (bits, band) in shared.items():
            cases[f"{kind}, {name}"] = Link(scenario.replace(adc_bits=bits), band)
    return cases


def marginal() -> dict[str, Link]:
    """Links that lose some of their packets, where a small change shows."""
    return {
        "free, -4.5 dB": Link(FREE, {"snr_db": -4.5}),
        "free, bursts at -4.5 dB": Link(FREE, {"snr_db": -4.5, "pause": 1}),
        "free, short bursts at -4 dB": Link(FREE.replace(**SHORT), {"snr_db": -4, "pause": 0.01}, 60),
        "free, 16 dB above": Link(FREE, {"snr_db": [20, 4], "pause": 0.3}),
        "free, 2 antennas, 6 bits": Link(FREE.replace(antennas=2, adc_bits=6), {"snr_db": [20, 8], "pause": 0.3}),
        "free, rate 1/5, -8.5 dB": Link(FREE.replace(code_rate=0.2), {"snr_db": -8.5, "pause": 0.3}),
        "free, rate 1/5, -9.5 dB": Link(FREE.replace(code_rate=0.2), {"snr_db": -9.5, "pause": 0.3}),
        "free, 64 antennas, -11.5 dB": Link(FREE.replace(antennas=64), {"snr_db": -11.5, "pause": 0.3}, 10),
        "free, bursts under noise at 20": Link(FREE, {"noise_db": 20, "pause": 0.3}),
        "free, fading at 1.6e-4": Link(FREE, {"doppler": 1.6e-4}),
        "free, new channels": Link(FREE, {"snr_db": -2, "pause": 1}, mishap=_new_channels),
        "free, another code": Link(FREE, {}, 60, sender=FREE.replace(code_rate=0.57)),
        "free, carrier steps of 0.05": Link(FREE, {}, mishap=partial(_stepping, 0.05)),
        "free, carrier steps of 0.2": Link(FREE, {}, mishap=partial(_stepping, 0.2)),
        "together, -4.5 dB": Link(LDPC, {"snr_db": -4.5}),
        "together, convolutional, -2.5 dB": Link(LINK, {"snr_db": -2.5}),
        "together, zf, -3.5 dB": Link(LDPC, {"snr_db": -3.5}, detector="zf"),
        "together, 13 dB above": Link(LDPC, {"snr_db": [20, 7]}),
        "together, 16-QAM": Link(LDPC.replace(modulation="16qam", adc_bits=2), {"snr_db": 0}),
        "together, 64-QAM": Link(LDPC.replace(modulation="64qam", adc_bits=3, code_rate=0.75), {"snr_db": 11}),
        "together, 0.2 subcarriers apart": Link(LINK.replace(adc_bits=4), {"offsets": [0.1, -0.1], "snr_db": [22, 4]}),
        "together, clocks 45 ppm off": Link(LINK, {"ppm": [45, 40], "snr_db": 0}, 90),
        "together, 11 samples apart": Link(LINK, {"starts": [0, 11], "snr_db": 0}),
        "together, carrier steps of 0.05": Link(LINK, {}, mishap=partial(_stepping, 0.05)),
        "together, carrier steps of 0.3": Link(LINK, {}, mishap=partial(_stepping, 0.3)),
        "together, carrier steps of 0.02": Link(LINK, {"snr_db": 0}, mishap=partial(_stepping, 0.02)),
        "together, rate 1/5": Link(LDPC.replace(code_rate=0.2), {"snr_db": -9}),
        "together, jammer comes on": Link(LINK, {}, 60, _jammed),
        "together, echoes move": Link(LINK.replace(**SHORT), {"snr_db": 2}, 150, _moving_echoes),
        "together, samples dropped": Link(LINK.replace(**SHORT), {}, 150, _dropping),
        "together, a symbol dropped": Link(LINK.replace(pilots=160, data_symbols=4), {}, 400, _dropping_a_symbol),
        "together, a symbol dropped, one carrier": Link(
            LINK.replace(pilots=160, data_symbols=4), {"offsets": [0, 0]}, 400, _dropping_a_symbol
        ),
        "together, a late start": Link(LINK.replace(**SHORT), {}, 10, _starting_late),
        "together, gains change": Link(LINK.replace(adc_bits=4), {"snr_db": 3}, mishap=_changing_gain),
        "symbols, 3 dB": Link(LINK, {"snr_db": 3}, 10, decodes=False),
        "symbols, 16-QAM": Link(LINK.replace(modulation="16qam"), {}, 10, decodes=False),
        "symbols, free bursts": Link(FREE, {"pause": 1}, 10, decodes=False),
    }


def captures() -> dict[str, Renew | Wifi]:
    if not DATA.is_dir():
        return {}
    renew = {f"RENEW {letter}, {bits}-bit": Renew(letter, bits) for letter in "abce" for bits in (1, 3, 12)}
    return renew | {f"Wi-Fi, {bits}-bit": Wifi(bits) for bits in (1, 2, 8)}
