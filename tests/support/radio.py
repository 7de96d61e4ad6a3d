"""A stream as a radio would give it, made without GNU Radio."""

import numpy as np

from onebit import GaussMarkovChannel, Scenario, Transmitters
from support import gaussian

RADIO = Scenario(8, 2, 16, 0, 0.9881, 0.6, data_symbols=48, preamble=64, pilot_cover=True)


def on_the_air(scenario, frames, offsets=0.0, seed=0):
    """The (samples, M) stream, and each frame's (M, K) channel at the middle of its pilots."""
    sent, channel = Transmitters(scenario, seed).frames(frames), GaussMarkovChannel(scenario, seed).draw(frames)
    time = np.arange(frames * scenario.frame_length).reshape(frames, -1, 1)
    stream = (sent * np.sqrt(scenario.snr) * np.exp(2j * np.pi * np.asarray(offsets) * time)) @ channel.swapaxes(1, 2)
    stream += gaussian(np.random.default_rng(seed), *stream.shape)
    middle = time[:, :1] + len(scenario.preamble_matrix) + (scenario.pilot_length - 1) / 2
    heard = channel * np.exp(2j * np.pi * np.asarray(offsets) * middle)
    return stream.reshape(-1, scenario.antennas).astype(np.complex64), heard


def flattened(runs):
    """Slot numbers, and their samples."""
    numbers = np.concatenate([slot + np.arange(len(data)) for slot, data in runs])
    return numbers, np.concatenate([data for _, data in runs])
