"""Holding soft symbols against a grid's known elements, which no wrong decision can fool."""

import numpy as np

from ..transmit.resource_grid import ResourceGrid

CERTAINTY = 6.0  # standard deviations
AGREEMENT = 0.7  # the least mean product of elements that are there; one wrong sign in four gives 0.5


class KnownElements:
    """Its methods take (S, T, K) soft symbols, and give a figure for each layer."""

    def __init__(self, grid: ResourceGrid) -> None:
        self._bins = np.flatnonzero(grid.is_known.any(axis=(0, 2)))
        self._known = grid.known[:, self._bins]
        self._conjugates = self._known.conj()
        self._is_known = grid.is_known[:, self._bins]
        self._powers = abs(self._known) ** 2
        self._energies = self._powers.sum(axis=1)
        self._per_root_energy = np.sqrt(2 / (self._energies[::-1].cumsum(axis=0) + 1e-30))

    def errors(self, soft: np.ndarray) -> np.ndarray:
        """The mean squared error on them."""
        return self._squared_errors(soft).sum(axis=0) / (self._is_known.sum(axis=(0, 1)) + 1e-30)

    def agreeing_symbols(self, soft: np.ndarray, variance: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The symbol from which on they are certainly not there; the count of symbols if there is none.

        An element's product with its known value is its power, or else 0 on average. The likeliest change from the one
        to the other is where the sum of the products less half the powers is largest (Page, Biometrika 1954). `errors`
        are the layers' squared errors as their data show them, which may exceed the stated `variance`.
        """
        count, _, layers = soft.shape
        products = (soft.take(self._bins, 1) * self._conjugates).real
        shortfalls = (self._energies - products.sum(axis=1))[::-1].cumsum(axis=0) * self._per_root_energy
        if all(shortfalls.max(axis=0) <= 0.7 * CERTAINTY * np.sqrt(errors)):  # nearly always, and far quicker
            return np.full(layers, count)
        weights = 2 / np.maximum(variance[:, self._bins], errors)
        precisions = _running((weights * self._powers).sum(axis=1))
        sums = _running((weights * products).sum(axis=1))
        changes = (sums - precisions / 2).argmax(axis=0)
        before = changes, np.arange(layers)
        # What follows may be far noisier, so the start is judged by its own errors.
        is_clear = (
            2 * _running(self._energies)[before] ** 2 > CERTAINTY**2 * _running(self._squared_errors(soft))[before]
        )
        has_agreed = is_clear & (sums[before] > AGREEMENT * precisions[before])
        precision = precisions[-1] - has_agreed * precisions[before]
        total = sums[-1] - has_agreed * sums[before]
        has_stopped = total < np.minimum(AGREEMENT * precision, precision - CERTAINTY * np.sqrt(precision))
        return np.where(has_stopped, changes * has_agreed, count)

    def _squared_errors(self, soft: np.ndarray) -> np.ndarray:
        """(S, K)."""
        return (abs(soft[:, self._bins] - self._known) ** 2 * self._is_known).sum(axis=1)


def _running(by_symbol: np.ndarray) -> np.ndarray:
    """The sums of the first 0 to S rows."""
    return np.concatenate([0 * by_symbol[:1], by_symbol.cumsum(axis=0)])
