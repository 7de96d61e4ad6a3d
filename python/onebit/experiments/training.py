"""Labelled data for an estimator that learns."""

from typing import NamedTuple

import numpy as np

from ..adc.converters import digitize
from ..adc.dither import dithered
from ..channel.replay import ReplayChannel
from ..channel.uplink import Uplink
from ..randomness import Seed
from ..scenario import Scenario


class TrainingSet(NamedTuple):
    samples: np.ndarray  # (slots, tau, M)
    channel: np.ndarray  # (slots, M, K), or (slots, L, M, K) with more taps than one


def training_set(scenario: Scenario, slots: int, seed: Seed = 1, channel: np.ndarray | None = None) -> TrainingSet:
    """The (slots, tau, M) `samples` exactly as `Estimator.estimate` gets them, and the `channel` that it should return.

    Successive slots fade as the scenario says, so set `eta=0` for independent examples.

    Args:
        seed: by default another than `simulate` and `sweep` use, so that they test on fresh channels.
        channel: (slots, M, K) channels of your own, in place of the scenario's model.
    """
    if channel is not None and len(channel) < slots:
        raise ValueError(f"slots is {slots}, but the channel has only {len(channel)}")
    drawn = Uplink(scenario, seed, None if channel is None else ReplayChannel(scenario, channel)).draw(slots)
    levels = digitize(dithered(drawn.samples, scenario, 0), scenario)
    return TrainingSet(levels[:, : scenario.pilot_length], drawn.channel)
