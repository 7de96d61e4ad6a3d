"""The whole link as one of a simulation's methods: its receiver finds the frames, delays and offsets by itself."""

from typing import Any, NamedTuple

import numpy as np

from ..adc.converters import Converters
from ..bursts.records import ERASED
from ..channel.impairments import Air, Impairments
from ..link import LinkReceiver
from ..link.packet_code import PacketCode
from ..link.packets import packets_of
from ..randomness import Purpose, Seed, generator
from ..scenario import Scenario
from ..transmit.transmitters import Transmitters


def radios_of(scenario: Scenario) -> dict[str, Any]:
    """Arguments for `Impairments`.

    Users who start together are up to a third of the prefix late, 0.06 of a subcarrier off tune, and 2 ppm fast. Free
    ones are spread over most of a frame, 3.3 subcarriers either way, and 17 ppm.
    """
    spread = np.linspace(-1, 1, scenario.users)
    if not scenario.free_running:
        return {
            "delays": scenario.prefix * (0.2 + 0.13 * spread),
            "offsets": 0.06 / scenario.subcarriers * spread,
            "clock_ppm": 2,
        }
    return {
        "delays": 0.737 * scenario.frame_length * np.arange(scenario.users) / scenario.users,
        "offsets": (3 * spread + 0.3) / max(scenario.subcarriers, 8),
        "clock_ppm": 17 * spread,
        "pause": scenario.pause,
        "frame_length": scenario.frame_length,
    }


def through_radios(sent: np.ndarray, scenario: Scenario, seed: Seed = 0) -> np.ndarray:
    """From (frames, frame_length, K) to the ADCs' levels."""
    radios = Impairments(scenario.users, seed=seed, **radios_of(scenario))
    stream = np.concatenate([radios.process(sent.reshape(-1, scenario.users)), radios.finish()])
    heard = Air(scenario.replace(reference_amplitude=1), seed).process(np.pad(stream, [(0, scenario.prefix), (0, 0)]))
    return Converters.of(scenario).digitize(heard)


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


def link_trial(
    scenario: Scenario, frames: int, seed: Seed, detector: str, has_packets: bool = False, use_data: bool | None = None
) -> LinkTrial:
    receiver = LinkReceiver(scenario, detector, use_data, decodes=has_packets, explains=False)
    transmitters = Transmitters(scenario, seed)
    sent = packet_symbols(scenario, frames, seed) if has_packets else transmitters.symbols(frames)
    trial = LinkTrial(
        sent, np.zeros_like(sent), np.full(sent.shape, ERASED, np.float32), np.zeros((frames, scenario.users), bool)
    )
    for frame in receiver.push(through_radios(transmitters.frames(frames, sent), scenario, seed)) + receiver.finish():
        soft = frame.soft.reshape(sent.shape[1:])
        for user in np.flatnonzero(frame.heard):
            if scenario.free_running:  # it may have been sent at any time
                index = int(abs(sent[:, :, user] @ soft[:, user].conj()).argmax())
            else:
                index = min(round(frame.start / scenario.frame_length), frames - 1)
            trial.soft[index, :, user] = soft[:, user]
            trial.variance[index, :, user] = frame.variance[..., user].ravel()
            trial.arrived[index, user] |= not frame.failed[user]
    return trial
