"""The filter whose error is a + b, where a is independent between the modes and b between the antennas.

Each antenna solves its own small problem exactly, with b's covariance plus the cavity of a as its prior. The modes then
share out what was found. Afterwards a has the covariance that it would have if all antennas had measured as well as the
best, and b takes up the rest of each antenna's posterior. So neither part can turn negative, which would diverge.

A white channel has b alone, and is tracked exactly. If the antennas predict each other, b would put error where the
channel has no power, and a stands alone.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.algebra import fill, invert
from ...compiled.compiling import helper, small
from ...compiled.lanes import Lanes, lanes, larger, largest, magnitude, splat, total
from .modes import apply_covariance, cavity_variance, observe, set_cavity
from .observation import has_settled, refine_all_sites
from .prediction import conclude_prediction, error_factor, mean_factor, process_noise, transit
from .records import Model, Observations, State
from .sites import Rows, Sites, combine

COLUMN = np.dtype(
    [
        ("user", np.int64),
        ("rank", np.int64),  # the modes that count, an even number; 0 for a white channel
        ("has_local", np.int64),  # whether b is kept
        ("precision", np.float32),  # lambda
    ]
)
# Rows of Split.vectors: a's step, that times the inverse of a's covariance, and the next change in each and in the
# antennas' means and scores.
STEP, DUAL, STEP_CHANGE, DUAL_CHANGE, MEAN_CHANGE, SCORE_CHANGE = range(6)


class Split(NamedTuple):
    """A block is all columns or one. Its rows hold its n real parts in the latest slot, then in each earlier one."""

    columns: np.ndarray  # (columns,) of COLUMN
    scale: np.ndarray  # (K, tiles, WIDTH): the rms of the channel at each antenna, by which a is multiplied
    eigenvalues: np.ndarray  # (K, tiles, WIDTH)
    eigenvectors: np.ndarray  # (K, modes, 2, tiles, WIDTH): real and imaginary parts
    mean: np.ndarray  # (tiles, blocks, p n, 1, WIDTH)
    modes: np.ndarray  # (columns, tiles, 2 p, 2 p, WIDTH): a's covariance
    local: np.ndarray  # (tiles, blocks, p n, p n, WIDTH): b's
    # The rest is workspace.
    cavity: np.ndarray  # (2, columns, 2 p, 2 p): of a at one antenna, before and after that antenna's measurement
    vectors: np.ndarray  # (6, tiles, 2 columns, WIDTH)
    transform: np.ndarray  # (2, 2, tiles, WIDTH)
    blocks: np.ndarray  # (2, p n, p n, WIDTH)


@helper
def predict_split(model: Model, state: State, split: Split) -> None:
    size = len(state.channel[0]) // split.local.shape[1]
    order = model.transition.shape[1]
    workspace = lanes(split.blocks)[0, 0]
    for index, column in enumerate(split.columns):
        user = column.user
        transition = model.transition[user]
        block, first = divmod(2 * index, size)
        for_mean = mean_factor(state, user)
        for_error = error_factor(state, user)
        for tile in range(len(split.mean)):
            mean = lanes(split.mean)[tile, block]
            local = lanes(split.local)[tile, block]
            modes = lanes(split.modes)[index, tile]
            transit(mean, first, transition, for_mean, workspace)
            lanes(state.channel)[tile, 2 * index] = mean[first, 0]
            lanes(state.channel)[tile, 2 * index + 1] = mean[first + 1, 0]
            transit(local, first, transition, for_error, workspace)
            transit(local.T, first, transition, for_error, workspace)
            if column.rank:
                transit(modes, 0, transition, for_error, workspace)
                transit(modes.T, 0, transition, for_error, workspace)
            scale = lanes(split.scale)[user, tile]
            for i in range(2 * order):
                for j in range(2 * order):
                    noise = process_noise(model, state, user, i, j)
                    if column.rank:
                        modes[i, j] += lanes(split.eigenvalues)[user, tile] * noise
                    else:
                        local[_row(first, size, i), _row(first, size, j)] += scale * scale * noise
    conclude_prediction(state)


@small
def _row(first: int, size: int, index: int) -> np.uint64:
    """Where a block has that one of a column's 2 p real parts. An unsigned index is quicker."""
    return np.uint64(first + (index >> 1) * size + (index & 1))


