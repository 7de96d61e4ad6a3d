"""The frames of an OFDM link."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..scenario import Scenario
from ..transmit.ofdm import data_samples, framed
from .packet_code import PacketCode
from .packets import Packet

SILENCE = 256  # samples at either end of a transmission, so that a filter's delay cuts no frame


def user_frames(symbols: np.ndarray, scenario: Scenario, user: int) -> np.ndarray:
    """From one user's (frames, symbols a slot) points to its (frames, frame_length) samples, at unit power."""
    pilots = np.broadcast_to(scenario.pilot_matrix[:, [user]], (len(symbols), scenario.pilot_length, 1))
    slots = np.concatenate([pilots, data_samples(symbols[:, :, None], scenario)], axis=1, dtype=np.complex64)
    return framed(slots, scenario, scenario.preamble_matrix[:, [user]])[:, :, 0]


def transmission(packets: Iterable[Iterable[Packet]], scenario: Scenario) -> Iterator[np.ndarray]:
    """From each user's packets to (n, K) pieces: silence, each frame, and silence. A user who is done sends zeros."""
    code = PacketCode(scenario)
    silence = np.zeros((SILENCE, scenario.users), np.complex64)
    yield silence
    for at_once in itertools.zip_longest(*packets):
        frame = np.zeros((scenario.frame_length, scenario.users), np.complex64)
        for user, packet in enumerate(at_once):
            if packet:
                frame[:, user] = user_frames(code.encode(packet, user)[None], scenario, user)[0]
        yield frame
    yield silence
