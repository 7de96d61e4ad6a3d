"""A seeded grid of channels, of what the tracker is told of them, and of how well it then does."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, special

import onebit
from onebit import ReplayChannel, Scenario, Uplink, decibels, nmse

DATA = Path(os.environ.get("GR_ONEBIT_DATA", Path(__file__).parents[2] / "shared" / "data"))


class Case:
    """`method` is told `stated`, and is judged over the slots from `start` on.

    Each of `stages` is a scenario and its slots, or a measured channel in their place. With `jumps`, every stage
    has an unrelated channel.
    """

    def __init__(
        self,
        name: str,
        method: str,
        stages: list[tuple[Scenario, int | np.ndarray]],
        start: int,
        stated: Scenario | None = None,
        jumps: bool = False,
        seeds: tuple[int, ...] = (11, 21, 31),
        **options: Any,
    ) -> None:
        self.name = f"{method}, {name}"
        self.method = method
        self.options = options
        self._stages = stages
        self._start = start
        self._stated = stated or stages[0][0]
        self._jumps = jumps
        self._seeds = seeds

    @cached_property
    def _trials(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [self._draw(seed) for seed in self._seeds]

    def _draw(self, first_seed: int) -> tuple[np.ndarray, np.ndarray]:
        samples, channels, uplink = [], [], None
        for seed, (scenario, slots) in enumerate(self._stages, first_seed):
            if isinstance(slots, np.ndarray):
                uplink, slots = Uplink(scenario, seed, ReplayChannel(scenario, slots)), len(slots)
            elif uplink is None or self._jumps:
                uplink = Uplink(scenario, seed)
            else:
                uplink.retune(scenario)
            drawn = uplink.draw(slots)
            samples.append(drawn.samples if self.method == "adaptive" else onebit.digitize(drawn.samples, scenario))
            channels.append(drawn.channel)
        return np.concatenate(samples), np.concatenate(channels)

    def errors_db(self) -> np.ndarray:
        """The NMSE, and what the estimator predicted it to be, as means over the trials."""
        errors = []
        for samples, channel in self._trials:
            estimator = onebit.make_estimator(self.method, self._stated, **self.options)
            error = nmse(estimator.process(samples)[self._start :], channel[self._start :])
            errors.append([error, estimator.predicted_by_slot[self._start :].mean()])
        return decibels(np.array(errors)).mean(axis=0)


def _blind(scenario: Scenario) -> Scenario:
    return scenario.replace(snr_db=0, eta=None, correlation=0, angular_spread=0, rician_k=0, fading="gauss-markov")


PAPER = Scenario(32, 4, 16, correlation=0.6)
MODELS = {
    "the paper's model at -5 dB": PAPER.replace(snr_db=-5),
    "the paper's model at 10 dB": PAPER.replace(snr_db=10),
    "the paper's model at 20 dB": PAPER.replace(snr_db=20),
    "the paper's model with 3 bits": PAPER.replace(snr_db=10, adc_bits=3),
    "one user on a white channel at 30 dB": Scenario(16, 1, 8, 30),
    "2 degrees with no memory": Scenario(64, 1, 8, 20, 0, angular_spread=2, angles=1.0),
    "2 degrees, two users": Scenario(24, 2, 8, 20, 0.99, angular_spread=2),
    "1 degree at 30 dB": Scenario(32, 1, 4, 30, 0.97, angular_spread=1),
    "5 degrees at 0 dB": Scenario(24, 2, 8, 0, 0.9, angular_spread=5),
    "a slow beam on 10 antennas": Scenario(10, 1, 2, 24, 0.99, angular_spread=1.2),
    "r = 0.99": Scenario(4, 3, 16, 20, 0.99, 0.99),
    "Jakes fading at -5 dB": Scenario(16, 2, 8, -5, fading="jakes", angular_spread=10),
    "Jakes fading at 10 dB": Scenario(16, 2, 8, 10, fading="jakes", angular_spread=10),
    "a line of sight": Scenario(16, 2, 8, 10, 0.9, fading="jakes", rician_k=5, angular_spread=2),
    "a Doppler shift": Scenario(16, 2, 8, -5, autocorrelation=[[0.99 * np.exp(0.3j)], [0.97 * np.exp(-0.1j)]]),
    "a slow second order at 20 dB": Scenario(16, 2, 8, 20, autocorrelation=[0.999, 0.9965]),
    "no spare pilot and no memory": Scenario(16, 4, 4, 5, 0),
    "echoes": Scenario(8, 2, 32, 5, taps=6, delay_profile=[4, 0, 2, 0, 1]),
}


def _told_the_truth() -> Iterator[Case]:
    for name, scenario in MODELS.items():
        yield Case(name, "bayes", [(scenario, 600)], 100)
    for name in ("2 degrees with no memory", "2 degrees, two users", "1 degree at 30 dB", "r = 0.99"):
        yield Case(
            f"{name}, split", "bayes", [(MODELS[name], 400)], 100, MODELS[name].replace(error_covariance="split")
        )
    rare = Scenario(10, 1, 2, 24, 0.99, angular_spread=1.2, angles=1.59)  # one of two in 900 with false alarms
    yield Case("a slow beam whose signs repeat", "bayes", [(rare, 300)], 50, seeds=(1171,))
    yield Case("512 antennas", "bayes", [(Scenario(512, 4, 8, 20), 150)], 50)
    yield Case("the paper's model at 20 dB", "adaptive", [(MODELS["the paper's model at 20 dB"], 200)], 50)


def _told_wrongly() -> Iterator[Case]:
    for name, true, wrong in [
        ("told 40 dB for 0", {}, {"snr_db": 40}),
        ("told -20 dB for 0", {}, {"snr_db": -20}),
        ("told unequal users", {"snr_db": 10}, {"snr_db": [0, 10, 20, 10]}),
        ("told 0 dB for 20, with 3 bits", {"snr_db": 20, "adc_bits": 3}, {"snr_db": 0}),
        ("told 20 dB for 0, with 2 bits", {"adc_bits": 2}, {"snr_db": 20}),
        ("told a still channel", {"snr_db": -5, "eta": 0.98}, {"eta": 1}),
        ("told eta 0.999 for 0.8", {"snr_db": 10, "eta": 0.8}, {"eta": 0.999}),
    ]:
        yield Case(name, "bayes", [(PAPER.replace(**true), 500)], 300, PAPER.replace(**true).replace(**wrong))
    small = Scenario(8, 4, 8, 0)
    yield Case("told 10 dB for 0, with 8 antennas", "bayes", [(small, 500)], 100, small.replace(snr_db=10))
    beam = Scenario(64, 1, 1, 10, 0, angular_spread=2, angles=1.0, adc_bits=2)
    all_bearings = linalg.toeplitz(special.j0(np.pi * np.arange(64)))[None]
    yield Case("told every bearing for one", "bayes", [(beam, 500)], 100, beam.replace(correlation=all_bearings))
    slow = beam.replace(pilots=4, eta=0.99)
    yield Case("told a white channel for a slow beam", "bayes", [(slow, 500)], 100, slow.replace(angular_spread=0))
    for method, snr_db in ("bayes", -5), ("bayes", 5), ("bayes", 20), ("adaptive", 10):
        still = PAPER.replace(snr_db=snr_db, eta=0.9999)
        yield Case(f"after a jump at {snr_db} dB", method, [(still, 200), (still, 30)], 215, jumps=True)
    yield Case("after an outage", "bayes", [(PAPER.replace(snr_db=-100), 300), (PAPER, 200)], 400, PAPER)
    for method in ("bayes", "adaptive"):
        large = PAPER.replace(antennas=128)
        stages: list = [(large.replace(snr_db=-5), 80), (large.replace(snr_db=10), 160)]
        yield Case("after a step in the SNR", method, stages, 160)


def _learned() -> Iterator[Case]:
    for name, scenario in MODELS.items():
        yield Case(name, "auto", [(scenario, 1200)], 700, _blind(scenario).replace(delay_profile=None))
    scenario = MODELS["2 degrees with no memory"]
    yield Case("2 degrees with no memory, told", "auto", [(scenario, 600)], 50)
    for snr_db in (-5, 10):
        yield Case(
            f"the paper's model at {snr_db} dB, told", "auto", [(Scenario(16, 2, 8, snr_db, None, 0.6), 1000)], 300
        )
    factors = np.random.default_rng(0).normal(size=(2, 12, 6)).view(complex) * np.geomspace(0.3, 1.5, 12)[:, None]
    factors /= np.linalg.norm(factors, axis=(1, 2), keepdims=True) / np.sqrt(12)
    uneven = Scenario(12, 2, 8, -5, 0.8, factors @ factors.conj().swapaxes(1, 2))
    yield Case("unequal antennas with no structure", "auto", [(uneven, 1200)], 700, _blind(uneven))
    slow = Scenario(16, 4, 8, 0, 0.999)
    yield Case("a slow channel", "auto", [(slow, 600)], 200, _blind(slow))
    before = Scenario(32, 2, 8, -2, correlation=0.7, speed_kmh=1.5)
    for name, change in [
        ("a rise in speed", {"speed_kmh": 15}),
        ("a fall in speed", {"speed_kmh": 0.15}),
        ("a step in the SNR", {"snr_db": 8}),
        ("a new direction", {"angles": [2, 4]}),
    ]:
        yield Case(f"after {name}", "auto", [(before, 800), (before.replace(**change), 700)], 1200, _blind(before))
    for name, change in ("rise in speed", {"speed_kmh": 15}), ("new direction", {"angles": [2, 4]}):
        yield Case(
            f"after a late {name}", "auto", [(before, 6000), (before.replace(**change), 900)], 6600, _blind(before)
        )
    echoes = Scenario(8, 2, 64, 10, taps=12, delay_profile=[4, 0, 2], subcarriers=64, occupied_subcarriers=44)
    flat = _blind(echoes).replace(delay_profile=None)
    yield Case("echoes between guard bands", "auto", [(echoes, 600)], 300, flat)
    echoes = echoes.replace(snr_db=-5)
    later = echoes.replace(delay_profile=[4, 0, 2, 0, 0, 0, 0, 3])
    yield Case("after new echoes", "auto", [(echoes, 1000), (later, 500)], 1200, flat, jumps=True)


def _with_data() -> Iterator[Case]:
    ofdm = {"taps": 2, "subcarriers": 128, "occupied_subcarriers": 96, "data_symbols": 8, "modulation": "16qam"}
    for name, scenario in {
        "at 0 dB": Scenario(32, 4, 4, 0, data_symbols=40),
        "at 10 dB": Scenario(16, 2, 8, 10, correlation=0.6, data_symbols=40),
        "at 30 dB": Scenario(16, 1, 6, 30, angular_spread=10, data_symbols=40),
        "that are hopeless": Scenario(4, 4, 4, -10, 0.997, data_symbols=80),
        "in 16-QAM": Scenario(8, 4, 16, 5, correlation=0.6, data_symbols=80, modulation="16qam"),
        "in 16-QAM at 20 dB": Scenario(4, 4, 16, 20, 0.97, 0.6, data_symbols=80, modulation="16qam"),
        "in OFDM": Scenario(8, 2, 32, 5, taps=4, subcarriers=32, data_symbols=4),
        "in OFDM that are hopeless": Scenario(4, 2, 16, 10, 0.998, **ofdm),
    }.items():
        yield Case(f"data {name}", "bayes", [(scenario, 200)], 60, use_data=True)


def _measured() -> Iterator[Case]:
    planar = np.load(DATA / "cdl_planar_32x4.npy")[:800]
    covariance = np.einsum("smk,snk->kmn", planar, planar.conj()) / len(planar)
    eta = (planar[1:] * planar[:-1].conj()).real.sum(axis=(0, 1)) / (abs(planar[1:]) ** 2).sum(axis=(0, 1))
    wifi = np.load(DATA / "wsr_moving_16x3.npy")
    shuffled = planar[:, np.random.default_rng(1).permutation(32), :2]
    for snr_db in (-5, 10):
        told = Scenario(32, 2, 8, snr_db, eta[:2], covariance[:2])
        yield Case(f"3GPP at {snr_db} dB", "bayes", [(told, planar[..., :2])], 400)
        yield Case(f"3GPP at {snr_db} dB", "auto", [(told, planar[..., :2])], 400, _blind(told))
        yield Case(f"3GPP shuffled at {snr_db} dB", "auto", [(told, shuffled)], 400, _blind(told))
        white = told.replace(correlation=0)
        yield Case(f"3GPP at {snr_db} dB, told that it is white", "bayes", [(told, planar[..., :2])], 400, white)
        told = Scenario(16, 3, 8, snr_db, 0.983)
        yield Case(f"Wi-Fi at {snr_db} dB", "bayes", [(told, wifi)], 100)
        yield Case(f"Wi-Fi at {snr_db} dB", "auto", [(told, wifi)], 300, _blind(told))
    wide = Scenario(16, 2, 64, -5, taps=16)
    yield Case("3GPP with 16 taps", "auto", [(wide, np.load(DATA / "cdl_taps_16x2.npy"))], 200, _blind(wide))


def cases() -> list[Case]:
    """Those on measured channels are left out if GR_ONEBIT_DATA does not name their folder."""
    return [*_told_the_truth(), *_told_wrongly(), *_learned(), *_with_data(), *(_measured() if DATA.is_dir() else [])]
