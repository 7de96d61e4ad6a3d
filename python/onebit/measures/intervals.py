"""Confidence intervals over independent trials."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .errors import decibels


class Interval(NamedTuple):
    """A mean with its 95 % confidence limits, which are NaN after a single trial."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def in_decibels(self) -> "Interval":
        return Interval(*(decibels(np.maximum(values, 0)) for values in self))


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray | None = None) -> Interval:
    """The ratio of the means over axis 0, the trials, by Student's t and the delta method."""
    trials = len(numerator)
    denominator = np.ones_like(numerator) if denominator is None else denominator
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = numerator.mean(axis=0) / denominator.mean(axis=0)
        residual = (numerator - mean * denominator) / denominator.mean(axis=0)
        margin = special.stdtrit(trials - 1, 0.975) * np.sqrt((residual**2).mean(axis=0) / (trials - 1))
    return Interval(mean, mean - margin, mean + margin)


def error_rate_interval(rates: np.ndarray, chances: float) -> Interval:
    """Of the trials' error rates, each out of so many chances. It never reaches below zero, and holds with no error.

    Errors come in bursts, so Clopper and Pearson's limits are taken for the number of independent chances that the
    trials' spread is worth (Korn and Graubard, Survey Methodology 1998).
    """
    trials, mean = len(rates), rates.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = ratio_interval(rates).high - mean
        worth = np.where(margin == 0, np.inf, mean * (1 - mean) * (special.ndtri(0.975) / margin) ** 2)
        count = np.minimum(worth, trials * chances)
        low = special.betaincinv(count * mean, count * (1 - mean) + 1, 0.025)
        high = special.betaincinv(count * mean + 1, count * (1 - mean), 0.975)
    return Interval(mean, np.where(mean == 0, 0, low), np.where(mean == 1, 1, high))
