"""Channel estimators. A new one is a subclass of Estimator and a line in ESTIMATORS."""

import numpy as np
from numpy.typing import DTypeLike

from ..checks import one_of
from ..scenario import Scenario
from .base import Estimator
from .blmmse import Blmmse
from .kalman import Kalman
from .least_squares import LeastSquares

__all__ = ["ESTIMATORS", "Estimator", "make_estimator"]

ESTIMATORS: dict[str, type[Estimator]] = {
    "ls": LeastSquares,
    "blmmse": Blmmse,
    "kalman": Kalman,
}


def make_estimator(method: str, scenario: Scenario, dtype: DTypeLike = np.complex64) -> Estimator:
    """Build the estimator named `method`, working in complex64 or complex128."""
    return ESTIMATORS[one_of("the estimator method", method, ESTIMATORS)](scenario, dtype)
