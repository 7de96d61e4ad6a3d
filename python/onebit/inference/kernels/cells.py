"""The cell update: what learning that a noisy Gaussian fell between two thresholds says of it.

For z ~ N(m, v) in noise of variance n, let s^2 = v + n, a = (lower - m) / s and b = (upper - m) / s. With
Z = Phi(b) - Phi(a), g = (phi(a) - phi(b)) / Z and w = g^2 - (a phi(a) - b phi(b)) / Z, the mean of z becomes
m + v g / s and its variance v (1 - v w / s^2). These are the moments of a truncated Gaussian.
"""

from ...compiled.compiling import helper, small
from ...compiled.elementary import exp
from ...compiled.lanes import Lanes, larger, magnitude, smaller, where_below

UNBOUNDED = 1e15  # the far edge of an outer cell
REACH = 7.0  # a cell further from the prediction counts no more, so that one wrong sample cannot wreck an estimate
NARROW = 0.5  # a cell narrower than this, in standard deviations, is uniform noise; the exact form would cancel


@small
def _mills(x: Lanes) -> Lanes:
    """Mills' ratio Phi(-x) / phi(x) for x >= 0: a least-squares polynomial in 1 / (1 + x / 4), good to 4e-6."""
    t = 4 / (4 + x)
    square = t * t
    low = (0.249999175 + t * 0.249998975) + square * (0.234845754 + t * 0.196698611)
    high = (0.196172465 - t * 0.00133392227) + square * (0.22993969 - t * 0.103011736)
    return t * low + (t * square * square) * high


@small
def _below(b: Lanes) -> Lanes:
    """Phi(b) / phi(b)."""
    tail = _mills(magnitude(b))
    return where_below(b, 0.0, tail, 2.5066283 * exp(0.5 * b * b) - tail)


@helper
def update_cells(lower: Lanes, upper: Lanes, mean: Lanes, scale: Lanes, score: Lanes, are_signs: bool) -> None:
    """For each row, `score` becomes g / s, and `scale` goes from 1 / s to the curvature w / s^2.

    `are_signs` promises that every cell has one edge only, which halves the work.
    """
    for row in range(len(mean)):
        # Mirror the cell so that a + b < 0, or Z underflows.
        low, high = lower[row] - mean[row], upper[row] - mean[row]
        scale[row] = where_below(low + high, 0.0, scale[row], 0 - scale[row])
        score[row] = where_below(low + high, 0.0, high, low) * scale[row]
    for row in range(len(mean) if are_signs else 0):
        b, side = smaller(larger(score[row], -REACH), REACH), scale[row]
        ratio = 1 / _below(b)
        score[row], scale[row] = 0 - ratio * side, ratio * (ratio + b) * (side * side)
    for row in range(0 if are_signs else len(mean)):
        edge, side = score[row], scale[row]
        b, width = smaller(larger(edge, -REACH), REACH), smaller((upper[row] - lower[row]) * magnitude(side), 40.0)
        a = smaller(b - width + larger(edge - REACH, 0.0), 0 - magnitude(b))
        fall = exp(0.5 * (b * b - a * a))  # phi(a) / phi(b)
        inverse = 1 / larger(_below(b) - fall * _mills(0 - a), 1e-9)
        g = (fall - 1) * inverse
        w = g * g - (a * fall - b) * inverse
        uniform = 12 / (12 + width * width)
        g, w = where_below(width, NARROW, 0.5 * (a + b) * uniform, g), where_below(width, NARROW, uniform, w)
        score[row], scale[row] = g * side, smaller(larger(w, 0.0), 1.0) * (side * side)


@small
def cell_edges(level: Lanes, step: Lanes, top: Lanes) -> tuple[Lanes, Lanes]:
    """Of an ADC's odd level, if its outermost is `top`. Where that is 1, any number stands for its sign."""
    level = where_below(top, 2.0, where_below(level, 0.0, -1.0, 1.0), level)
    lower, upper = (level - 1) * (0.5 * step), (level + 1) * (0.5 * step)
    return where_below(level, 1 - top, -UNBOUNDED, lower), where_below(top - 1, level, UNBOUNDED, upper)
