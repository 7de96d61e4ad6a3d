"""Random channels, as sources of one matrix H a slot."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Protocol

import numpy as np

from .. import checks
from ..limits import require_memory
from ..randomness import Purpose, Seed, complex_normal, generator
from ..scenario import SPATIAL_KEYS, Scenario, require_scenario
from ..scenario.propagation import GOLDEN_ANGLE
from .clusters import PROFILES, rays_of
from .spatial import covariance_root, without_dust
from .temporal import Dynamics, jakes_doppler

# BLAS rounds differently for each matrix shape, so the numbers are always coloured this many slots at a time.
BLOCK_SLOTS = 32


class Channel(Protocol):
    def draw(self, slots: int) -> np.ndarray:
        """The next slots, (slots, M, K) or (slots, L, M, K) complex64; fewer if the channel has run out."""

    def retune(self, scenario: Scenario) -> None:
        """Carry on under another scenario of the same size."""


class ModelChannel(ABC):
    """Gives a white random process the scenario's covariance and line of sight. It is stationary from slot 0."""

    def __init__(self, scenario: Scenario, seed: Seed = 0) -> None:
        self.scenario = require_scenario(scenario)
        self._rng = generator(seed, Purpose.CHANNEL)
        self._direct_phasors = np.exp(
            2j * np.pi * generator(seed, Purpose.LINE_OF_SIGHT).random((scenario.users, scenario.taps, 1))
        )
        self._colouring = colouring_matrices(scenario)
        self._coloured = np.empty((0, scenario.users, scenario.taps, scenario.antennas), np.complex64)

    def retune(self, scenario: Scenario) -> None:
        self.scenario.check_retune(scenario)
        if self.scenario.differences(scenario) & SPATIAL_KEYS:
            self._colouring = colouring_matrices(scenario)
        self.scenario = scenario

    def draw(self, slots: int) -> np.ndarray:
        """The next slots' channels: (slots, M, K), or (slots, L, M, K) with more taps than one."""
        slot_bytes = 24 * self.scenario.users * self.scenario.taps * self.scenario.antennas
        require_memory(checks.whole_number("slots", slots) * slot_bytes, "drawing so many slots at once")
        blocks = [self._coloured]
        for _ in range(len(self._coloured), slots, BLOCK_SLOTS):
            white = self._white_block().reshape(self.scenario.users, -1, self.scenario.antennas)
            coloured = white if self._colouring is None else white @ self._colouring
            blocks.append(coloured.reshape(len(white), BLOCK_SLOTS, *self._coloured.shape[2:]).swapaxes(0, 1))
        if len(blocks) > 1:
            self._coloured = np.concatenate(blocks)
        channel, self._coloured = self._coloured[:slots].copy(), self._coloured[slots:]
        self._filter(channel.reshape(slots, self.scenario.users, self.scenario.taps * self.scenario.antennas))
        if self.scenario.rician_k.any():
            share = (self.scenario.rician_k / (1 + self.scenario.rician_k))[:, None, None]
            channel *= np.sqrt(1 - share)
            channel += np.sqrt(share) * self._direct_phasors * self.scenario.line_of_sight[:, None]
        if self.scenario.taps > 1 and not self.scenario.is_clustered:
            channel *= np.sqrt(self.scenario.tap_powers)[:, :, None]
        return channel[:, :, 0].swapaxes(1, 2) if self.scenario.taps == 1 else channel.transpose(0, 2, 3, 1)

    @abstractmethod
    def _white_block(self) -> np.ndarray:
        """The next (K, BLOCK_SLOTS, L M) complex64 numbers of unit power, before any `colouring_matrices`."""

    def _filter(self, channel: np.ndarray) -> None:  # noqa: B027 - optional
        """Correlate the next (slots, K, L M) numbers in time, in place."""


class GaussMarkovChannel(ModelChannel):
    """h_i = eta h_(i-1) + sqrt(1 - eta^2) R^(1/2) g_i for each user, or the same with more lags."""

    _past: tuple[np.ndarray, ...] = ()  # the latest slot first

    def _white_block(self) -> np.ndarray:
        return complex_normal(
            self._rng, (self.scenario.users, BLOCK_SLOTS, self.scenario.taps * self.scenario.antennas)
        )

    def _filter(self, channel: np.ndarray) -> None:
        lags, order = self.scenario.lags, 0
        past = tuple(
            earlier if np.iscomplexobj(lags) else earlier.view(np.float32) for earlier in self._past[: lags.shape[1]]
        )
        for current in channel if np.iscomplexobj(lags) else channel.view(np.float32):
            if len(past) > order:  # the first slots have fewer before them, and so a model of lower order
                order = len(past)
                model = Dynamics(lags[:, :order])
                renewal = np.sqrt(model.renewal).astype(np.float32)[:, None]
                memories = list(model.transition[:, 0].T.astype(current.dtype)[:, :, None])
            if past:
                current *= renewal
                for memory, earlier in zip(memories, past, strict=True):
                    current += memory * earlier
            past = (current, *past)[: lags.shape[1]]
        self._past = tuple(earlier.view(np.complex64).copy() for earlier in past)


