"""The exponential of lanes, against NumPy's."""

import numba
import numpy as np
import pytest

from onebit.compiled.elementary import exp
from onebit.compiled.lanes import WIDTH, lanes


@numba.njit
def exponentiate(values):
    for row in range(len(values)):
        lanes(values)[row] = exp(lanes(values)[row])


@pytest.mark.parametrize(("lowest", "highest", "tolerance"), [(-5, 5, 1e-6), (-69, 88, 1e-5)])
def test_its_relative_error(lowest, highest, tolerance):
    """The rounding of x / ln 2 grows with x."""
    values = np.linspace(lowest, highest, 2000 * WIDTH, dtype=np.float32).reshape(-1, WIDTH)
    expected = np.exp(values.astype(float))
    exponentiate(values)
    np.testing.assert_allclose(values, expected, rtol=tolerance)


def test_it_never_underflows():
    values = np.array([[-70, -88, -104, -200, -1e4, -1e15, -1e30, -np.inf]], np.float32)
    exponentiate(values)
    assert (values == 2.0**-100).all()
