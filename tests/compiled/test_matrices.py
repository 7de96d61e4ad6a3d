"""Large matrices against NumPy."""

import numpy as np
import pytest

from onebit.compiled import matrices
from onebit.compiled.compiling import Kernel
from onebit.compiled.lanes import aligned_zeros
from support import assert_close


@Kernel
def invert_then_transpose(matrix, count, workspace, other):
    matrices.partial_inverse(matrix, count, workspace)
    matrices.transpose(other)


@pytest.mark.parametrize(("size", "count"), [(8, 8), (24, 24), (48, 24), (104, 104), (120, 40)])
def test_the_partial_inverse_and_the_transpose(size, count):
    factors = np.random.default_rng(0).normal(size=(size, 3 * size))
    whole = factors @ factors.T / (3 * size)
    matrix, other, workspace = aligned_zeros(size, size), aligned_zeros(size, size), aligned_zeros(49, size)
    matrix[:], other[:] = whole, factors[:, :size]
    invert_then_transpose(matrix, count, workspace, other)
    inverse = np.linalg.inv(whole[:count, :count])
    regression = whole[count:, :count] @ inverse
    rest = regression @ whole[:count, count:] - whole[count:, count:]
    assert_close(matrix, np.block([[inverse, -regression.T], [-regression, rest]]), 5e-5)
    assert np.array_equal(other, factors[:, :size].T.astype(np.float32))
    invert_then_transpose(matrix, count, workspace, other)
    assert_close(matrix, whole, 5e-5)
