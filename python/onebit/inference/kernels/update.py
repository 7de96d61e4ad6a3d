"""The measurement update of the channel's belief from one block of cells.

The error is a + b, where a is independent between modes and b between antennas. Each antenna solves its own small
problem exactly, with b's covariance plus the cavity of a as its prior. The modes then share out what was found.
Afterwards a has the covariance that round, equal sites would leave, and b takes up the difference from each antenna's
true posterior: above all that signs say little of the length of its channel vector.
"""

import numpy as np

from ...compiled.algebra import fill, invert
from ...compiled.compiling import helper
from ...compiled.lanes import lanes, splat, total
from .local import absorb, keep_positive
from .modes import evenness, marginal, share, update_cavity, update_modes
from .sites import Rows, Sites, clear_sites, combine, refine_sites
from .state import Model, Room, State

# Chosen on the paper's model from -10 to 20 dB: each change that saves a round costs about 0.1 dB.
DAMPING = 0.8  # higher settles sooner, but oscillates at high SNR
SETTLED = 0.03  # a round's squared step, over the expected squared error
GENTLE = 0.06  # a site's precision times its cavity's variance, below which one round is enough
MOST_ROUNDS = 12
# Where antennas predict each other, they also share what signs leave unknown. Round sites cannot say so, and the
# modes keep more variance instead.
WIDENING = 14.0


@helper
def update(
    model: Model, state: State, rows: Rows, sites: Sites, room: Room, doubt: np.ndarray, trust: float, are_signs: bool
) -> int:
    """Returns the number of rounds. The sites' `mean` is relative to the prediction."""
    tiles, columns, is_white = len(state.mean), len(room.by_column), not model.eigenvectors.shape[1]
    for column in range(columns):
        marginal(model, state, column, 0.0, True, room.marginal[0, column])
        room.by_column[column].cavity = room.marginal[0, column, 0, 0]
    for tile in range(tiles):
        clear_sites(sites, tile)
        fill(lanes(sites.mean)[tile], 0.0)
        fill(lanes(sites.prior_mean)[tile], 0.0)
    rounds, is_last, nonlinearity = 0, False, 0.0
    while not is_last:
        moved = variance = leverage = splat(0)
        for column in range(0 if is_white else columns):
            keep_positive(state, room, column)
        for tile in range(tiles):
            if not (rounds and is_white):
                _set_prior(model, state, rows, sites, room, tile, not rounds)
            if rounds and not is_white:
                combine(rows, sites, tile)
            refine_sites(rows, sites, tile, DAMPING / max(1, 0.4 * rounds) if rounds else 1.0, trust, are_signs)
            for row in range(len(rows.matrix)):
                leverage += lanes(rows.by_row)[1, row] * lanes(sites.precision)[tile, row] * lanes(model.weight)[tile]
            if len(doubt):
                _discount_own_say(state, sites, room, tile, doubt)
            moved += combine(rows, sites, tile) * lanes(model.weight)[tile]
            covariance = lanes(sites.covariance)[tile]
            for block in range(len(covariance)):
                for i in range(covariance.shape[1]):
                    variance += covariance[block, i, i] * lanes(model.weight)[tile]
        rounds += 1
        nonlinearity = total(leverage) / len(rows.matrix)
        is_settled = total(moved) < SETTLED * total(variance) if rounds > 1 else nonlinearity < GENTLE
        is_last = is_settled or rounds == MOST_ROUNDS
        for column in range(columns if is_last or not is_white else 0):
            room.by_column[column].precision = _mean_precision(model, state, sites, column, columns)
            share(model, state, sites, room, column, is_last)
    for column in range(columns):
        redundancy = (1 - model.own_share[column * len(state.users) // columns]) ** 8 * state.level[0].stays_level
        kept = np.float32(
            room.by_column[column].precision
            / (
                1
                + WIDENING
                * redundancy
                * min(nonlinearity, 0.2)
                * (1 - model.renewal[column * len(state.users) // columns]) ** 3
            )
        )
        marginal(model, state, column, kept, False, room.marginal[2, column])
        update_cavity(room.marginal[0, column], room.by_column[column].precision, room.marginal[1, column])
        update_modes(state, column, kept)
        state.taken[column] = room.marginal[1, column, 0, 0]
        room.by_column[column].evenness = evenness(model, state, column)
    for tile in range(tiles):
        for block in range(state.local.shape[1]):
            absorb(model, state, sites, room, tile, block)
    return rounds


@helper
def _set_prior(model: Model, state: State, rows: Rows, sites: Sites, room: Room, tile: int, is_first: bool) -> None:
    local, prior, covariance = (
        lanes(state.local)[tile],
        lanes(sites.prior_precision)[tile],
        lanes(sites.covariance)[tile],
    )
    blocks, size, _ = prior.shape
    each = len(room.by_column) // len(state.users)
    for block in range(blocks):
        for i in range(size):
            for j in range(size):
                prior[block, i, j] = local[block, i, j]
            column = (block * size + i) // 2
            scale = lanes(model.scale)[column // each, tile]
            prior[block, i, i] += room.by_column[column].cavity * scale * scale
            for j in range(size if is_first else 0):
                covariance[block, i, j] = prior[block, i, j]
    invert(prior, lanes(rows.by_pair))


@helper
def _discount_own_say(state: State, sites: Sites, room: Room, tile: int, doubt: np.ndarray) -> None:
    """A doubtful symbol leans towards the very samples that it is now to explain: the Onsager term of bilinear
    message passing (Parker, Schniter and Cevher, IEEE Trans. Signal Process. 2014)."""
    mean, precision, score = lanes(state.mean)[tile], lanes(sites.precision)[tile], lanes(sites.score)[tile]
    size = len(score) // len(mean)
    for column in range(doubt.shape[1]):
        lean = splat(0)
        for symbol in range(len(doubt)):
            lean += (precision[2 * symbol] + precision[2 * symbol + 1]) * doubt[symbol, column]
        for index in range(2 * column, 2 * column + 2):
            score[index] -= lean * (0.5 * room.amplitudes[column] ** 2) * mean[index // size, index % size, 0]


@helper
def _mean_precision(model: Model, state: State, sites: Sites, column: int, columns: int) -> float:
    information = lanes(sites.information)
    size, mean = information.shape[2], splat(0)
    block, i = 2 * column // size, 2 * column % size
    for tile in range(len(information)):
        scale = lanes(model.scale)[column // (columns // len(state.users)), tile]
        mean += (information[tile, block, i, i] + information[tile, block, i + 1, i + 1]) * (
            scale * scale * lanes(model.weight)[tile]
        )
    return np.float32(0.5) * total(mean)
