"""Bursts whose starts, carriers and channels are known, for testing the link's stages one at a time."""

from typing import NamedTuple

import numpy as np

from onebit import PacketCode
from onebit.bursts.records import ChannelPrior
from onebit.link.groups import groups_of
from onebit.link.packets import Packet
from onebit.link.records import Tracked
from onebit.link.stream import Stream
from onebit.link.transmitter import user_frames
from support import gaussian
from support.band import FREE

SHORT = FREE.replace(data_symbols=10)
PERIOD = SHORT.frame_length
ECHO_POWERS = np.array([0.6, 0.3, 0.1])
LEAD = 8  # samples by which a receiver's start lies before the first echo


class Sent(NamedTuple):
    user: int
    start: int  # of its first echo
    offset: float = 0  # in cycles a sample
    snr_db: float = 10
    number: int = 0

    @property
    def packet(self):
        return Packet(self.number, True, 3, b"abc")

    def taps(self, scenario):
        """(echoes, M). Each user keeps its channel."""
        powers = 10 ** (self.snr_db / 10) * ECHO_POWERS[:, None]
        return np.sqrt(powers) * gaussian(np.random.default_rng(self.user), len(powers), scenario.antennas)

    def signal(self, scenario, length):
        frame = user_frames(PacketCode(scenario).encode(self.packet, self.user)[None], scenario, self.user)[0]
        late = np.pad(frame, (self.start, length))[:length]
        echoes = np.transpose([np.roll(late, delay) for delay in range(len(ECHO_POWERS))])
        return echoes @ self.taps(scenario) * np.exp(2j * np.pi * self.offset * np.arange(length))[:, None]


def stream_of(bursts, scenario=SHORT, length=None, gain=1):
    length = length or max(burst.start for burst in bursts) + 4 * scenario.frame_length
    noise = gaussian(np.random.default_rng(99), length, scenario.antennas)
    stream = Stream(scenario)
    stream.append(gain * (noise + sum(burst.signal(scenario, length) for burst in bursts)))
    return stream


def told(burst, stream, scenario=SHORT):
    """A free user's burst as tracking would hand it on, if it knew the truth."""
    middle = burst.start - LEAD + scenario.prefix + (scenario.pilot_length - 1) / 2
    taps = np.zeros((scenario.taps, scenario.antennas, 1), np.complex64)
    taps[LEAD : LEAD + 3, :, 0] = burst.taps(scenario) * np.exp(2j * np.pi * burst.offset * middle)
    zero, ones = np.zeros(1), np.ones(scenario.antennas)
    prior = ChannelPrior(
        groups_of(scenario)[0].basis(),
        taps[None],
        np.full((1, scenario.taps, 1), 1e-2),
        zero,
        zero,
        zero + burst.offset,
        zero + 1e-10,
        ones,
    )
    cells = stream.cells(burst.start - LEAD, scenario.frame_length)
    return Tracked(
        burst.user, burst.number, burst.start - LEAD, cells, ones, zero == 0, prior, zero, None, False, False
    )
