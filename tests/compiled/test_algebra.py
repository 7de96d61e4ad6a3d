"""Small matrices in lanes, against NumPy's."""

import numba
import numpy as np
import pytest

from onebit.compiled import algebra
from onebit.compiled.lanes import WIDTH, lanes
from support import assert_close
from support.instructions import assert_only_vector_arithmetic, needs_x86


@numba.njit
def multiply(matrix, vectors, out):
    algebra.multiply(matrix, lanes(vectors), lanes(out))


@numba.njit
def invert(matrices, workspace):
    algebra.invert(lanes(matrices), lanes(workspace))


def product(matrix, vectors):
    out = np.full((len(matrix), WIDTH), np.nan, np.float32)
    multiply(matrix.astype(np.float32), vectors.astype(np.float32), out)
    return out


def inverses(matrices):
    """Of (blocks, WIDTH, n, n) matrices, whose upper triangles are withheld."""
    size = matrices.shape[-1]
    lower = np.where(np.tri(size, dtype=bool), matrices, np.nan)
    in_lanes = np.ascontiguousarray(np.moveaxis(lower, 1, -1), np.float32)
    invert(in_lanes, np.empty((2 * size, WIDTH), np.float32))
    return np.moveaxis(in_lanes, -1, 1)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 5), (4, 8), (7, 2), (18, 37)])
def test_the_product(rows, columns):
    rng = np.random.default_rng(rows)
    matrix = rng.standard_normal((rows, columns)) / np.sqrt(columns)
    vectors = rng.standard_normal((columns, WIDTH))
    assert_close(product(matrix, vectors), matrix @ vectors, 1e-6)


@pytest.mark.parametrize("size", [1, 2, 5, 8, 19])
def test_the_inverse(size):
    roots = np.random.default_rng(size).standard_normal((3, WIDTH, size, size))
    matrices = np.eye(size) + roots @ roots.swapaxes(-1, -2) / size
    assert_close(inverses(matrices), np.linalg.inv(matrices), 1e-6)


def test_a_pivot_that_cancels_leaves_the_inverse_finite_and_positive():
    found = inverses(np.ones((1, WIDTH, 3, 3)))
    assert np.isfinite(found).all()
    assert np.linalg.eigvalsh(found.astype(float)).min() > 0


@needs_x86
def test_the_inner_loops_are_vectors():
    product(np.ones((4, 4)), np.ones((4, WIDTH)))
    inverses(np.ones((1, WIDTH, 1, 1)))
    assert_only_vector_arithmetic(multiply)
    assert_only_vector_arithmetic(invert)
