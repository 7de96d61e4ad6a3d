"""The PUSCH's receiver: its cost, and what it makes of Sionna's slots."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from onebit import nr
from onebit.logs import log
from support.nr_air import Air, arrived, nmse_db
from support.nr_files import sionna_slots

from .link_cases import DATA
from .timing import Row, at_most, duration, race, seconds

LEAST_SNR_DB = {"qpsk": -11, "64qam": 5.5, "4users": 3.5, "fast": -0.5}  # the targets, for one block lost in ten
SEEDS = range(10, 13)


def measure() -> Iterator[Row]:
    log.disabled = True
    yield from _scaling()
    if not DATA.is_dir():
        return
    yield _against_ffts()
    for name, target in LEAST_SNR_DB.items():
        least, linear = (_least_snr_db(name, target, detector) for detector in ("likelihood", "bmmse"))
        worst = max(_run(name, snr_db, SEEDS[0])[0] for snr_db in np.linspace(target, 30, 6))
        measured = f"{least:g} dB, and {linear:g} with `bmmse`; from the target to 30 dB, at most {worst:.2f} are lost"
        yield Row(
            f"`{name}` loses a tenth of its blocks up to", measured, f"{target} dB", least <= target and worst <= 0.1
        )
    ways: list[dict[str, Any]] = [{"detector": "bmmse", "tracks": False}, {"tracks": False}, {}]
    errors = [np.mean([_run("qpsk", -11, seed, **way)[1] for seed in SEEDS]) for way in ways]
    yield Row("NMSE on `qpsk` at -11 dB: DMRS, data, tracking", ", ".join(f"{error:.1f} dB" for error in errors))


def _run(name: str, snr_db: float, seed: int, **options: Any) -> tuple[float, float]:
    """The share of blocks lost, and the NMSE in dB."""
    carrier, grants, slots = sionna_slots(DATA, name, snr_db, seed)
    receiver = nr.Receiver(carrier, antennas=16, **options)
    came, estimates = [], []
    for number, (samples, bits, _) in enumerate(slots):
        results = receiver.decode(samples, grants, number)
        came += arrived(results, bits)
        estimates.append(np.concatenate([result.channel[6:8].mean(axis=0) for result in results], axis=2))
    return 1 - np.mean(came), nmse_db(np.array(estimates), np.array([channel for *_, channel in slots]))


def _least_snr_db(name: str, target: float, detector: str) -> float:
    for snr_db in [*(target + np.arange(-1.5, 2.1, 0.5)), 10, 20]:
        if np.mean([_run(name, snr_db, seed, detector=detector)[0] for seed in SEEDS]) <= 0.1 + 1e-9:
            return snr_db
    return np.inf


def _against_ffts() -> Row:
    carrier, grants, slots = sionna_slots(DATA, "qpsk", -5)
    receiver = nr.Receiver(carrier, antennas=16)
    windows = np.ones((14, 16, carrier.fft_size), np.complex64)
    times = [
        [seconds(partial(receiver.decode, samples, grants, number)), race(partial(fft.fft, windows), rounds=5)[0]]
        for number, (samples, *_) in enumerate(slots)
    ]
    ours, theirs = np.median(times, axis=0)
    return at_most("a slot of `qpsk` at -5 dB, in its 224 FFTs", ours / theirs, 60, duration(ours))


def _cost(prbs: int, antennas: int) -> np.ndarray:
    """A slot's seconds and its peak bytes, once the users are tracked."""
    carrier = nr.Carrier(prbs=prbs)
    grants = [nr.Grant(prbs=prbs, rnti=port, mcs=4, dmrs_ports=[port]) for port in range(2)]
    samples = Air(carrier, antennas, 0).slot(grants, 0)[0]
    decode = partial(nr.Receiver(carrier, antennas=antennas).decode, samples, grants, 0)
    time = race(decode, rounds=7)[0]
    tracemalloc.start()
    assert all(result.bits is not None for result in decode())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([time, peak])


def _scaling() -> Iterator[Row]:
    small = _cost(24, 16)
    for prbs, antennas in (273, 16), (24, 64), (273, 64):
        time, memory = large = _cost(prbs, antennas)
        detail = f"{duration(time)}, {memory / 1e6:.0f} MB"
        what = f"a slot of {prbs} PRBs and {antennas} antennas, its time or memory against 24 and 16"
        yield at_most(what, max(large / small), round(prbs / 24 * antennas / 16, 1), detail)
