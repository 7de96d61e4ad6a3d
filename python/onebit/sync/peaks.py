"""Where a peak lies between the points at which it was sampled."""

import numpy as np


def peak_place(places: np.ndarray, heights: np.ndarray) -> float:
    """The top of the parabola through the highest of these evenly spaced points and its neighbours."""
    best = int(heights.argmax())
    if not 0 < best < len(heights) - 1:
        return float(places[best])
    before, top, after = heights[best - 1 : best + 2]
    return float(places[best] + (places[1] - places[0]) * (after - before) / (4 * top - 2 * before - 2 * after))
