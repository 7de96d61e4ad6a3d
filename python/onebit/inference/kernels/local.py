"""The part of the channel's error that is independent between antennas: each one's difference from a round belief."""

import numpy as np

from ...compiled.compiling import helper, small
from ...compiled.lanes import Lanes, lanes, larger, splat
from .sites import Sites
from .state import Model, Room, State

SPREADING = 0.4  # how fast it fades where the antennas predict each other; set by trial from 10 to 30 dB


@helper
def absorb(model: Model, state: State, sites: Sites, room: Room, tile: int, block: int) -> None:
    """Move the mean by the prior's covariance times the score, and split the posterior's covariance in two again."""
    mean, local = lanes(state.mean)[tile, block], lanes(state.local)[tile, block]
    score, steps, trend = lanes(sites.score)[tile], lanes(room.steps), lanes(sites.prior_mean)[tile]
    posterior, inverse = lanes(sites.covariance)[tile, block], lanes(sites.prior_precision)[tile, block]
    regression, change = lanes(room.blocks)[0], lanes(room.blocks)[1]
    size, whole = len(posterior), len(local)
    first, each = block * size, len(room.by_column) // len(state.users)
    for i in range(whole):
        step = steps[i // size, tile, first + i % size]
        for j in range(size):
            step += local[i, j] * score[first + j]
        mean[i, 0] += step
        if i < size:
            trend[first + i] = step  # the prior mean has served, so it carries the step to the tests for mismatch
    is_white = not model.eigenvectors.shape[1]
    if whole > size:
        # The earlier slots follow the latest by regression.
        _add_modes(model, state, room, tile, block, 0, 1.0)
        for i in range(size, whole):
            for j in range(size):
                weight = splat(0)
                for k in range(size):
                    weight += local[i, k] * inverse[k, j]
                regression[i, j] = weight
            for j in range(size):
                linked = splat(0)
                for k in range(size):
                    linked += regression[i, k] * posterior[k, j]
                change[i, j] = linked - local[i, j]
                local[i, j] = local[j, i] = linked
            for j in range(size, i + 1):
                variance = local[i, j]
                for k in range(size):
                    variance += change[i, k] * regression[j, k]
                local[i, j] = local[j, i] = variance
    for i in range(size):
        for j in range(i + 1):
            local[i, j] = local[j, i] = posterior[i, j]
    _add_modes(model, state, room, tile, block, 1, -1.0)
    if not is_white:
        _keep_only_length(model, state, room, tile, block)
    # What is left at one antenna cannot outgrow the share that the others do not predict.
    for i in range(0, 0 if is_white else size, 2):
        column = (first + i) // 2
        added = 2 * (room.marginal[0, column, 0, 0] - room.marginal[1, column, 0, 0])
        _shrink(local, i, size, 1 / np.sqrt(1 + SPREADING * max(added, 0) * (1 / model.own_share[column // each] - 1)))


@helper
def _keep_only_length(model: Model, state: State, room: Room, tile: int, block: int) -> None:
    """An antenna's own part may be negative, and the sum of the parts stays a covariance only while that is small
    beside the weakest modes. So it gives way to the one part that matters: what is unknown along the mean."""
    mean, local = lanes(state.mean)[tile, block], lanes(state.local)[tile, block]
    width = len(room.by_column) // state.local.shape[1]
    kept = np.float32(1)
    for column in range(block * width, (block + 1) * width):
        predictable = 1 - model.own_share[column * len(state.users) // len(room.by_column)]
        kept = min(kept, np.float32(room.by_column[column].evenness ** (2 * predictable**6)))
    length = along = splat(1e-12)
    for i in range(2 * width):
        length += mean[i, 0] * mean[i, 0]
        for j in range(2 * width):
            along += mean[i, 0] * local[i, j] * mean[j, 0]
    along = larger(along / length, 0.0) / length * ((1 - kept) * state.level[0].stays_level)
    for i in range(len(local)):
        for j in range(len(local)):
            local[i, j] = kept * local[i, j] + along * mean[i, 0] * mean[j, 0]


@helper
def keep_positive(state: State, room: Room, column: int) -> None:
    """The antennas' own part may be as negative as what was taken off it, so it must shrink with the cavity."""
    cavity, size = room.by_column[column].cavity, 2 * len(room.by_column) // state.local.shape[1]
    if cavity < 0.999 * state.taken[column]:
        for tile in range(len(state.local)):
            _shrink(
                lanes(state.local)[tile, 2 * column // size],
                2 * column % size,
                size,
                np.sqrt(cavity / state.taken[column]),
            )
        state.taken[column] = cavity


@small
def _shrink(local: Lanes, first: int, size: int, factor: float) -> None:
    """One column's error, at all lags."""
    for lag in range(len(local) // size):
        for row in range(first + lag * size, first + lag * size + 2):
            for j in range(len(local)):
                local[row, j] *= factor
                local[j, row] *= factor


@helper
def _add_modes(model: Model, state: State, room: Room, tile: int, block: int, which: int, sign: float) -> None:
    local = lanes(state.local)[tile, block]
    order, each = room.marginal.shape[2] // 2, len(room.by_column) // len(state.users)
    size = len(local) // order
    for first in range(0, size, 2):
        column = (block * size + first) // 2
        scale = lanes(model.scale)[column // each, tile]
        for i in range(2 * order):
            for j in range(2 * order):
                local[first + i // 2 * size + i % 2, first + j // 2 * size + j % 2] += (
                    scale * scale * (sign * room.marginal[which, column, i, j])
                )
