"""Where a peak lies between the points at which it was sampled."""

import numpy as np


def peak_place(grid: np.ndarray, values: np.ndarray) -> float:
    """Of the parabola through the largest value and its neighbours."""
    index = min(max(int(values.argmax()), 1), len(values) - 2)
    before, best, after = values[index - 1 : index + 2].tolist()
    between = (before - after) / (2 * (before + after - 2 * best) - 1e-9)
    return float(grid[index] + min(max(between, -1), 1) * (grid[1] - grid[0]))
