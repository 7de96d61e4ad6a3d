"""Learning the covariance of a user's channel across its taps."""

import numpy as np

from . import corrections


def fitted_delays(
    delays: np.ndarray, to_taps: np.ndarray, folds: np.ndarray, noise: np.ndarray, looks: float
) -> np.ndarray:
    """The (L, L) covariance `delays`, moved towards what two independent estimates show.

    Args:
        folds: (2, L, L): the covariance of the measured columns, from so many `looks` each.
        noise: each column's, (L,).
    """
    constants = corrections.FITTING
    taps = len(delays)
    importance = (abs(to_taps) ** 2).sum(axis=0)
    # The pilots hardly reach some combinations of the taps, and those keep the power that they had.
    reach = 1 / np.sqrt(1 + constants.allows_for_reach * (noise * importance * taps) ** 2 / (2 * looks))
    column_powers = folds.mean(axis=0).diagonal().real - noise
    power = max(float(reach * importance @ column_powers), 1e-3) / float(reach @ importance)
    departures = (folds - np.diag(noise)) / power - np.eye(taps)
    first, second = delays + (to_taps * reach) @ departures @ (to_taps * reach).conj().T
    estimate = (first + second) / 2
    if constants.shrinks_tap_correlation:
        # Neighbouring taps share an echo that falls between them. That is kept as far as the folds agree on it.
        is_pair = ~np.eye(taps, dtype=bool)
        agreed = np.vdot(first[is_pair], second[is_pair]).real
        estimate[is_pair] *= max(agreed, 0) / (np.vdot(estimate[is_pair], estimate[is_pair]).real + 1e-30)
    values, vectors = np.linalg.eigh(delays + constants.delay_step * (estimate - delays))
    values = np.maximum(values, constants.least_tap_share * values.sum() / taps)
    return (vectors * (values / values.sum())) @ vectors.conj().T
