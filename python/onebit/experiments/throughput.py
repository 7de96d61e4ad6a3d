"""How many samples a second one core sustains, from a radio's samples to symbols or packets."""

import time
from collections.abc import Callable

import numpy as np

from ..adc.converters import digitize
from ..channel.impairments import Air
from ..channel.uplink import Uplink
from ..detection.detectors import detect
from ..estimators import make_estimator
from ..link import LinkReceiver
from ..link.delivery import Delivery
from ..link.packets import holds_a_packet, packet_capacity
from ..scenario import Scenario
from ..sync.synchroniser import Synchroniser
from ..transmit.transmitters import Transmitters
from .link_trial import packet_symbols, through_radios

NUMBERS = 2**22  # samples times antennas in the test signal
PIECES = 12  # that it is handed over in; the first half lets the receiver settle


def link_rate(scenario: Scenario, detector: str) -> float:
    """From an OFDM link's samples to its packets, or to its symbols if a frame is too short for one."""
    frames = max(NUMBERS // (scenario.frame_length * scenario.antennas), 5 * PIECES)
    capacity = packet_capacity(scenario) if holds_a_packet(scenario) else 0
    receiver = LinkReceiver(scenario, detector, decodes=capacity > 0)
    delivery = Delivery(scenario.users, capacity)

    def receive(samples: np.ndarray) -> None:
        for frame in receiver.push(samples):
            if capacity:
                delivery.add(frame.packets, frame.heard)

    rate = _rate(receive, link_signal(scenario, frames))
    if receiver.status.frames.min() < frames / 2:
        raise ValueError("at this scenario's SNR the receiver finds few frames, so its speed would mean nothing")
    return rate


def link_signal(scenario: Scenario, frames: int) -> np.ndarray:
    """The ADCs' levels of so many frames from slightly detuned radios, with packets if they fit."""
    symbols = packet_symbols(scenario, frames) if holds_a_packet(scenario) else None
    return through_radios(Transmitters(scenario).frames(frames, symbols), scenario)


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
    for piece in pieces:
        start = time.process_time()
        action(piece)
        times.append(time.process_time() - start)
    return sum(map(len, pieces[PIECES // 2 :])) / sum(times[PIECES // 2 :])
