"""The whole link as one of a simulation's methods: its receiver finds the frames, delays and offsets by itself."""

import numpy as np

from ..adc.converters import digitize
from ..channel.impairments import Air, Impairments
from ..link import LinkReceiver
from ..link.frames import ERASED
from ..randomness import Seed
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


def link_trial(
    scenario: Scenario, frames: int, seed: Seed, detector: str
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The soft symbols with their squared errors, and those that were sent. A frame that is not found gives zeros."""
    receiver, transmitters = LinkReceiver(scenario, detector), Transmitters(scenario, seed)
    sent = transmitters.symbols(frames)
    soft, variance = np.zeros_like(sent), np.full(sent.shape, ERASED, np.float32)
    for frame in receiver.push(through_radios(transmitters.frames(frames, sent), scenario, seed)) + receiver.finish():
        index = min(round(frame.start / scenario.frame_length), frames - 1)
        soft[index], variance[index] = (values.reshape(sent.shape[1:]) for values in (frame.soft, frame.variance))
    return (soft, variance), sent
