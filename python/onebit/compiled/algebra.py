"""Small matrices, one for each lane."""

import numpy as np

from .compiling import helper, small
from .lanes import Lanes, larger, splat


@helper
def multiply(matrix: np.ndarray, vector: Lanes, out: Lanes) -> None:
    """out = matrix @ vector, with one matrix for all lanes. Four rows at once keep the multipliers busy."""
    rows, length = matrix.shape
    for quarter in range(rows // 4):
        row = 4 * quarter
        first = splat(0)
        second = splat(0)
        third = splat(0)
        fourth = splat(0)
        for index in range(length):
            value = vector[index]
            first += matrix[row, index] * value
            second += matrix[row + 1, index] * value
            third += matrix[row + 2, index] * value
            fourth += matrix[row + 3, index] * value
        out[row] = first
        out[row + 1] = second
        out[row + 2] = third
        out[row + 3] = fourth
    for row in range(rows // 4 * 4, rows):
        first = splat(0)
        for index in range(length):
            first += matrix[row, index] * vector[index]
        out[row] = first


@helper
def invert(matrices: Lanes, workspace: Lanes) -> None:
    """(blocks, n, n) positive definite matrices, in place, from their lower triangles. `workspace` holds 2 n values.

    The sweep operator (Goodnight, Am. Stat. 1979) keeps the symmetry, and leaves minus the inverse.
    """
    for block in range(len(matrices)):
        if matrices.shape[1] == 8:  # four users; a constant size lets the compiler unroll the loops
            _sweep(matrices[block], workspace, 8)
        else:
            _sweep(matrices[block], workspace, matrices.shape[1])


@small
def _sweep(matrix: Lanes, workspace: Lanes, size: int) -> None:
    """The workspace holds the pivot's column, and then the least value of each pivot."""
    for i in range(size):
        workspace[size + i] = larger(1e-6 * matrix[i, i], 1e-20)  # rounding may cancel a pivot
    for k in range(size):
        inverse_pivot = 1 / larger(matrix[k, k], workspace[size + k])
        for j in range(size):
            workspace[j] = matrix[max(j, k), min(j, k)]
        for i in range(size):
            factor = workspace[i] * inverse_pivot
            for j in range(i + 1):
                matrix[i, j] -= factor * workspace[j]
        for j in range(size):
            matrix[max(j, k), min(j, k)] = workspace[j] * inverse_pivot
        matrix[k, k] = 0 - inverse_pivot
    for i in range(size):
        for j in range(i + 1):
            entry = 0 - matrix[i, j]
            matrix[i, j] = entry
            matrix[j, i] = entry


@helper
def fill(values: Lanes, number: float) -> None:
    for index in range(len(values)):
        values[index] = splat(number)
