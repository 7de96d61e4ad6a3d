"""What is assumed of the channel before any sample, in the form that the tracker needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..channel.spatial import without_dust
from ..channel.temporal import Dynamics
from ..scenario import Scenario

NEARLY_ORTHOGONAL = 0.3  # in `leakage`: so little may be left out of a covariance
PREDICTABLE = 0.25  # in `conditional_variance`: with less, the antennas are said to predict each other
NEGLIGIBLE = 1e-5  # of the mean eigenvalue or power: far below any error that matters


def significant_modes(values: np.ndarray, energy: np.ndarray, dynamics: Dynamics) -> np.ndarray:
    """Which of each user's (K, M) eigenvalues d matter, if a slot brings it that (K,) energy over the noise.

    Even without ADCs, the samples give a mode at most the precision lambda = energy / (1 - |lag 1|^2). Leaving it out
    then costs (lambda d)^2 of one mode's error, which is held to 1 %. Modes above 1 % of the mean always count.
    """
    memory = 1 / np.maximum(1 - abs(dynamics.autocorrelation[:, 0]) ** 2, 1e-4)
    mean = values.mean(axis=1)
    least = np.clip(0.1 / (energy * memory + 1e-30), 1e-9 * mean, 0.01 * mean)
    return values >= least[:, None]


@dataclass(frozen=True)
class Modes:
    """R = D U diag(values) U^H D for each user, where D is diagonal and U diag(values) U^H has a unit diagonal."""

    scale: np.ndarray  # (K, M): D
    values: np.ndarray  # (K, M), largest first
    vectors: np.ndarray | None  # (K, M, M): the columns of U; None if all R are diagonal

    @classmethod
    def white(cls, power: np.ndarray) -> "Modes":
        return cls(
            np.sqrt(np.maximum(power, NEGLIGIBLE * power.mean(axis=1, keepdims=True))), np.ones(power.shape), None
        )

    @classmethod
    def of(cls, scenario: Scenario) -> "Modes":
        modes = cls.white(scenario.channel_power)
        if scenario.is_white:
            return modes
        values, vectors = np.empty(modes.scale.shape), np.empty(scenario.covariance.shape, np.complex64)
        for user, (covariance, scale) in enumerate(zip(scenario.covariance, modes.scale, strict=True)):
            rising, columns = np.linalg.eigh(covariance / np.outer(scale, scale))
            values[user], vectors[user] = rising[::-1].clip(0), without_dust(columns[:, ::-1])
        return cls(modes.scale, values, vectors)

    @classmethod
    def stacked(cls, users: Sequence["Modes"]) -> "Modes":
        scale, values = np.concatenate([user.scale for user in users]), np.concatenate([user.values for user in users])
        if all(user.vectors is None for user in users):
            return cls(scale, values, None)
        identity = np.eye(scale.shape[1], dtype=np.complex64)[None]
        return cls(
            scale, values, np.concatenate([identity if user.vectors is None else user.vectors for user in users])
        )

    def basis(self, user: int) -> np.ndarray:
        """Its U."""
        return np.eye(self.scale.shape[1], dtype=np.complex64) if self.vectors is None else self.vectors[user]

    @cached_property
    def is_white(self) -> np.ndarray:
        """For each user, whether its antennas are independent."""
        return (self.values == 1).all(axis=1)

    @cached_property
    def power(self) -> np.ndarray:
        """Each user's at a typical antenna."""
        return (self.scale**2).mean(axis=1)

    @cached_property
    def conditional_variance(self) -> np.ndarray:
        """For each user, the share of an antenna's power that all the others together cannot predict."""
        return 1 / (1 / self.values.clip(1e-9)).mean(axis=1)

    @property
    def is_predictable(self) -> np.ndarray:
        """For each user, whether its antennas predict each other."""
        return self.conditional_variance < PREDICTABLE

    @cached_property
    def degrees_of_freedom(self) -> np.ndarray:
        """For each user, the number of equal, independent antennas whose total power would vary as much."""
        evenness = self.power**2 / (self.scale**4).mean(axis=1)
        return evenness * self.values.sum(axis=1) ** 2 / (self.values**2).sum(axis=1)

    @cached_property
    def neighbour_correlation(self) -> np.ndarray:
        """The mean size of the correlation between adjacent antennas, (K,)."""
        if self.vectors is None:
            return np.zeros(len(self.scale))
        adjacent = abs(((self.vectors[:, 1:] * self.vectors[:, :-1].conj()) @ self.values[:, :, None])[:, :, 0])
        return (adjacent * self.scale[:, 1:] * self.scale[:, :-1]).mean(axis=1) / (self.scale**2).mean(axis=1)

    def covariance(self) -> np.ndarray:
        vectors = np.eye(self.scale.shape[1]) if self.vectors is None else self.vectors
        roots = self.scale[:, :, None] * vectors * np.sqrt(self.values)[:, None]
        return roots @ roots.conj().swapaxes(1, 2)


class SharedLength(NamedTuple):
    """Signs leave one length unknown at each antenna, or, if the antennas predict each other, one for the array."""

    antennas: int
    coefficients: float  # the equal, independent ones that the vector is worth


