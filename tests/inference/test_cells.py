"""The tracker's kernels against plain NumPy and SciPy."""

import numba
import numpy as np
import pytest

from onebit.compiled.lanes import WIDTH, lanes
from onebit.inference.kernels import cells
from support import assert_close
from support import cells as oracle
from support.instructions import assert_only_vector_arithmetic, needs_x86


@numba.njit
def update_cells(arrays, are_signs):
    lower, upper, mean, scale, score = (
        lanes(arrays)[0],
        lanes(arrays)[1],
        lanes(arrays)[2],
        lanes(arrays)[3],
        lanes(arrays)[4],
    )
    cells.update_cells(lower, upper, mean, scale, score, are_signs)


@pytest.mark.parametrize("width", [0.01, 0.4, 0.6, 3, 50, np.inf])
def test_the_cell_update_gives_a_truncated_gaussians_moments(width):
    upper = np.linspace(-6, 6, 40 * WIDTH).reshape(-1, WIDTH)
    arrays = np.array(
        [np.maximum(upper - width, -cells.UNBOUNDED), upper, 0 * upper, 1 + 0 * upper, 0 * upper], np.float32
    )
    update_cells(arrays, width == np.inf)
    mean, variance = oracle.cell_moments(upper - width, upper, 0, 1, 0)
    tolerance = 1e-2 if width == 0.4 else 1e-3  # a narrow cell is taken as uniform noise
    assert_close(arrays[4], mean, tolerance)
    assert_close(1 - arrays[3], variance, tolerance)


@needs_x86
def test_the_inner_loops_are_vectors():
    update_cells(np.ones((5, 1, WIDTH), np.float32), True)
    assert_only_vector_arithmetic(update_cells)
