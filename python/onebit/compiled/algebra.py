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
        first = second = third = fourth = splat(0)
        for index in range(length):
            value = vector[index]
            first += matrix[row, index] * value
            second += matrix[row + 1, index] * value
            third += matrix[row + 2, index] * value
            fourth += matrix[row + 3, index] * value
        out[row], out[row + 1], out[row + 2], out[row + 3] = first, second, third, fourth
    for row in range(rows // 4 * 4, rows):
        first = splat(0)
        for index in range(length):
            first += matrix[row, index] * vector[index]
        out[row] = first


@helper
def invert(matrices: Lanes, room: Lanes) -> None:
    """(blocks, n, n) positive definite matrices, in place, from their lower triangles. `room` holds 2 n values.

    The sweep operator (Goodnight, Am. Stat. 1979) keeps the symmetry, and leaves minus the inverse.
    """
    for block in range(len(matrices)):
        if matrices.shape[1] == 8:  # four users; a constant size lets the compiler unroll the loops
            _sweep(matrices[block], room, 8)
        else:
            _sweep(matrices[block], room, matrices.shape[1])


@small
def _sweep(matrix: Lanes, room: Lanes, size: int) -> None:
    for i in range(size):
        room[size + i] = larger(1e-6 * matrix[i, i], 1e-20)  # rounding may cancel a pivot
    for k in range(size):
        pivot = 1 / larger(matrix[k, k], room[size + k])
        for j in range(size):
            room[j] = matrix[max(j, k), min(j, k)]
        for i in range(size):
            factor = room[i] * pivot
            for j in range(i + 1):
                matrix[i, j] -= factor * room[j]
        for j in range(size):
            matrix[max(j, k), min(j, k)] = room[j] * pivot
        matrix[k, k] = 0 - pivot
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = 0 - matrix[i, j]


@helper
def fill(values: Lanes, number: float) -> None:
    for index in range(len(values)):
        values[index] = splat(number)
