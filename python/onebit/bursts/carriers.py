"""Following each layer's carrier through a burst's soft symbols."""

from typing import NamedTuple

import numpy as np

from ..compiled.ahead import dry_run
from ..sync.data_phase import Reference, follow_phases
from .known_elements import KnownElements
from .records import ERASED, Layout

LOST_OFFSET_SPREAD = 0.1  # subcarriers, of a carrier that the decisions have lost


class Carriers(NamedTuple):
    """Arrays without a stated shape are (K,)."""

    soft: np.ndarray  # (S, T, K): turned back
    phases: np.ndarray  # (S, K): by which
    offsets: np.ndarray  # that were left in the symbols, in cycles a sample
    offset_variances: np.ndarray
    errors: np.ndarray  # the data's mean squared distance from the nearest points
    expected_errors: np.ndarray  # the mean of their stated variances
    agreeing_symbols: np.ndarray  # see `KnownElements`


class CarrierSmoother:
    def __init__(self, layout: Layout) -> None:
        self._grid = grid = layout.grid
        self._times = layout.symbol_times
        self._wander = layout.phase_wander
        self._reference = Reference.of(grid.known, grid.is_data, grid.modulations)
        self.known = KnownElements(grid)
        with dry_run():
            nothing = np.empty((0, *grid.shape), np.complex64)
            follow_phases(nothing, nothing.real.copy(), self._reference, self._times, 0)

    def follow(self, soft: np.ndarray, variance: np.ndarray, offset_variances: np.ndarray | float) -> Carriers:
        """Decisions fit as well after a quarter turn. Where the known elements say that they slipped, those lead."""
        by_all = self._led_by(variance, soft, variance, offset_variances)
        agreeing = by_all.agreeing_symbols == len(soft)
        if all(agreeing):
            return by_all
        only_known = np.where(self._grid.is_known, variance, np.float32(ERASED))
        lost = (LOST_OFFSET_SPREAD / self._grid.fft_size) ** 2
        by_known = self._led_by(only_known, soft, variance, np.where(agreeing, offset_variances, lost))
        is_better = (by_known.agreeing_symbols == len(soft)).sum() > agreeing.sum()
        return by_known._replace(expected_errors=by_all.expected_errors) if is_better else by_all

    def _led_by(
        self, trust: np.ndarray, soft: np.ndarray, variance: np.ndarray, offset_variances: np.ndarray | float
    ) -> Carriers:
        """`trust` is the variance that the smoother is told of each element."""
        turned = soft.copy()
        found = follow_phases(
            turned[None], trust[None], self._reference, self._times, offset_variances, 0, self._wander
        )
        agreeing = self.known.agreeing_symbols(turned, variance, found.errors[0])
        return Carriers(
            turned,
            found.phases[0],
            found.offsets[0],
            found.offset_variances[0],
            found.errors[0],
            found.expected_errors[0],
            agreeing,
        )
