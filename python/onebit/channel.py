"""Channels, as sources of one matrix H a slot."""

from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .correlation import covariance_root, without_dust
from .randomness import Purpose, Seed, complex_normal, generator
from .scenario import Scenario, require_scenario

# BLAS rounds differently for each matrix shape, so innovations are always coloured this many slots at a time.
INNOVATION_BLOCK = 32


class Channel(Protocol):
    def draw(self, slots: int) -> np.ndarray:
        """The next slots, (slots, M, K) complex64; fewer if the channel has run out."""

    def retune(self, scenario: Scenario) -> None:
        """Carry on under another scenario of the same size."""


class GaussMarkovChannel:
    """h_i = eta h_(i-1) + sqrt(1 - eta^2) R^(1/2) g_i for each user, stationary from slot 0."""

    def __init__(self, scenario: Scenario, seed: Seed = 0) -> None:
        self.scenario = require_scenario(scenario)
        self._rng = generator(seed, Purpose.CHANNEL)
        self._colouring = colouring_matrices(scenario)
        self._innovations = np.empty((0, scenario.users, scenario.antennas), np.complex64)
        self._latest: np.ndarray | None = None

    def retune(self, scenario: Scenario) -> None:
        self.scenario.check_retune(scenario)
        if self.scenario.differences(scenario) & {"correlation", "angles"}:
            self._colouring = colouring_matrices(scenario)
            self._innovations = self._innovations[:0]
        self.scenario = scenario

    def draw(self, slots: int) -> np.ndarray:
        channel = self._next_innovations(checks.whole_number("slots", slots))
        memory = self.scenario.eta.astype(np.float32)[:, None]
        renewal = np.sqrt(1 - self.scenario.eta**2).astype(np.float32)[:, None]
        latest = self._latest
        for current in channel.view(np.float32):
            if latest is not None:
                current *= renewal
                current += memory * latest
            latest = current
        self._latest = None if latest is None else latest.copy()
        return channel.transpose(0, 2, 1)

    def _next_innovations(self, slots: int) -> np.ndarray:
        users, antennas = self._innovations.shape[1:]
        blocks = [self._innovations]
        for _ in range(len(self._innovations), slots, INNOVATION_BLOCK):
            white = complex_normal(self._rng, (users, INNOVATION_BLOCK, antennas))
            coloured = white if self._colouring is None else white @ self._colouring
            blocks.append(coloured.transpose(1, 0, 2))
        if len(blocks) > 1:
            self._innovations = np.concatenate(blocks)
        drawn, self._innovations = self._innovations[:slots], self._innovations[slots:]
        return drawn.copy()


@lru_cache(maxsize=1)  # Monte-Carlo trials build one channel after another
def colouring_matrices(scenario: Scenario) -> np.ndarray | None:
    """(K, M, M) matrices that give white rows the users' covariances; None for a white channel."""
    if np.ndim(scenario.correlation) == 0 and scenario.correlation == 0:
        return None
    matrices = np.empty(scenario.covariance.shape, np.complex64)
    for matrix, covariance in zip(matrices, scenario.covariance, strict=True):
        matrix[:] = without_dust(covariance_root(covariance)).T
    return matrices


class ReplayChannel:
    """Plays a measured (slots, M, K) array, once or in a loop."""

    def __init__(self, scenario: Scenario, measured: ArrayLike, repeat: bool = False) -> None:
        measured = checks.numeric_array("the channel", measured)
        size = (require_scenario(scenario).antennas, scenario.users)
        if measured.shape[1:] != size or not len(measured):
            raise ValueError(
                f"the channel must have shape (slots, antennas, users) = (slots, {size[0]}, {size[1]}) "
                f"with at least one slot, not {measured.shape}"
            )
        self._measured = measured
        self._repeat = repeat
        self._position = 0

    def retune(self, scenario: Scenario) -> None:
        """A measurement does not depend on the scenario."""

    def draw(self, slots: int) -> np.ndarray:
        stop = self._position + checks.whole_number("slots", slots)
        if not self._repeat:
            stop = min(stop, len(self._measured))
        rows = np.arange(self._position, stop) % len(self._measured)
        channel = self._measured[rows].astype(np.complex64)
        invalid = rows[~np.isfinite(channel).all(axis=(1, 2))]
        if invalid.size:
            raise ValueError(f"the channel holds NaN or infinity in slot {invalid[0]}")
        self._position = stop
        return channel
