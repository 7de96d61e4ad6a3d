"""Holding a frame's soft symbols against its pilot tones, which no wrong decision can fool."""

import numpy as np

from ..scenario import Scenario

CERTAINTY = 6.0  # standard deviations
AGREEMENT = 0.7  # the least mean product of tones that are there; one wrong sign in four gives 0.5


class KnownTones:
    """Attributes:
    values: (OFDM symbols, used tones), with 0 for data.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.values = np.resize(scenario.tone_values, (scenario.data_symbols, len(scenario.used_tones)))
        self._places = np.flatnonzero(self.values[0])
        self._known = self.values[:, self._places, None]
        self._per_root_count = np.sqrt(2 * len(self._places) / np.arange(1, len(self.values) + 1))[:, None]

    def errors(self, soft: np.ndarray) -> np.ndarray:
        """Each user's mean squared error on them."""
        return (abs(soft[:, self._places] - self._known) ** 2).mean(axis=(0, 1))

    def agreeing_symbols(self, soft: np.ndarray, variance: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """For each user, the symbol from which on its tones are certainly not there; the count of symbols if none.

        A tone's product with its known value is 1, or else 0 on average. The likeliest change from the one to the
        other is where the sum of the products less 1/2 is largest (Page, Biometrika 1954). `errors` are the users'
        squared errors as their data show them, which may exceed the stated `variance`.
        """
        count, _, users = soft.shape
        if not len(self._places):
            return np.full(users, count)
        products = (soft[:, self._places] * self._known.conj()).real
        shortfalls = (1 - products.sum(axis=1) / len(self._places))[::-1].cumsum(axis=0) * self._per_root_count
        if (shortfalls.max(axis=0) < 0.7 * CERTAINTY * np.sqrt(errors)).all():  # nearly always, and far quicker
            return np.full(users, count)
        weights = 2 / np.maximum(variance[:, self._places], errors)
        precisions = np.pad(weights.sum(axis=1).cumsum(axis=0), [(1, 0), (0, 0)])
        sums = np.pad((weights * products).sum(axis=1).cumsum(axis=0), [(1, 0), (0, 0)])
        changes = (sums - precisions / 2).argmax(axis=0)
        precision, total = (values[changes, np.arange(users)] for values in (precisions, sums))
        # What follows may be far noisier, so the start is judged by its own errors.
        is_earlier = np.arange(count)[:, None, None] < changes
        earlier_errors = (is_earlier * abs(soft[:, self._places] - self._known) ** 2).sum(axis=(0, 1))
        is_clear = 2 * (changes * len(self._places)) ** 2 > CERTAINTY**2 * earlier_errors
        has_agreed = is_clear & (total > AGREEMENT * precision)
        precision, total = precisions[-1] - has_agreed * precision, sums[-1] - has_agreed * total
        has_stopped = total < np.minimum(AGREEMENT * precision, precision - CERTAINTY * np.sqrt(precision))
        return np.where(has_stopped, changes * has_agreed, count)
