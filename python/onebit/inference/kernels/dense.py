"""The filter with one covariance over all significant modes: what estimators/ep.py does, compiled.

The channel is h = B g, with a white g of n real parts. Each column has its own run of g, from its offset to the next.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.algebra import fill
from ...compiled.compiling import helper
from ...compiled.lanes import WIDTH, lanes, row_lanes, splat, total
from ...compiled.matrices import add_lower_product, add_narrow_product, add_rows, partial_inverse, transpose
from .observation import has_settled, refine_all_sites
from .prediction import conclude_prediction, error_factor, mean_factor, process_noise, transit
from .records import Model, Observations, State
from .sites import Rows, Sites


class Dense(NamedTuple):
    offsets: np.ndarray  # (columns + 1,): multiples of WIDTH
    basis: np.ndarray  # (tiles, n, 2, WIDTH): B', to the real and the imaginary part at each antenna
    basis_rows: np.ndarray  # (tiles 2 WIDTH, n): B
    left_out: np.ndarray  # (columns,): the power of the other modes
    mean: np.ndarray  # (p n, 1): of g in the latest slot, and then in each earlier one
    covariance: np.ndarray  # (p n, p n)
    # The rest is workspace.
    posterior: np.ndarray  # (n, n): the covariance of the latest g
    vectors: np.ndarray  # (3, p n): the step in g, minus that, and the gradient
    weighted_basis: np.ndarray  # (tiles 2 WIDTH, n): Lambda B
    product: np.ndarray  # (n, 2, WIDTH): P B'
    panels: np.ndarray  # for `partial_inverse`


@helper
def predict_dense(model: Model, state: State, dense: Dense) -> None:
    taps = len(state.error) // len(state.users)
    size = len(dense.posterior)
    order = model.transition.shape[1]
    _transit_rows(model, state, dense)
    transpose(dense.covariance)
    _transit_rows(model, state, dense)
    for column in range(len(state.error)):
        user = column // taps
        for first in range(dense.offsets[column], dense.offsets[column + 1], 2):
            transit(dense.mean, first, model.transition[user], mean_factor(state, user), dense.panels[0])
            for i in range(2 * order):
                for j in range(2 * order):
                    entry = first + i // 2 * size + i % 2, first + j // 2 * size + j % 2
                    dense.covariance[entry] += process_noise(model, state, user, i, j)
    conclude_prediction(state)
    _synthesise(dense, dense.mean.reshape(len(dense.mean)), state.channel)


@helper
def _transit_rows(model: Model, state: State, dense: Dense) -> None:
    taps = len(state.error) // len(state.users)
    for column in range(len(state.error)):
        user = column // taps
        factor = error_factor(state, user)
        for first in range(dense.offsets[column], dense.offsets[column + 1], 2):
            transit(row_lanes(dense.covariance), first, model.transition[user], factor, lanes(dense.product)[:, 0])


@helper
def update_dense(model: Model, state: State, dense: Dense, rows: Rows, sites: Sites, seen: Observations) -> int:
    """Returns the number of rounds."""
    size = len(dense.posterior)
    dense.vectors[:] = 0
    _set_marginals(model, state, dense, sites, dense.covariance)
    partial_inverse(dense.covariance, size, dense.panels)  # which now starts with the prediction's precision
    done = 0
    while True:
        leverage = refine_all_sites(model, state, rows, sites, seen, done)
        _copy(dense.covariance, dense.posterior, size)
        _add_information(dense, sites, dense.posterior)
        partial_inverse(dense.posterior, size, dense.panels)
        moved = _take_newton_step(model, state, dense, sites)
        variance = _set_marginals(model, state, dense, sites, dense.posterior)
        done += 1
        if has_settled(model, done, leverage, moved, variance):
            break
    _keep_posterior(dense, sites)
    return done


@helper
def _set_marginals(model: Model, state: State, dense: Dense, sites: Sites, covariance: np.ndarray) -> float:
    """B_m P B_m' for every antenna m, and each column's error. Returns the mean trace."""
    offsets = dense.offsets
    product = lanes(dense.product)
    state.error[:] = 0
    for tile in range(len(dense.basis)):
        basis = lanes(dense.basis)[tile]
        marginal = lanes(sites.covariance)[tile, 0]
        for right in range(len(state.error)):
            start, stop = offsets[right], offsets[right + 1]
            for index in range(start, len(product)):
                product[index, 0] = product[index, 1] = splat(0)
            add_narrow_product(
                covariance[start : len(product), start:stop], basis[start:stop, 0:2], product[start:, 0:2]
            )
            for left in range(right, len(state.error)):
                for i in range(2):
                    first = second = splat(0)
                    for index in range(offsets[left], offsets[left + 1]):
                        first += basis[np.uint64(index), i] * product[np.uint64(index), 0]
                        second += basis[np.uint64(index), i] * product[np.uint64(index), 1]
                    marginal[2 * left + i, 2 * right] = marginal[2 * right, 2 * left + i] = first
                    marginal[2 * left + i, 2 * right + 1] = marginal[2 * right + 1, 2 * left + i] = second
            variance = marginal[2 * right, 2 * right] + marginal[2 * right + 1, 2 * right + 1]
            state.error[right] += total(variance * lanes(model.weight)[tile])
    trace = 0.0
    for column in range(len(state.error)):
        trace += state.error[column]
        state.error[column] += dense.left_out[column]
    return trace


@helper
def _add_information(dense: Dense, sites: Sites, precision: np.ndarray) -> None:
    """The sum over the antennas of B_m' Lambda_m B_m, to the lower triangle."""
    offsets = dense.offsets
    basis = row_lanes(dense.basis_rows)
    weighted = row_lanes(dense.weighted_basis)
    for left in range(len(offsets) - 1):
        for tile in range(len(dense.basis)):
            for antenna in range(WIDTH):
                real_row = 2 * WIDTH * tile + antenna
                imaginary_row = real_row + WIDTH
                for right in range(left + 1):
                    block = sites.information[tile, 0, 2 * left :, 2 * right :, antenna]
                    a, b, c, d = block[0, 0], block[0, 1], block[1, 0], block[1, 1]
                    for lane in range(np.uint64(offsets[right] // WIDTH), np.uint64(offsets[right + 1] // WIDTH)):
                        weighted[real_row, lane] = a * basis[real_row, lane] + b * basis[imaginary_row, lane]
                        weighted[imaginary_row, lane] = c * basis[real_row, lane] + d * basis[imaginary_row, lane]
        own = dense.basis_rows[:, offsets[left] : offsets[left + 1]]
        add_lower_product(own.T, weighted[:, 0:], row_lanes(precision), offsets[left])


@helper
def _take_newton_step(model: Model, state: State, dense: Dense, sites: Sites) -> float:
    """To the mean of the prediction times the sites. Returns its squared length at a typical antenna."""
    size = len(dense.posterior)
    offsets = dense.offsets
    step = row_lanes(dense.vectors)[0, : size // WIDTH]
    gradient = row_lanes(dense.vectors)[2, : size // WIDTH]
    fill(gradient, splat(0))
    add_rows(dense.vectors[1, :size], row_lanes(dense.covariance)[:, 0:], gradient)
    for column in range(len(offsets) - 1):
        start, stop = offsets[column] // WIDTH, offsets[column + 1] // WIDTH
        for tile in range(len(dense.basis)):
            score = sites.score[tile, 2 * column : 2 * column + 2].reshape(2 * WIDTH)
            add_rows(score, row_lanes(dense.basis_rows)[2 * WIDTH * tile :, start:stop], gradient[start:stop])
    add_rows(dense.vectors[2, :size], row_lanes(dense.posterior)[:, 0:], step)
    for lane in range(len(step)):
        row_lanes(dense.vectors)[1, lane] = 0 - step[lane]

    _synthesise(dense, dense.vectors[0], state.step)
    moved = splat(0)
    for tile in range(len(dense.basis)):
        mean = lanes(sites.mean)[tile]
        for i in range(len(mean)):
            change = lanes(state.step)[tile, i] - mean[i]
            mean[i] += change
            moved += change * change * lanes(model.weight)[tile]
            for j in range(len(mean)):
                lanes(sites.score)[tile, j] -= lanes(sites.information)[tile, 0, i, j] * change
    return total(moved)


@helper
def _keep_posterior(dense: Dense, sites: Sites) -> None:
    size = len(dense.posterior)
    whole = len(dense.covariance)
    if whole == size:
        _copy(dense.posterior, dense.covariance, size)
    else:  # the earlier slots follow by the regression that the partial inverse holds
        earlier = row_lanes(dense.vectors)[0, size // WIDTH :]
        add_rows(dense.vectors[1, :size], row_lanes(dense.covariance)[:, size // WIDTH :], earlier)
        _add_information(dense, sites, dense.covariance)
        partial_inverse(dense.covariance, size, dense.panels)
    for index in range(whole):
        dense.mean[index, 0] += dense.vectors[0, index]


@helper
def _synthesise(dense: Dense, modes: np.ndarray, out: np.ndarray) -> None:
    """B g, as (tiles, 2 columns, WIDTH)."""
    for tile in range(len(out)):
        fill(lanes(out)[tile], splat(0))
        for column in range(len(dense.offsets) - 1):
            start, stop = dense.offsets[column], dense.offsets[column + 1]
            add_rows(modes[start:stop], lanes(dense.basis)[tile, start:stop, 0:], lanes(out)[tile, 2 * column :][:2])


@helper
def _copy(source: np.ndarray, target: np.ndarray, size: int) -> None:
    """The leading block."""
    for row in range(size):
        for lane in range(size // WIDTH):
            row_lanes(target)[row, lane] = row_lanes(source)[row, lane]
