"""How many samples a second one core sustains, from a radio's samples to symbols or packets."""

import time
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from ..adc.converters import digitize
from ..channel.impairments import Air
from ..channel.uplink import Uplink
from ..detection.detectors import detect
from ..estimators import make_estimator
from ..link import LinkReceiver
from ..link.delivery import Delivery
from ..link.packets import holds_a_packet, packet_capacity
from ..randomness import Purpose, generator
from ..scenario import Scenario
from ..sync.synchroniser import Synchroniser
from ..transmit.transmitters import Transmitters
from .link_trial import packet_symbols, through_radios

NUMBERS = 2**22  # samples times antennas in the test signal
PIECES = 12  # that it is handed over in; the first half lets the receiver settle
TRAFFIC = ("steady", "bursts", "one user silent", "an empty band")


def link_rates(scenario: Scenario, detector: str) -> dict[str, float]:
    """For each kind of traffic, from an OFDM link's samples to its packets, or to its symbols if no packet fits."""
    kinds = [kind for kind in TRAFFIC if scenario.users > 1 or kind != "one user silent"]
    return {kind: link_rate(scenario, detector, kind) for kind in kinds}


def link_rate(scenario: Scenario, detector: str, traffic: str = "steady") -> float:
    frames = max(NUMBERS // (scenario.frame_length * scenario.antennas), 5 * PIECES)
    capacity = packet_capacity(scenario) if holds_a_packet(scenario) else 0
    receiver = LinkReceiver(scenario, detector, decodes=capacity > 0)
    delivery = Delivery(scenario.users, capacity)

    def receive(samples: np.ndarray) -> None:
        for frame in receiver.push(samples):
            if capacity:
                delivery.add(frame.packets, frame.heard)

    rate = _rate(receive, link_signal(scenario, frames, traffic))
    if traffic == "steady" and receiver.status.frames.min() < frames / 2:
        raise ValueError("at this scenario's SNR the receiver finds few frames, so its speed would mean nothing")
    return rate


@lru_cache(len(TRAFFIC))  # making one takes longer than receiving it, and each detector gets the same
def link_signal(scenario: Scenario, frames: int, traffic: str = "steady") -> np.ndarray:
    """The ADCs' levels over so many frames' time, from late and detuned radios through the scenario's fading.

    Bursts take half of each user's time. A silent user, and those of an empty band, stop after a few frames.
    """
    symbols = packet_symbols(scenario, frames) if holds_a_packet(scenario) else None
    sent = Transmitters(scenario).frames(frames, symbols)
    if traffic == "bursts" and scenario.free_running:
        return through_radios(sent[: frames * 3 // 5], scenario.replace(pause=1))[: frames * scenario.frame_length]
    if traffic == "bursts":
        sent *= generator(0, Purpose.SYMBOLS).random((frames, 1, scenario.users)) < 0.5
    elif traffic != "steady":
        sent[4:, :, -1 if traffic == "one user silent" else 0 :] = 0
    return through_radios(sent, scenario.replace(pause=0))


def narrowband_rate(scenario: Scenario, estimator: str, detector: str = "zf") -> float:
    """Of the estimator, after the synchroniser if there is a preamble, and before the detector if there are data."""
    slots = min(max(NUMBERS // (scenario.frame_length * scenario.antennas), PIECES), 4000)
    tracker = make_estimator(estimator, scenario)

    def receive(samples: np.ndarray) -> None:
        estimates = tracker.process(samples)
        if scenario.data_symbols:
            detect(samples, estimates, scenario, detector)

    if scenario.is_wideband or not len(scenario.preamble_matrix):
        return _rate(receive, digitize(Uplink(scenario).draw(slots).samples, scenario)) * scenario.frame_length
    sync, sent = Synchroniser(scenario), Transmitters(scenario).frames(slots).reshape(-1, scenario.users)

    def synchronise(samples: np.ndarray) -> None:
        for run in sync.push(samples):
            receive(run.data)

    return _rate(synchronise, digitize(Air(scenario).process(sent * scenario.reference_amplitude), scenario))


def _rate(action: Callable[[np.ndarray], object], items: np.ndarray) -> float:
    pieces, times = np.array_split(items, PIECES), []
    with threadpool_limits(1, "blas"):  # as the commands and the blocks run
        for piece in pieces:
            start = time.process_time()
            action(piece)
            times.append(time.process_time() - start)
    return sum(map(len, pieces[PIECES // 2 :])) / sum(times[PIECES // 2 :])
