"""Channel estimators. A new one is a subclass of Estimator and a line in ESTIMATORS."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike

from ..inference.estimator import Estimator
from ..outside_code.calling import at_home
from ..outside_code.names import Method, outside_class
from ..released import moved_names
from ..scenario import Scenario
from .adaptive import AdaptiveReceiver
from .auto import Auto
from .bayes import Bayes
from .blmmse import Blmmse
from .em_gamp import EmGamp
from .ep import Ep
from .kalman import Kalman
from .least_squares import LeastSquares
from .near_ml import NearMl
from .unquantized import Unquantized

__getattr__ = moved_names(__name__)


ESTIMATORS: dict[str, type[Estimator]] = {
    "ls": LeastSquares,
    "blmmse": Blmmse,
    "kalman": Kalman,
    "bayes": Bayes,
    "auto": Auto,
    "near-ml": NearMl,
    "em-gamp": EmGamp,
    "ep": Ep,
}
# The two added here take the samples before quantization.
RECEIVERS = ESTIMATORS | {"adaptive": AdaptiveReceiver, "unquantized": Unquantized}


def estimator_class(method: Method) -> type[Estimator]:
    if isinstance(method, str) and method in RECEIVERS:
        return RECEIVERS[method]
    return outside_class(method, "estimator", Estimator, RECEIVERS)


def make_estimator(
    method: Method, scenario: Scenario, dtype: DTypeLike = np.complex64, *, ahead: int = 0, use_data: bool = False
) -> Estimator:
    """Build the estimator `method`: a name, a class or `file.py:Class`. It works in complex64 or complex128.

    With `ahead`, it answers each slot with its prediction for that many slots later. With `use_data`, `bayes` and
    `auto` also learn from the data symbols.
    """
    options = {} if use_data is False else {"use_data": use_data}  # an outside estimator may not know it
    class_ = estimator_class(method)
    with at_home(class_):
        return class_(scenario, dtype, ahead=ahead, **options)


def those_using_data(methods: Iterable[str], use_data: bool) -> set[str]:
    """In a comparison, `use_data` applies to the methods that can."""
    able = {method for method in methods if estimator_class(method).can_use_data}
    if use_data and not able:
        raise ValueError("use_data is for the estimators bayes and auto")
    return able if use_data else set()
