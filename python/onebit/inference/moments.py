"""A belief in the terms that both forms share, and how it is carried from one prior to another."""

from typing import NamedTuple

import numpy as np

from .prior import Modes, Prior


class Moments(NamedTuple):
    """Over the latest p slots, the latest first. Errors are circular, and independent between columns and modes."""

    mean: np.ndarray  # (K, columns of a user, p, M): at each antenna
    covariance: np.ndarray  # (K, columns of a user, p, p, M): of each mode's error

    @classmethod
    def unknown(cls, prior: Prior) -> "Moments":
        shape = (*prior.importance.shape, prior.dynamics.order, prior.modes.values.shape[1])
        covariance = _stationary(prior, prior.modes.values).repeat(prior.taps, axis=1)
        return cls(np.zeros(shape, np.complex64), covariance)

    def forecast(self, prior: Prior, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """The (columns, M) mean that many slots ahead, and its (columns,) squared error at a typical antenna."""
        row = prior.dynamics.across(slots)[:, 0]
        mean = np.einsum("kl,kclm->kcm", row, self.mean)
        explained = prior.dynamics.stationary[:, None] - self.covariance.mean(axis=-1)
        error = prior.modes.power[:, None] * (1 - np.einsum("kl,kcln,kn->kc", row, explained, row.conj()).real)
        return mean.reshape(-1, mean.shape[2]), np.maximum(error.ravel(), 1e-12)


def carry_over(moments: Moments, old: Prior, new: Prior) -> Moments:
    """Keep what is known, as far as the new prior can say it."""
    if new.dynamics.order != old.dynamics.order:
        moments = _to_new_order(moments, old.modes, new)
    if not np.array_equal(new.to_taps, old.to_taps):
        moments = _to_new_columns(moments, old, new)
    if new.modes is not old.modes:
        moments = _to_new_modes(moments, old.modes, new)
    return moments


def _stationary(prior: Prior, variances: np.ndarray) -> np.ndarray:
    """(K, 1, p, p, M), for modes of those (K, M) variances."""
    return prior.dynamics.stationary[:, None, :, :, None] * variances[:, None, None, None]


def _to_new_order(moments: Moments, modes: Modes, new: Prior) -> Moments:
    """Keep the latest slot; the earlier ones follow it by regression."""
    regression = new.dynamics.stationary[:, :, 0]
    explained = modes.values[:, None] - moments.covariance[:, :, 0, 0].real
    covariance = _stationary(new, modes.values) - np.einsum(
        "kl,kcm,kn->kclnm", regression, explained, regression.conj()
    )
    return Moments(np.einsum("kl,kcm->kclm", regression, moments.mean[:, :, 0]), covariance)


def _to_new_columns(moments: Moments, old: Prior, new: Prior) -> Moments:
    """A column that the new prior thinks weaker than what was believed of it shrinks, as it would have."""
    change = np.linalg.solve(new.to_taps, old.to_taps)
    change /= np.maximum(np.linalg.norm(change, axis=2, keepdims=True), 1)
    stationary = _stationary(new, old.modes.values)
    covariance = stationary - np.einsum("kcd,kdlnm->kclnm", abs(change) ** 2, stationary - moments.covariance)
    return Moments(np.einsum("kcd,kdlm->kclm", change, moments.mean), covariance)


def _to_new_modes(moments: Moments, old: Modes, prior: Prior) -> Moments:
    """What was known of the old modes is shared among the new, and can never be more than their power."""
    new = prior.modes
    mean = np.empty(moments.mean.shape, np.complex64)
    covariance = np.empty(moments.covariance.shape, complex)
    unseen = np.empty(new.values.shape)
    for user, scale in enumerate(new.scale.astype(np.float32)):
        vectors = new.basis(user)
        shares = abs((vectors.conj().T * (old.scale[user] / scale).astype(np.float32)) @ old.basis(user)) ** 2
        seen = shares @ old.values[user] + 1e-12
        kept = np.minimum(new.values[user] / seen, 1)
        unseen[user] = np.maximum(new.values[user] - seen, 0)
        covariance[user] = moments.covariance[user].astype(np.complex64) @ shares.T * kept
        in_modes = (moments.mean[user] / scale).astype(np.complex64) @ vectors.conj()
        mean[user] = (in_modes * np.sqrt(kept).astype(np.float32)) @ vectors.T * scale
    return Moments(mean, covariance + _stationary(prior, unseen))