class JakesChannel(ModelChannel):
    """A sum of sinusoids from scatterers all round each user, whose autocorrelation is J0."""

    def __init__(self, scenario: Scenario, seed: Seed = 0) -> None:
        width = require_scenario(scenario).taps * scenario.antennas
        paths = max(256, 2 * width)
        require_memory(40 * scenario.users * paths * width, "Jakes fading for these antennas and users")
        super().__init__(scenario, seed)
        self._cosines = np.cos(np.pi * (np.arange(paths) + self._rng.random((scenario.users, paths))) / paths)
        turns = self._rng.random((scenario.users, paths, width))
        self._amplitudes = (np.exp(2j * np.pi * turns) / np.sqrt(paths)).astype(np.complex64)
        self._phases = np.zeros(self._cosines.shape)

    def _white_block(self) -> np.ndarray:
        shifts = jakes_doppler(self.scenario.eta)[:, None] * self._cosines
        phasors, self._phases = _advanced(self._phases, shifts)
        return phasors @ self._amplitudes


class ClusteredChannel(ModelChannel):
    """The rays of a 3GPP clustered delay line, each with a random phase and its own Doppler shift."""

    def __init__(self, scenario: Scenario, seed: Seed = 0) -> None:
        if not require_scenario(scenario).is_clustered:
            raise ValueError(f"the scenario's fading must be one of {', '.join(PROFILES)}")
        super().__init__(scenario, seed)
        self._rays = rays_of(scenario.fading)
        self._phases = 2 * np.pi * self._rng.random((scenario.users, len(self._rays.power)))
        self.retune(scenario)

    def retune(self, scenario: Scenario) -> None:
        super().retune(scenario)
        headings = 1 + GOLDEN_ANGLE * np.arange(scenario.users) if scenario.headings is None else scenario.headings
        self._shifts = jakes_doppler(scenario.eta)[:, None] * self._rays.doppler(headings)
        on_taps = self._rays.on_taps(scenario.taps, scenario.delay_spread) * np.sqrt(self._rays.power)[:, None]
        require_memory(24.0 * on_taps.size * scenario.users * scenario.antennas, "the rays of these antennas and taps")
        self._amplitudes = (
            (scenario.steering[:, :, None] * on_taps[:, :, None]).astype(np.complex64).reshape(*self._shifts.shape, -1)
        )

    def _white_block(self) -> np.ndarray:
        phasors, self._phases = _advanced(self._phases, self._shifts)
        return phasors @ self._amplitudes


def _advanced(phases: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (K, BLOCK_SLOTS, paths) phasors of the next block, and the phases after it."""
    by_slot = phases[:, None] + np.arange(BLOCK_SLOTS)[:, None] * shifts[:, None]
    return np.exp(1j * by_slot).astype(np.complex64), (phases + BLOCK_SLOTS * shifts) % (2 * np.pi)


def make_channel(scenario: Scenario, seed: Seed = 0) -> ModelChannel:
    """The one that the scenario's `fading` names."""
    if require_scenario(scenario).is_clustered:
        return ClusteredChannel(scenario, seed)
    return (JakesChannel if scenario.fading == "jakes" else GaussMarkovChannel)(scenario, seed)


@lru_cache(maxsize=1)  # Monte-Carlo trials build one channel after another
def colouring_matrices(scenario: Scenario) -> np.ndarray | None:
    """(K, M, M) matrices that give white rows the users' covariances; None if they need none."""
    if np.ndim(scenario.correlation) == 0 and scenario.correlation == 0 and not scenario.angular_spread.any():
        return None
    require_memory((24 * scenario.users + 64) * scenario.antennas**2, "a correlated channel of this size")
    matrices = np.empty(scenario.scattering.shape, np.complex64)
    for matrix, covariance in zip(matrices, scenario.scattering, strict=True):
        matrix[:] = without_dust(covariance_root(covariance)).T
    return matrices
