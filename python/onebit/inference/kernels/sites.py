"""Expectation propagation for z = A x + noise, where each real z is known only by its cell (Minka, UAI 2001).

A *site* is the Gaussian factor exp(shift z - precision z^2 / 2) that stands in for a cell. Its *cavity* is what the
prior and all other sites say of z. The cell update of the cavity gives the moments that the site must then produce.

The lanes are independent problems with the same A: antennas when x is a channel, and symbols when x is data.
The covariance of x is one full block, or, for many orthogonal columns, a 2 x 2 block for each.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.algebra import fill, invert, multiply
from ...compiled.compiling import helper
from ...compiled.lanes import WIDTH, Lanes, aligned_zeros, lanes, larger, splat, sqrt
from .cells import update_cells


class Rows(NamedTuple):
    """A in real form, shared by the lanes, and room to work in."""

    matrix: np.ndarray  # (2 symbols, 2 columns): I then Q of a sample, from the real then imaginary part of a column
    products: np.ndarray  # (2 symbols, pairs): a_i a_j for i <= j; for 2 x 2 blocks, each row's share of the energy
    energy: np.ndarray  # (2 columns,)
    by_row: np.ndarray  # (5, 2 symbols, WIDTH); after a pass, the second holds the cavities' variances
    by_pair: np.ndarray  # (at least pairs and 4 columns, WIDTH)


class Sites(NamedTuple):
    """For each tile of lanes: the cells, and the Gaussian that the prior and the sites make."""

    lower: np.ndarray  # (tiles, 2 symbols, WIDTH), as are the next four
    upper: np.ndarray
    noise: np.ndarray
    precision: np.ndarray
    shift: np.ndarray
    prior_mean: np.ndarray  # (tiles, 2 columns, WIDTH), as are the next two
    mean: np.ndarray
    score: np.ndarray  # the slope of the sites' logarithm at `mean`
    prior_precision: np.ndarray  # (tiles, blocks, n, n, WIDTH), as are the next two
    information: np.ndarray  # A' diag(precision) A
    covariance: np.ndarray
    noise_score: np.ndarray  # (tiles, 2, WIDTH): the slope of the likelihood in ln(noise), and its Fisher information


def make_rows_and_sites(symbols: int, columns: int, tiles: int, is_full: bool) -> tuple[Rows, Sites]:
    zeros = aligned_zeros
    rows, size = 2 * symbols, 2 * columns
    pairs, blocks = (size * (size + 1) // 2, (1, size, size)) if is_full else (1, (columns, 2, 2))
    room = zeros(5, rows, WIDTH), zeros(max(pairs, 2 * size), WIDTH)
    arrays = (
        *zeros(5, tiles, rows, WIDTH),
        *zeros(3, tiles, size, WIDTH),
        *zeros(3, tiles, *blocks, WIDTH),
        zeros(tiles, 2, WIDTH),
    )
    return Rows(zeros(rows, size), zeros(rows, pairs), zeros(size), *room), Sites(*arrays)


@helper
def set_rows(rows: Rows, entries: np.ndarray, amplitudes: np.ndarray) -> None:
    """From a complex (symbols, columns) matrix, whose columns are scaled by `amplitudes`, if there are any."""
    matrix, products, energy, whole = rows.matrix, rows.products, rows.energy, np.float32(1e-30)
    energy[:] = 0
    for symbol in range(entries.shape[0]):
        first, second, row_energy = matrix[2 * symbol], matrix[2 * symbol + 1], np.float32(0)
        for column in range(entries.shape[1]):
            amplitude = amplitudes[column] if len(amplitudes) else np.float32(1)
            real, imaginary = entries[symbol, column].real * amplitude, entries[symbol, column].imag * amplitude
            first[2 * column], first[2 * column + 1], second[2 * column], second[2 * column + 1] = (
                real,
                -imaginary,
                imaginary,
                real,
            )
            energy[2 * column] += real * real + imaginary * imaginary
            row_energy += real * real + imaginary * imaginary
        products[2 * symbol, 0] = products[2 * symbol + 1, 0] = row_energy
        whole += 2 * row_energy
    count, size = matrix.shape
    for column in range(size // 2):
        energy[2 * column + 1] = energy[2 * column]
    for row in range(count):
        products[row, 0] /= whole
        pair = 0
        for i in range(size if products.shape[1] > 1 else 0):
            for j in range(i, size):
                products[row, pair] = matrix[row, i] * matrix[row, j]
                pair += 1


@helper
def clear_sites(sites: Sites, tile: int) -> None:
    fill(lanes(sites.precision)[tile], 0.0)
    fill(lanes(sites.shift)[tile], 0.0)


@helper
def refine_sites(rows: Rows, sites: Sites, tile: int, damping: float, trust: float, are_signs: bool) -> None:
    """One parallel pass over all cells, given `mean` and `covariance`. It sets `information` and `score`."""
    mean, covariance, information = (
        lanes(sites.mean)[tile],
        lanes(sites.covariance)[tile],
        lanes(sites.information)[tile],
    )
    precision, shift = lanes(sites.precision)[tile], lanes(sites.shift)[tile]
    lower, upper, noise = lanes(sites.lower)[tile], lanes(sites.upper)[tile], lanes(sites.noise)[tile]
    samples, variances, slopes, packed = (
        lanes(rows.by_row)[0],
        lanes(rows.by_row)[1],
        lanes(rows.by_row)[2],
        lanes(rows.by_pair),
    )
    blocks, size, _ = covariance.shape
    is_full = rows.products.shape[1] > 1
    if is_full:
        pair = 0
        for i in range(size):
            for j in range(i, size):
                packed[pair] = covariance[0, i, j] * (1 + (i != j))
                pair += 1
    else:
        packed[0] = splat(0)
        for block in range(blocks):
            packed[0] += (covariance[block, 0, 0] + covariance[block, 1, 1]) * rows.energy[2 * block]
    multiply(rows.matrix, mean, samples)
    multiply(rows.products, packed, variances)

    # Short loops let the processor work on many rows at once. The cavity is the marginal without the row's own site.
    centres, curvature_of = lanes(rows.by_row)[3], lanes(rows.by_row)[4]
    for row in range(len(samples)):
        widening = 1 / larger(1 - variances[row] * precision[row], 0.02)
        centres[row], variances[row] = (
            (samples[row] - variances[row] * shift[row]) * widening,
            larger(variances[row], 0.0) * widening,
        )
        curvature_of[row] = 1 / sqrt(variances[row] + noise[row])
    update_cells(lower, upper, centres, curvature_of, slopes, are_signs)
    excess = fisher = curvatures = explained = splat(0)
    for row in range(len(samples)):
        centre, variance, score, curvature = centres[row], variances[row], slopes[row], curvature_of[row]
        excess += (score * score - curvature) * noise[row]
        fisher += (curvature * noise[row]) * (curvature * noise[row])
        if is_full:
            gain = trust / larger(1 - variance * curvature, 1e-4)
            precision[row] += damping * (curvature * gain - precision[row])
            shift[row] += damping * ((score + centre * curvature) * gain - shift[row])
            slopes[row] = shift[row] - precision[row] * samples[row]
        else:
            curvatures += curvature * rows.products[row, 0]
            explained += curvature * variance * rows.products[row, 0]
            slopes[row], centres[row] = score, centre + variance * score
    lanes(sites.noise_score)[tile, 0], lanes(sites.noise_score)[tile, 1] = 0.5 * excess, 0.5 * fisher

    if is_full:
        multiply(rows.products.T, precision, packed)
        pair = 0
        for i in range(size):
            for j in range(i, size):
                information[0, i, j] = information[0, j, i] = packed[pair]
                pair += 1
    else:
        # One precision for all rows matches their mean variance, and keeps orthogonal columns independent.
        shared = curvatures / larger(1 - explained, 0.05)
        for row in range(len(samples)):
            shift[row] += damping * (trust * (slopes[row] + shared * centres[row]) - shift[row])
            precision[row] += damping * (trust * shared - precision[row])
            slopes[row] = shift[row] - precision[row] * samples[row]
        for block in range(blocks):
            information[block, 0, 0] = information[block, 1, 1] = precision[0] * rows.energy[2 * block]
    multiply(rows.matrix.T, slopes, lanes(sites.score)[tile])


@helper
def combine(rows: Rows, sites: Sites, tile: int) -> Lanes:
    """The Gaussian of the prior times the sites, by a Newton step from `mean`. Returns the step's squared length."""
    mean, score, prior_mean = lanes(sites.mean)[tile], lanes(sites.score)[tile], lanes(sites.prior_mean)[tile]
    prior, information = lanes(sites.prior_precision)[tile], lanes(sites.information)[tile]
    covariance, room = lanes(sites.covariance)[tile], lanes(rows.by_pair)
    blocks, size, _ = covariance.shape
    for block in range(blocks):
        for i in range(size):
            for j in range(size):
                covariance[block, i, j] = prior[block, i, j] + information[block, i, j]
    invert(covariance, room)
    moved = splat(0)
    for block in range(blocks):
        first = block * size
        for i in range(size):
            slope = score[first + i]
            for j in range(size):
                slope -= prior[block, i, j] * (mean[first + j] - prior_mean[first + j])
            room[i] = slope
        for i in range(size):
            step = splat(0)
            for j in range(size):
                step += covariance[block, i, j] * room[j]
            room[size + i] = step
            moved += step * step
        for i in range(size):
            mean[first + i] += room[size + i]
            for j in range(size):
                score[first + i] -= information[block, i, j] * room[size + j]
    return moved
