"""What the other antennas say of each one, through the channel's correlation.

This is the linear step of vector approximate message passing (Rangan, Schniter and Fletcher, ISIT 2017). All
antennas' sites are taken to have one precision lambda for a column, so a mode of variance d keeps d / (1 + lambda d).
"""

import numpy as np

from ...compiled.algebra import fill
from ...compiled.compiling import helper
from ...compiled.lanes import WIDTH, Lanes, lanes, splat, total
from .sites import Sites
from .state import Model, Room, State


@helper
def marginal(model: Model, state: State, column: int, precision: float, as_cavity: bool, out: np.ndarray) -> None:
    """The modes' covariance at one antenna after sites of this precision: at all antennas, or at all others."""
    modes, weight = lanes(state.modes), lanes(model.weight)
    size, rest = len(out), splat(0)
    for tile in range(len(modes)):
        rest += weight[tile] / (1 + precision * modes[tile, column, 0, 0])
    for i in range(size):
        for j in range(i + 1):
            mean = splat(0)
            for tile in range(len(modes)):
                mean += weight[tile] * _updated(modes[tile, column], i, j, precision)
            out[i, j] = out[j, i] = total(mean)
    if as_cavity:
        gain = precision / total(rest)
        for i in range(size - 1, -1, -1):
            for j in range(i, -1, -1):
                if j >= 2:
                    out[i, j] = out[j, i] = out[i, j] + gain * (out[0, i] * out[0, j] + out[1, i] * out[1, j])
        for i in range(size):
            for j in range(min(i + 1, 2)):
                out[i, j] = out[j, i] = out[i, j] / total(rest)


@helper
def _updated(mode: Lanes, i: int, j: int, precision: float) -> Lanes:
    """Entry i >= j of a mode's covariance after a measurement of its latest value."""
    kept = 1 / (1 + precision * mode[0, 0])
    if j < 2:
        return mode[i, j] * kept
    return mode[i, j] - (mode[i, 0] * mode[j, 0] + mode[i, 1] * mode[j, 1]) * (precision * kept)


@helper
def evenness(model: Model, state: State, column: int) -> float:
    """The harmonic mean of the modes' variances over their arithmetic mean."""
    modes, weight = lanes(state.modes), lanes(model.weight)
    mean = inverse = splat(0)
    for tile in range(len(modes)):
        mean, inverse = (
            mean + weight[tile] * modes[tile, column, 0, 0],
            inverse + weight[tile] / (modes[tile, column, 0, 0] + 1e-12),
        )
    return min(1 / (total(mean) * total(inverse) + 1e-9), 1)


@helper
def update_cavity(cavity: np.ndarray, precision: float, out: np.ndarray) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = _updated(cavity, i, j, precision)


@helper
def update_modes(state: State, column: int, precision: float) -> None:
    modes = lanes(state.modes)
    for tile in range(len(modes)):
        mode = modes[tile, column]
        # Backwards, since every entry needs the first two columns as they were. Each 2 x 2 block stands for one
        # complex number, and is written as such: any rounding away from that form would grow.
        for i in range(len(mode) - 2, -1, -2):
            for j in range(i, -1, -2):
                real, imaginary = _updated(mode, i, j, precision), _updated(mode, i + 1, j, precision) * (i != j)
                mode[i, j] = mode[j, i] = mode[i + 1, j + 1] = mode[j + 1, i + 1] = real
                mode[i + 1, j] = mode[j, i + 1] = imaginary
                mode[i, j + 1] = mode[j + 1, i] = 0 - imaginary