class Prior:
    """A user's channel is a sum of columns, which are independent, have its `modes` and follow its `dynamics`.

    With one tap there is one column a user. With more, the columns are the combinations of taps that the pilots see
    independently, so that the tracker may keep them apart.

    Attributes:
        snr: each user's, linear.
        delays: each user's covariance across its taps, (K, L, L), with a trace of 1.
    """

    def __init__(
        self, pilots: np.ndarray, snr: np.ndarray, modes: Modes, dynamics: Dynamics, delays: np.ndarray
    ) -> None:
        """`pilots` is (tau, L, K): what each tap of each user's channel carries."""
        self.pilots, self.snr, self.modes, self.dynamics, self.delays = pilots, snr, modes, dynamics, delays

    @classmethod
    def of(cls, scenario: Scenario, modes: Modes) -> "Prior":
        delays = scenario.tap_powers[:, :, None] * np.eye(scenario.taps)
        return cls(scenario.tap_pilots, scenario.snr, modes, Dynamics(scenario.lags), delays)

    def at_unit_power(self) -> "Prior":
        """The same, with each user's mean power moved from its channel to its SNR."""
        modes = replace(self.modes, scale=self.modes.scale / np.sqrt(self.modes.power)[:, None])
        return Prior(self.pilots, self.snr * self.modes.power, modes, self.dynamics, self.delays)

    @property
    def taps(self) -> int:
        return self.pilots.shape[1]

    @cached_property
    def pilot_energy(self) -> np.ndarray:
        """Each user's in a slot, for unit SNR."""
        return (abs(self.pilots[:, 0]) ** 2).sum(axis=0)

    @cached_property
    def renewal(self) -> np.ndarray:
        """The share of each user's power that the slot before does not predict."""
        return 1 - abs(self.dynamics.autocorrelation[:, 0]) ** 2

    @cached_property
    def shared_length(self) -> SharedLength:
        at_one_antenna = len(self.snr) ** 2 / (self.importance**2).sum()
        if not self.modes.is_predictable.all():
            return SharedLength(1, at_one_antenna)
        return SharedLength(self.modes.scale.shape[1], at_one_antenna * self.modes.degrees_of_freedom.mean())

    @cached_property
    def to_taps(self) -> np.ndarray:
        """(K, taps, columns of a user)."""
        powers, directions = np.linalg.eigh(self.delays)
        roots = directions * np.sqrt(powers.clip(NEGLIGIBLE))[:, None]
        heard = self.pilots.transpose(2, 0, 1) @ roots
        return roots @ np.linalg.eigh(heard.conj().swapaxes(1, 2) @ heard)[1] if roots.shape[1] > 1 else roots + 0j

    @cached_property
    def importance(self) -> np.ndarray:
        """(K, columns of a user): the squared error in the taps for a unit error in a column."""
        return (abs(self.to_taps) ** 2).sum(axis=1)

    @cached_property
    def pilot_rows(self) -> np.ndarray:
        return self.rows(self.pilots)

    def turned_rows(self, phasors: np.ndarray | None) -> np.ndarray:
        """The pilots' rows, (slots or 1, tau, columns), when (slots, K) phasors multiplied them."""
        if phasors is None:
            return self.pilot_rows[None]
        return self.pilot_rows * phasors.astype(np.complex64).repeat(self.taps, axis=1)[:, None]

    @property
    def leakage(self) -> float:
        """How far the columns' pilots are from orthogonal: the most of one mixture of them that others pick up."""
        gram = self.pilot_rows.conj().T.astype(complex) @ self.pilot_rows
        norms = np.sqrt(gram.diagonal().real + 1e-3 * gram.diagonal().real.max())
        return float(np.linalg.norm((gram - np.diag(gram.diagonal())) / np.outer(norms, norms), 2))

    @cached_property
    def weights(self) -> np.ndarray:
        """`to_taps`, times each user's amplitude."""
        return np.ascontiguousarray(self.to_taps * np.sqrt(self.snr)[:, None, None], np.complex64)

    def rows(self, sent: np.ndarray) -> np.ndarray:
        """From what the taps carry, (..., symbols, L, K), to what the columns do, (..., symbols, columns)."""
        weights = self.weights
        by_user = np.moveaxis(sent, -1, 0).reshape(len(weights), -1, weights.shape[1]).astype(np.complex64)
        mixed = by_user @ weights if weights.shape[1] > 1 else by_user * weights
        return np.ascontiguousarray(mixed.swapaxes(0, 1)).reshape(*sent.shape[:-2], weights.shape[0] * weights.shape[2])

    def by_user(self, by_column: np.ndarray) -> np.ndarray:
        """From (..., columns) squared errors to the (..., K) that they make in the taps."""
        return (by_column.reshape(*by_column.shape[:-1], *self.importance.shape) * self.importance).sum(axis=-1)

    def in_taps(self, columns: np.ndarray) -> np.ndarray:
        """From (slots, columns, M) to (slots, L K, M), tap after tap."""
        users, taps, _ = self.to_taps.shape
        if taps == 1:
            return columns
        by_user = self.to_taps.astype(np.complex64) @ columns.reshape(len(columns), users, taps, columns.shape[2])
        return by_user.swapaxes(1, 2).reshape(columns.shape)
