"""The whole link as one of a simulation's methods: its receiver finds the frames, delays and offsets by itself."""

from typing import NamedTuple

import numpy as np

from ..adc.converters import digitize
from ..channel.impairments import Air, Impairments
from ..link import LinkReceiver
from ..link.frames import ERASED
from ..link.packet_code import PacketCode
from ..link.packets import packets_of
from ..randomness import Purpose, Seed, generator
from ..scenario import Scenario
from ..transmit.transmitters import Transmitters


def through_radios(sent: np.ndarray, scenario: Scenario, seed: Seed = 0) -> np.ndarray:
    """From (frames, frame_length, K) to the ADCs' levels. The users are up to a third of the prefix late, and up to
    0.06 of a subcarrier off tune, and their clocks are 2 ppm fast."""
    spread = np.linspace(-1, 1, scenario.users)
    radios = Impairments(
        scenario.users, scenario.prefix * (0.2 + 0.13 * spread), 0.06 / scenario.subcarriers * spread, 2
    )
    stream = np.pad(sent.reshape(-1, scenario.users), [(0, 2 * scenario.prefix), (0, 0)])
    return digitize(Air(scenario, seed).process(radios.process(stream)), scenario)


def packet_symbols(scenario: Scenario, frames: int, seed: Seed = 0) -> np.ndarray:
    """(frames, symbols a slot, K): one random message from each user."""
    code = PacketCode(scenario)
    rng = generator(seed, Purpose.SYMBOLS)
    by_user = [
        [code.encode(packet, user) for packet in packets_of(rng.bytes(frames * code.capacity), 0, code.capacity)]
        for user in range(scenario.users)
    ]
    return np.array(by_user).transpose(1, 2, 0)


class LinkTrial(NamedTuple):
    sent: np.ndarray  # (frames, symbols a slot, K)
    soft: np.ndarray  # likewise; zeros where a frame was not found
    variance: np.ndarray
    arrived: np.ndarray  # (frames, K): whose packets


def link_trial(scenario: Scenario, frames: int, seed: Seed, detector: str, has_packets: bool = False) -> LinkTrial:
    receiver = LinkReceiver(scenario, detector, decodes=has_packets)
    transmitters = Transmitters(scenario, seed)
    sent = packet_symbols(scenario, frames, seed) if has_packets else transmitters.symbols(frames)
    trial = LinkTrial(
        sent, np.zeros_like(sent), np.full(sent.shape, ERASED, np.float32), np.zeros((frames, scenario.users), bool)
    )
    for frame in receiver.push(through_radios(transmitters.frames(frames, sent), scenario, seed)) + receiver.finish():
        index = min(round(frame.start / scenario.frame_length), frames - 1)
        trial.soft[index] = frame.soft.reshape(sent.shape[1:])
        trial.variance[index] = frame.variance.reshape(sent.shape[1:])
        trial.arrived[index] = frame.heard & ~frame.failed
    return trial