@helper
def update_split(model: Model, state: State, split: Split, rows: Rows, sites: Sites, seen: Observations) -> int:
    """Returns the number of rounds."""
    is_white = not split.eigenvectors.shape[1]
    strictness = 1.0
    for column in split.columns:
        column.precision = 0
        if not column.has_local:  # the modes then settle slowly, so a step understates how far there is to go
            strictness = model.corrections[0].slow_settling
    for tile in range(0 if is_white else len(split.mean)):
        fill(lanes(split.vectors)[STEP, tile], splat(0))
        fill(lanes(split.vectors)[DUAL, tile], splat(0))
    _set_priors(model, split, rows, sites)
    done = 0
    while True:
        leverage = refine_all_sites(model, state, rows, sites, seen, done)
        moved, variance = _solve_antennas(model, rows, sites)
        if not is_white:
            _match_precisions(model, split, sites)
            moved += _step_modes(model, split, rows, sites)
        done += 1
        if has_settled(model, done, leverage, strictness * moved, variance):
            break
        if not is_white and _is_cavity_stale(model, split):
            _set_priors(model, split, rows, sites)
            _solve_antennas(model, rows, sites)
    _keep_mean(state, split, sites)
    _keep_covariance(model, state, split, sites)
    return done


@helper
def _set_priors(model: Model, split: Split, rows: Rows, sites: Sites) -> None:
    """Each antenna's prior is b plus the cavity of a. It also stands as the marginal until there are sites."""
    size = sites.covariance.shape[2]
    for index, column in enumerate(split.columns):
        if column.rank:
            set_cavity(lanes(split.modes)[index], lanes(model.weight), column.precision, split.cavity[0, index])
    for tile in range(len(split.mean)):
        local = lanes(split.local)[tile]
        covariance = lanes(sites.covariance)[tile]
        precision = lanes(sites.prior_precision)[tile]
        for block in range(len(local)):
            for i in range(size):
                index = block * size + i
                scale = lanes(split.scale)[split.columns[index // 2].user, tile]
                cavity = split.cavity[0, index // 2, 0, 0] * scale * scale
                for j in range(size):
                    precision[block, i, j] = covariance[block, i, j] = local[block, i, j]
                precision[block, i, i] = covariance[block, i, i] = local[block, i, i] + cavity
                vectors = lanes(split.vectors)[:, tile, index]
                lanes(sites.prior_mean)[tile, index] = vectors[STEP] - cavity * vectors[DUAL]
        invert(precision, lanes(rows.by_pair))


@helper
def _solve_antennas(model: Model, rows: Rows, sites: Sites) -> tuple[float, float]:
    """Returns the step's squared length and the posterior's trace, at a typical antenna."""
    moved = variance = splat(0)
    for tile in range(len(sites.mean)):
        weight = lanes(model.weight)[tile]
        moved += combine(rows, sites, tile) * weight
        covariance = lanes(sites.covariance)[tile]
        for block in range(len(covariance)):
            for i in range(covariance.shape[1]):
                variance += covariance[block, i, i] * weight
    return total(moved), total(variance)


@helper
def _match_precisions(model: Model, split: Split, sites: Sites) -> None:
    """lambda for each column. Where b is kept, it is the sites' mean precision.

    Otherwise it is 1 / posterior - 1 / cavity, which gives a typical antenna its true variance.
    """
    size = sites.covariance.shape[2]
    for index, column in enumerate(split.columns):
        block, first = divmod(2 * index, size)
        information = posterior = splat(0)
        for tile in range(len(split.mean)):
            scale = lanes(split.scale)[column.user, tile]
            weight = 0.5 * lanes(model.weight)[tile]
            for i in range(first, first + 2):
                information += lanes(sites.information)[tile, block, i, i] * weight * (scale * scale)
                posterior += lanes(sites.covariance)[tile, block, i, i] * weight / (scale * scale)
        if column.has_local:
            column.precision = total(information)
        else:
            column.precision = max(1 / total(posterior) - 1 / split.cavity[0, index, 0, 0], 0)


@helper
def _is_cavity_stale(model: Model, split: Split) -> bool:
    for index, column in enumerate(split.columns):
        if column.rank:
            variance = cavity_variance(lanes(split.modes)[index], lanes(model.weight), column.precision)
            if abs(variance - split.cavity[0, index, 0, 0]) > model.corrections[0].stale_cavity * variance:
                return True
    return False


@helper
def _step_modes(model: Model, split: Split, rows: Rows, sites: Sites) -> float:
    """Move a towards where its dual equals the antennas' scores. Returns a whole step's squared length in their means.

    The direction is right if all antennas measure alike. They do not, and a whole step could overshoot without end,
    so it stops where what remains is orthogonal to it, as in the method of steepest descent.
    """
    vectors = lanes(split.vectors)
    score = lanes(sites.score)
    for index, column in enumerate(split.columns):
        if column.rank:
            _set_direction(split, sites, index)
    slope = curvature = splat(0)
    for tile in range(len(score)):
        _set_response(split, rows, sites, tile)
        for i in range(score.shape[1]):
            direction = vectors[STEP_CHANGE, tile, i] * lanes(model.weight)[tile]
            slope += direction * (score[tile, i] - vectors[DUAL, tile, i])
            curvature += direction * (vectors[DUAL_CHANGE, tile, i] - vectors[SCORE_CHANGE, tile, i])
    length = total(slope) / total(curvature) if total(curvature) > total(slope) > 0 else np.float32(1)
    moved = splat(0)
    for tile in range(len(score)):
        for i in range(score.shape[1]):
            scale = lanes(split.scale)[split.columns[i // 2].user, tile]
            cavity = split.cavity[0, i // 2, 0, 0] * scale * scale
            change = vectors[MEAN_CHANGE, tile, i]
            vectors[STEP, tile, i] += length * vectors[STEP_CHANGE, tile, i]
            vectors[DUAL, tile, i] += length * vectors[DUAL_CHANGE, tile, i]
            lanes(sites.prior_mean)[tile, i] = vectors[STEP, tile, i] - cavity * vectors[DUAL, tile, i]
            lanes(sites.mean)[tile, i] += length * change
            score[tile, i] += length * vectors[SCORE_CHANGE, tile, i]
            moved += change * change * lanes(model.weight)[tile]
    return total(moved)


@helper
def _set_direction(split: Split, sites: Sites, index: int) -> None:
    """For one column: with r = (1 + lambda c) (score - dual), a changes by U (1/d + lambda)^-1 U^H r."""
    column = split.columns[index]
    vectors = lanes(split.vectors)[:, :, 2 * index : 2 * index + 2]
    scale = lanes(split.scale)[column.user]
    values = lanes(split.transform)[0]
    widening = 1 + column.precision * split.cavity[0, index, 0, 0]
    for tile in range(len(scale)):
        for part in range(2):
            residual = (lanes(sites.score)[tile, 2 * index + part] - vectors[DUAL, tile, part]) * widening
            vectors[DUAL_CHANGE, tile, part] = residual
            values[part, tile] = residual * scale[tile]
    _apply_modes(split, index, 0, column.precision)
    for tile in range(len(scale)):
        for part in range(2):
            vectors[STEP_CHANGE, tile, part] = values[part, tile] * scale[tile]
            vectors[DUAL_CHANGE, tile, part] -= column.precision * values[part, tile] / scale[tile]


@helper
def _apply_modes(split: Split, index: int, lag: int, precision: float) -> None:
    column = split.columns[index]
    eigenvectors = split.eigenvectors[column.user, : column.rank]
    apply_covariance(eigenvectors, lanes(split.modes)[index], lag, precision, split.transform[0], split.transform[1])


@helper
def _set_response(split: Split, rows: Rows, sites: Sites, tile: int) -> None:
    """What a whole step in that direction does to one tile's means and scores, through their prior means."""
    vectors = lanes(split.vectors)
    change = lanes(rows.by_pair)[: vectors.shape[2]]
    for i in range(len(change)):
        scale = lanes(split.scale)[split.columns[i // 2].user, tile]
        cavity = split.cavity[0, i // 2, 0, 0] * scale * scale
        change[i] = vectors[STEP_CHANGE, tile, i] - cavity * vectors[DUAL_CHANGE, tile, i]
    pull = lanes(rows.by_pair)[len(change) : 2 * len(change)]
    _multiply_blocks(lanes(sites.prior_precision)[tile], change, 1.0, pull)
    _multiply_blocks(lanes(sites.covariance)[tile], pull, 1.0, vectors[MEAN_CHANGE, tile])
    _multiply_blocks(lanes(sites.information)[tile], vectors[MEAN_CHANGE, tile], -1.0, vectors[SCORE_CHANGE, tile])


@small
def _multiply_blocks(blocks: Lanes, vector: Lanes, sign: float, out: Lanes) -> None:
    size = blocks.shape[1]
    for block in range(len(blocks)):
        for i in range(size):
            even = odd = splat(0)
            for pair in range(size // 2):
                even += blocks[block, i, 2 * pair] * vector[np.uint64(block * size + 2 * pair)]
                odd += blocks[block, i, 2 * pair + 1] * vector[np.uint64(block * size + 2 * pair + 1)]
            out[block * size + i] = sign * (even + odd)


@helper
def _keep_mean(state: State, split: Split, sites: Sites) -> None:
    """At every lag, a moves by its covariance times its dual, and b by its own times the score."""
    size = sites.covariance.shape[2]
    vectors = lanes(split.vectors)
    for tile in range(len(split.mean)):
        for block in range(split.mean.shape[1]):
            local = lanes(split.local)[tile, block]
            score = lanes(sites.score)[tile, block * size :]
            for i in range(len(local)):
                step = vectors[STEP, tile, block * size + i] if i < size else splat(0)
                for j in range(size):
                    step += local[i, j] * score[j]
                lanes(split.mean)[tile, block, i, 0] += step
                if i < size:
                    lanes(state.step)[tile, block * size + i] = step
    values = lanes(split.transform)[0]
    for index, column in enumerate(split.columns):
        block, first = divmod(2 * index, size)
        scale = lanes(split.scale)[column.user]
        for lag in range(1, split.local.shape[2] // size if column.rank else 0):
            for tile in range(len(scale)):
                for part in range(2):
                    values[part, tile] = vectors[DUAL, tile, 2 * index + part] * scale[tile]
            _apply_modes(split, index, lag, np.float32(0))
            for tile in range(len(scale)):
                for part in range(2):
                    lanes(split.mean)[tile, block, first + lag * size + part, 0] += values[part, tile] * scale[tile]


@helper
def _keep_covariance(model: Model, state: State, split: Split, sites: Sites) -> None:
    """Split each antenna's posterior in two again."""
    size = sites.covariance.shape[2]
    has_lags = split.local.shape[2] > size
    if has_lags:
        _add_cavities(split, 0, 1.0)
    for tile in range(len(split.mean)):
        for block in range(split.mean.shape[1]):
            local = lanes(split.local)[tile, block]
            posterior = lanes(sites.covariance)[tile, block]
            if has_lags:
                _regress(local, lanes(sites.prior_precision)[tile, block], posterior, lanes(split.blocks))
            for i in range(size):
                for j in range(size):
                    local[i, j] = posterior[i, j]
    for index, column in enumerate(split.columns):
        if column.rank:
            if column.has_local:
                column.precision = _greatest_precision(split, sites, index)
            for i in range(split.cavity.shape[2]):
                for j in range(split.cavity.shape[2]):
                    split.cavity[1, index, i, j] = split.cavity[0, index, i, j]
            observe(split.cavity[1, index], column.precision)
            for tile in range(len(split.mean)):
                observe(lanes(split.modes)[index, tile], column.precision)
    _add_cavities(split, 1, -1.0)
    for index, column in enumerate(split.columns):
        if not column.has_local:
            _drop_local(split, index)
        block, first = divmod(2 * index, size)
        local_error = mode_error = splat(0)
        for tile in range(len(split.mean)):
            local = lanes(split.local)[tile, block]
            local_error += (local[first, first] + local[first + 1, first + 1]) * lanes(model.weight)[tile]
            mode_error += 2 * lanes(split.modes)[index, tile, 0, 0] * lanes(model.weight)[tile]
        state.error[index] = total(local_error) + total(mode_error) * state.users[column.user].power


@helper
def _regress(covariance: Lanes, precision: Lanes, posterior: Lanes, workspace: Lanes) -> None:
    """Update the earlier slots' rows, now that the latest's covariance has gone from 1 / `precision` to `posterior`."""
    size = len(posterior)
    regression, change = workspace[0], workspace[1]
    for i in range(size, len(covariance)):
        for j in range(size):
            value = splat(0)
            for k in range(size):
                value += covariance[i, k] * precision[k, j]
            regression[i, j] = value
        for j in range(size):
            value = splat(0)
            for k in range(size):
                value += regression[i, k] * posterior[k, j]
            change[i, j] = value - covariance[i, j]
            covariance[i, j] = covariance[j, i] = value
        for j in range(size, i + 1):
            value = covariance[i, j]
            for k in range(size):
                value += change[i, k] * regression[j, k]
            covariance[i, j] = covariance[j, i] = value


@helper
def _add_cavities(split: Split, which: int, sign: float) -> None:
    size = 2 * len(split.columns) // split.local.shape[1]
    for index, column in enumerate(split.columns):
        block, first = divmod(2 * index, size)
        cavity = split.cavity[which, index]
        for tile in range(len(split.local) if column.rank else 0):
            local = lanes(split.local)[tile, block]
            scale = lanes(split.scale)[column.user, tile]
            for i in range(len(cavity)):
                for j in range(len(cavity)):
                    local[_row(first, size, i), _row(first, size, j)] += scale * scale * (sign * cavity[i, j])


@helper
def _greatest_precision(split: Split, sites: Sites, index: int) -> float:
    """No antenna has measured this column more precisely, in any direction. This is Gershgorin's bound."""
    size = sites.information.shape[2]
    block, first = divmod(2 * index, size)
    scale = lanes(split.scale)
    greatest = splat(0)
    for tile in range(len(sites.information)):
        for i in range(first, first + 2):
            bound = splat(0)
            for j in range(size):
                other_scale = scale[split.columns[(block * size + j) // 2].user, tile]
                bound += magnitude(lanes(sites.information)[tile, block, i, j]) * other_scale
            greatest = larger(bound * scale[split.columns[index].user, tile], greatest)
    return largest(greatest)


@helper
def _drop_local(split: Split, index: int) -> None:
    """One column's b, at all lags."""
    size = 2 * len(split.columns) // split.local.shape[1]
    block, first = divmod(2 * index, size)
    for tile in range(len(split.local)):
        local = lanes(split.local)[tile, block]
        for i in range(split.cavity.shape[2]):
            for j in range(len(local)):
                local[_row(first, size, i), j] = local[j, _row(first, size, i)] = splat(0)