@helper
def share(model: Model, state: State, sites: Sites, room: Room, column: int, is_last: bool) -> None:
    """From the antennas' scores to the modes' part of the update, and to each antenna's next prior mean."""
    user, found = column // (len(room.by_column) // len(state.users)), room.by_column[column]
    modes, scale, steps = lanes(state.modes), lanes(model.scale)[user], lanes(room.steps)
    score, prior_mean = lanes(sites.score), lanes(sites.prior_mean)
    seen, in_modes, moved = lanes(room.vectors)[0], lanes(room.vectors)[1], lanes(room.vectors)[2]
    tiles, is_white, precision = len(modes), not model.eigenvectors.shape[1], found.precision
    for tile in range(tiles):
        for part in range(2):  # lambda times what the antenna measures
            others = prior_mean[tile, 2 * column + part] / scale[tile]
            seen[part, tile] = precision * others + score[tile, 2 * column + part] * scale[tile] * (
                1 + precision * found.cavity
            )
    if not is_white:
        _analyse(model.eigenvectors[user], model.rank[user], seen, room.vectors[1])
    measured = seen if is_white else in_modes
    for lag in range(len(steps) - 1 if is_last else 0, -1, -1):
        for tile in range(tiles):
            mode = modes[tile, column]
            kept = 1 / (1 + precision * mode[0, 0])
            for part in range(2):
                moved[part, tile] = (
                    mode[2 * lag + part, 0] * measured[0, tile] + mode[2 * lag + part, 1] * measured[1, tile]
                ) * kept
        if not is_white:
            _synthesise(
                model.eigenvectors[user], model.rank[user], room.vectors[2], steps[lag, :, 2 * column : 2 * column + 2]
            )
        for tile in range(tiles):
            for part in range(2):
                step = moved[part, tile] if is_white else steps[lag, tile, 2 * column + part]
                steps[lag, tile, 2 * column + part] = step * scale[tile]
    if is_last:
        return
    marginal(model, state, column, precision, True, room.marginal[0, column])
    found.cavity = room.marginal[0, column, 0, 0]
    for tile in range(tiles):
        for part in range(2):
            step = steps[0, tile, 2 * column + part]
            prior_mean[tile, 2 * column + part] = step - found.cavity * (
                seen[part, tile] * scale[tile] - precision * step
            )


@helper
def _analyse(eigenvectors: np.ndarray, rank: int, values: Lanes, out: np.ndarray) -> None:
    """U^H x, for two modes at once, which halves the loads of x."""
    vectors = lanes(eigenvectors)
    fill(lanes(out)[0], 0.0)
    fill(lanes(out)[1], 0.0)
    for pair in range((rank + 1) // 2):
        first, second = 2 * pair, min(2 * pair + 1, rank - 1)
        real = imaginary = other_real = other_imaginary = splat(0)
        for tile in range(vectors.shape[2]):
            x, y = values[0, tile], values[1, tile]
            a, b, c, d = (
                vectors[first, 0, tile],
                vectors[first, 1, tile],
                vectors[second, 0, tile],
                vectors[second, 1, tile],
            )
            real, imaginary = real + (a * x + b * y), imaginary + (a * y - b * x)
            other_real, other_imaginary = other_real + (c * x + d * y), other_imaginary + (c * y - d * x)
        out[0, first // WIDTH, first % WIDTH], out[1, first // WIDTH, first % WIDTH] = total(real), total(imaginary)
        out[0, second // WIDTH, second % WIDTH] = total(other_real)
        out[1, second // WIDTH, second % WIDTH] = total(other_imaginary)


@helper
def _synthesise(eigenvectors: np.ndarray, rank: int, values: np.ndarray, out: Lanes) -> None:
    """U x, as (tiles, 2), for two modes at once, which halves the stores."""
    vectors = lanes(eigenvectors)
    for tile in range(len(out)):
        out[tile, 0] = out[tile, 1] = splat(0)
    for pair in range((rank + 1) // 2):
        first, second, is_pair = 2 * pair, min(2 * pair + 1, rank - 1), np.float32(2 * pair + 1 < rank)
        x, y = values[0, first // WIDTH, first % WIDTH], values[1, first // WIDTH, first % WIDTH]
        u, v = (
            is_pair * values[0, second // WIDTH, second % WIDTH],
            is_pair * values[1, second // WIDTH, second % WIDTH],
        )
        for tile in range(len(out)):
            a, b, c, d = (
                vectors[first, 0, tile],
                vectors[first, 1, tile],
                vectors[second, 0, tile],
                vectors[second, 1, tile],
            )
            out[tile, 0] += (a * x - b * y) + (c * u - d * v)
            out[tile, 1] += (a * y + b * x) + (c * v + d * u)
