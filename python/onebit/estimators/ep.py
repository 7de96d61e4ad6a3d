"""Dense expectation propagation (Minka, UAI 2001), in the plainest form. The equations are those of docs/method.md.

Each tap of each user is h = B g, where B holds the significant eigenvectors of its covariance times the roots of their
eigenvalues, so that g is white. One real covariance P spans every g, at the latest p slots.
"""

import numpy as np
from scipy import linalg

from ..adc.dither import dither_thresholds
from ..adc.samples import components
from ..channel.temporal import Dynamics
from ..inference.estimator import Estimator
from ..inference.prior import significant_modes
from ..inference.probit import cell_update
from ..inference.real_form import real_form
from ..limits import require_memory

ROUNDS = 8
DAMPING = 0.7
NOISE = 0.5  # the variance of a real part


class Ep(Estimator):
    """The yardstick for `bayes`: slow, in double precision, and with no test of the scenario that it is told."""

    _trusts_eta = True

    def _build(self) -> None:
        scenario = self.scenario
        require_memory((16 * scenario.users + 64) * scenario.antennas**2, "the modes of these antennas and users")
        self._dynamics = Dynamics(scenario.lags)
        values, vectors = np.linalg.eigh(scenario.covariance)
        energy = scenario.snr * (abs(scenario.pilot_matrix) ** 2).sum(axis=0)
        kept = significant_modes(values, energy, self._dynamics)
        roots = [vectors[k][:, kept[k]] * np.sqrt(values[k, kept[k]]) for k in range(scenario.users)]
        self._users = np.tile(np.nonzero(kept)[0], scenario.taps)  # of each entry of g
        size = 2 * len(self._users)
        entries = 6 * scenario.antennas * scenario.taps * scenario.users + 8 * size * self._dynamics.order**2
        require_memory(8 * size * entries, f"ep for {size // 2} modes")

        by_tap = [np.sqrt(power) * roots[k] for (_, k), power in np.ndenumerate(scenario.tap_powers.T)]
        by_antenna = linalg.block_diag(*by_tap).reshape(len(by_tap), scenario.antennas, -1).swapaxes(0, 1)
        self._basis = real_form(by_antenna)  # B_m, (M, 2 L K, size)
        self._stationary = self._for_each_mode(self._dynamics.stationary) / 2
        self._transition = self._for_each_mode(self._dynamics.transition)
        self._newest = np.arange(len(self._stationary)).reshape(size // 2, -1)[:, :2].ravel()  # g within the state

    def _for_each_mode(self, by_user: np.ndarray) -> np.ndarray:
        return real_form(linalg.block_diag(*by_user[self._users]))

    def _forget(self) -> None:
        self._mean = np.zeros(len(self._stationary))
        self._covariance = self._stationary

    def _predicted(self, transition: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x <- F x, and P <- P_0 + F (P - P_0) F'."""
        explained = self._stationary - self._covariance
        return transition @ self._mean, self._stationary - transition @ explained @ transition.T

    def _update(self, pilots: np.ndarray, phasors: np.ndarray | None, estimates: np.ndarray, error: np.ndarray) -> None:
        scenario = self.scenario
        for index, levels in enumerate(self._converters.levels(pilots, np.dtype(complex))):
            sent = scenario.tap_pilots * np.sqrt(scenario.snr) * (1 if phasors is None else phasors[index])
            thresholds = dither_thresholds(scenario, self.slot + index, 1)[0] if scenario.dither else 0 * levels
            lower, upper = (components(edge.T + thresholds.T) for edge in self._converters.edges(levels))
            self._mean, self._covariance = self._predicted(self._transition)
            self._observe(real_form(sent.reshape(len(sent), -1)), lower, upper)
            estimates[index], error[index] = self._channel(self._mean, self._covariance)

    def _observe(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Learn that rows @ B_m @ g plus noise lies between `lower` and `upper`, (M, 2 tau), at every antenna m."""
        basis = self._basis
        stacked = basis.reshape(-1, basis.shape[2])
        mean = prior_mean = self._mean[self._newest]
        covariance = prior_covariance = self._covariance[np.ix_(self._newest, self._newest)]
        prior_precision = np.linalg.inv(prior_covariance)
        precision, shift = np.zeros((2, *lower.shape))
        for _ in range(ROUNDS):
            # Each sample's marginal, and its cavity, which leaves the sample's own site out.
            at_antennas = (stacked @ covariance).reshape(basis.shape) @ basis.swapaxes(1, 2)
            sample_mean = basis @ mean @ rows.T
            sample_variance = (at_antennas @ rows.T * rows.T).sum(axis=1)
            cavity_variance = sample_variance / _above_zero(1 - sample_variance * precision)
            cavity_mean = sample_mean + cavity_variance * (precision * sample_mean - shift)
            # The site that gives the cavity the moments that the cell gives it.
            slope, curvature = cell_update(lower, upper, cavity_mean, cavity_variance.clip(0) + NOISE)
            shrinkage = _above_zero(1 - cavity_variance * curvature)
            precision += DAMPING * (curvature / shrinkage - precision)
            shift += DAMPING * ((slope + cavity_mean * curvature) / shrinkage - shift)
            # The prior times all sites.
            information = (rows.T * precision[:, None]) @ rows
            covariance = np.linalg.inv(prior_precision + stacked.T @ (information @ basis).reshape(stacked.shape))
            mean = covariance @ (prior_precision @ prior_mean + stacked.T @ (shift @ rows).ravel())
        # The earlier slots follow by regression.
        regression = self._covariance[:, self._newest] @ prior_precision
        self._mean = self._mean + regression @ (mean - prior_mean)
        updated = self._covariance + regression @ (covariance - prior_covariance) @ regression.T
        self._covariance = (updated + updated.T) / 2

    def _channel(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (L K, M) mean, and each user's squared error: all its power but what the belief explains."""
        by_mode = (self._basis**2).sum(axis=(0, 1)) * (self._stationary - covariance).diagonal()[self._newest]
        explained = np.bincount(self._users.repeat(2), by_mode)
        channel = (self._basis @ mean[self._newest]).view(complex).T
        return channel.astype(self.dtype), _above_zero(self._power - explained)

    def _forecast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        return self._channel(*self._predicted(self._for_each_mode(self._dynamics.across(slots))))

    def _coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        self._mean, self._covariance = self._predicted(self._for_each_mode(self._dynamics.across(slots)))
        return self._channel(self._mean, self._covariance)

    def _retune(self, changed: set[str]) -> None:
        """What is known of the latest slot moves to the new modes, but can never be more than their power."""
        old_basis = self._basis.reshape(-1, len(self._newest))
        mean = self._mean[self._newest]
        explained = (self._stationary - self._covariance)[np.ix_(self._newest, self._newest)]
        self._build()
        change = np.linalg.pinv(self._basis.reshape(-1, len(self._newest))) @ old_basis
        left, gains, right = np.linalg.svd(change, full_matrices=False)
        change = 2 * self._stationary[:, self._newest] @ (left * gains.clip(0, 1)) @ right
        self._mean = change @ mean
        self._covariance = self._stationary - change @ explained @ change.T


def _above_zero(difference: np.ndarray) -> np.ndarray:
    """For what only rounding can make zero or negative."""
    return np.maximum(difference, 1e-12)
