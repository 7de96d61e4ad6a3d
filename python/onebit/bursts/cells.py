"""What the ADCs said of a stretch of samples, and what is already known to be in it."""

from typing import NamedTuple

import numpy as np

from ..inference.linearisation import Residual, linearised

STEP, TOP, POWER = range(3)  # the rows of `adc`


class Cells(NamedTuple):
    levels: np.ndarray  # (n, 2 M) int16, as from `whole_parts`
    adc: np.ndarray  # (3, M): the step, the outermost level, and the power that the ADCs were set for
    is_there: np.ndarray  # (n,): false for samples that were lost
    known: np.ndarray | None = None  # (n, M) complex64: the sum of the decoded signals, if there are any

    @property
    def are_signs(self) -> bool:
        return max(self.adc[TOP].tolist()) == 1

    @property
    def is_whole(self) -> bool:
        return np.count_nonzero(self.is_there) == len(self.is_there)

    def in_units(self, unit: np.ndarray | float) -> "Cells":
        """The same, with each antenna's signal divided by that."""
        adc = self.adc / np.array([unit, np.ones_like(unit), unit * unit]).reshape(3, -1)
        known = None if self.known is None else self.known * np.asarray(1 / unit, np.float32)
        return Cells(self.levels, adc, self.is_there, known)

    def at(self, places: np.ndarray | slice) -> "Cells":
        known = None if self.known is None else self.known[places]
        return Cells(self.levels[places], self.adc, self.is_there[places], known)

    def complex_levels(self) -> np.ndarray:
        levels = self.levels.astype(np.float32)
        return (2 * levels + 1 if self.are_signs else levels).view(np.complex64)

    def residual(self, also_known: np.ndarray | None = None) -> Residual:
        """What they say of all that is not known."""
        known = self.known if also_known is None else also_known if self.known is None else self.known + also_known
        residual = linearised(self.levels, self.adc, known)
        residual.samples[~self.is_there] = 0
        return residual
