"""Small matrices in lanes."""

import numba
import numpy as np

from onebit.compiled import algebra
from onebit.compiled.lanes import WIDTH, lanes
from support.instructions import assert_only_vector_arithmetic, needs_x86


@needs_x86
def test_the_inner_loops_are_vectors():
    @numba.njit
    def both(matrix, vectors, matrices):
        algebra.multiply(matrix, lanes(vectors)[0], lanes(vectors)[1])
        algebra.invert(lanes(matrices), lanes(vectors)[0])

    both(*(np.ones(shape, np.float32) for shape in [(4, 4), (2, 4, WIDTH), (1, 2, 2, WIDTH)]))
    assert_only_vector_arithmetic(both)
