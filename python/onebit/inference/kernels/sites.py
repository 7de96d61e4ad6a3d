"""Expectation propagation for z = A x + noise, where each real z is known only by its cell (Minka, UAI 2001).

A *site* is the Gaussian factor exp(shift z - precision z^2 / 2) that stands in for a cell. Its *cavity* is what the
prior and all other sites say of z. The cell update of the cavity gives the moments that the site must then produce.

The lanes are independent problems with the same A: antennas when x is a channel, and symbols when x is data.
The covariance of x is one full block, or, for many orthogonal columns, a 2 x 2 block for each.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.algebra import fill, invert, multiply
from ...compiled.compiling import helper, small
from ...compiled.lanes import WIDTH, Lanes, aligned_zeros, lanes, larger, splat, sqrt
from .cells import update_cells

# The least share of a variance that one site may leave. Single precision cannot tell less.
LEAST_SHARE = 1e-4
LEAST_COMMON_SHARE = 0.05  # the same for the one site precision of 2 x 2 blocks, which is only a mean
# The rows of Rows.by_row during a pass.
SAMPLE_MEAN, CAVITY_VARIANCE, SLOPE, CAVITY_MEAN, CURVATURE = range(5)


class Rows(NamedTuple):
    """A in real form, which the lanes share, and a workspace."""

    matrix: np.ndarray  # (2 symbols, 2 columns): I then Q of a sample, from the real then imaginary part of a column
    products: np.ndarray  # (2 symbols, pairs): a_i a_j for i <= j; for 2 x 2 blocks, each row's share of the energy
    energy: np.ndarray  # (2 columns,)
    by_row: np.ndarray  # (5, 2 symbols, WIDTH)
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
    count = 2 * symbols
    size = 2 * columns
    pairs = size * (size + 1) // 2 if is_full else 1
    blocks = (1, size, size) if is_full else (columns, 2, 2)
    rows = Rows(
        matrix=aligned_zeros(count, size),
        products=aligned_zeros(count, pairs),
        energy=aligned_zeros(size),
        by_row=aligned_zeros(5, count, WIDTH),
        by_pair=aligned_zeros(max(pairs, 2 * size), WIDTH),
    )
    by_sample = aligned_zeros(5, tiles, count, WIDTH)
    vectors = aligned_zeros(3, tiles, size, WIDTH)
    matrices = aligned_zeros(3, tiles, *blocks, WIDTH)
    arrays = *by_sample, *vectors, *matrices, aligned_zeros(tiles, 2, WIDTH)
    return rows, Sites(*arrays)


@helper
def set_rows(rows: Rows, entries: np.ndarray, amplitudes: np.ndarray) -> None:
    """From a complex (symbols, columns) matrix, whose columns are scaled by `amplitudes`, if there are any."""
    matrix = rows.matrix
    products = rows.products
    energy = rows.energy
    energy[:] = 0
    whole_energy = np.float32(1e-30)
    for symbol in range(entries.shape[0]):
        in_phase = matrix[2 * symbol]
        quadrature = matrix[2 * symbol + 1]
        row_energy = np.float32(0)
        for column in range(entries.shape[1]):
            amplitude = amplitudes[column] if len(amplitudes) else np.float32(1)
            real = entries[symbol, column].real * amplitude
            imaginary = entries[symbol, column].imag * amplitude
            in_phase[2 * column] = quadrature[2 * column + 1] = real
            in_phase[2 * column + 1] = -imaginary
            quadrature[2 * column] = imaginary
            energy[2 * column] += real * real + imaginary * imaginary
            row_energy += real * real + imaginary * imaginary
        products[2 * symbol, 0] = products[2 * symbol + 1, 0] = row_energy
        whole_energy += 2 * row_energy
    count, size = matrix.shape
    for column in range(size // 2):
        energy[2 * column + 1] = energy[2 * column]
    for row in range(count):
        products[row, 0] /= whole_energy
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
def refine_sites(rows: Rows, sites: Sites, tile: int, damping: float, tempering: float, are_signs: bool) -> None:
    """One parallel pass over all cells, given `mean` and `covariance`. It sets `information` and `score`.

    Each step is a short loop of its own, which lets the processor work on many rows at once.
    """
    by_row = lanes(rows.by_row)
    precision = lanes(sites.precision)[tile]
    shift = lanes(sites.shift)[tile]
    noise = lanes(sites.noise)[tile]
    _set_marginals(rows, lanes(sites.mean)[tile], lanes(sites.covariance)[tile])
    for row in range(len(noise)):  # the cavity is the marginal without the row's own site
        variance = by_row[CAVITY_VARIANCE, row]
        widening = 1 / larger(1 - variance * precision[row], LEAST_SHARE)
        by_row[CAVITY_MEAN, row] = (by_row[SAMPLE_MEAN, row] - variance * shift[row]) * widening
        by_row[CAVITY_VARIANCE, row] = larger(variance, 0.0) * widening
        by_row[CURVATURE, row] = 1 / sqrt(by_row[CAVITY_VARIANCE, row] + noise[row])
    lower = lanes(sites.lower)[tile]
    upper = lanes(sites.upper)[tile]
    update_cells(lower, upper, by_row[CAVITY_MEAN], by_row[CURVATURE], by_row[SLOPE], are_signs)
    _score_noise(by_row, noise, lanes(sites.noise_score)[tile])
    if rows.products.shape[1] > 1:
        _match_each_site(rows, precision, shift, damping, tempering, lanes(sites.information)[tile])
    else:
        _match_common_site(rows, precision, shift, damping, tempering, lanes(sites.information)[tile])
    for row in range(len(noise)):
        by_row[SLOPE, row] = shift[row] - precision[row] * by_row[SAMPLE_MEAN, row]
    multiply(rows.matrix.T, by_row[SLOPE], lanes(sites.score)[tile])


@small
def _set_marginals(rows: Rows, mean: Lanes, covariance: Lanes) -> None:
    """Each sample's mean a' x and variance a' P a."""
    packed = lanes(rows.by_pair)
    blocks, size, _ = covariance.shape
    if rows.products.shape[1] > 1:
        pair = 0
        for i in range(size):
            for j in range(i, size):
                packed[pair] = covariance[0, i, j] * (1 + (i != j))
                pair += 1
    else:
        packed[0] = splat(0)
        for block in range(blocks):
            packed[0] += (covariance[block, 0, 0] + covariance[block, 1, 1]) * rows.energy[2 * block]
    multiply(rows.matrix, mean, lanes(rows.by_row)[SAMPLE_MEAN])
    multiply(rows.products, packed, lanes(rows.by_row)[CAVITY_VARIANCE])


@small
def _score_noise(by_row: Lanes, noise: Lanes, out: Lanes) -> None:
    slope = information = splat(0)
    for row in range(len(noise)):
        curvature = by_row[CURVATURE, row] * noise[row]
        slope += by_row[SLOPE, row] * by_row[SLOPE, row] * noise[row] - curvature
        information += curvature * curvature
    out[0] = 0.5 * slope
    out[1] = 0.5 * information


@small
def _match_each_site(
    rows: Rows, precision: Lanes, shift: Lanes, damping: float, tempering: float, information: Lanes
) -> None:
    by_row = lanes(rows.by_row)
    for row in range(len(precision)):
        curvature = by_row[CURVATURE, row]
        gain = tempering / larger(1 - by_row[CAVITY_VARIANCE, row] * curvature, LEAST_SHARE)
        precision[row] += damping * (curvature * gain - precision[row])
        shift[row] += damping * ((by_row[SLOPE, row] + by_row[CAVITY_MEAN, row] * curvature) * gain - shift[row])
    packed = lanes(rows.by_pair)
    multiply(rows.products.T, precision, packed)
    pair = 0
    for i in range(information.shape[1]):
        for j in range(i, information.shape[1]):
            information[0, i, j] = information[0, j, i] = packed[pair]
            pair += 1


@small
def _match_common_site(
    rows: Rows, precision: Lanes, shift: Lanes, damping: float, tempering: float, information: Lanes
) -> None:
    """One precision for all rows matches their mean variance, and keeps orthogonal columns independent."""
    by_row = lanes(rows.by_row)
    curvature = explained = splat(0)
    for row in range(len(precision)):
        curvature += by_row[CURVATURE, row] * rows.products[row, 0]
        explained += by_row[CURVATURE, row] * by_row[CAVITY_VARIANCE, row] * rows.products[row, 0]
    common = curvature / larger(1 - explained, LEAST_COMMON_SHARE)
    for row in range(len(precision)):
        slope = by_row[SLOPE, row]
        updated_mean = by_row[CAVITY_MEAN, row] + by_row[CAVITY_VARIANCE, row] * slope
        shift[row] += damping * (tempering * (slope + common * updated_mean) - shift[row])
        precision[row] += damping * (tempering * common - precision[row])
    for block in range(len(information)):
        information[block, 0, 0] = information[block, 1, 1] = precision[0] * rows.energy[2 * block]


@helper
def combine(rows: Rows, sites: Sites, tile: int) -> Lanes:
    """The Gaussian of the prior times the sites, by a Newton step from `mean`. Returns the step's squared length."""
    mean = lanes(sites.mean)[tile]
    score = lanes(sites.score)[tile]
    prior_mean = lanes(sites.prior_mean)[tile]
    prior_precision = lanes(sites.prior_precision)[tile]
    information = lanes(sites.information)[tile]
    covariance = lanes(sites.covariance)[tile]
    blocks, size, _ = covariance.shape
    for block in range(blocks):
        for i in range(size):
            for j in range(size):
                covariance[block, i, j] = prior_precision[block, i, j] + information[block, i, j]
    invert(covariance, lanes(rows.by_pair))
    gradient = lanes(rows.by_pair)[:size]
    step = lanes(rows.by_pair)[size:]
    moved = splat(0)
    for block in range(blocks):
        first = block * size
        for i in range(size):
            value = score[first + i]
            for j in range(size):
                value -= prior_precision[block, i, j] * (mean[first + j] - prior_mean[first + j])
            gradient[i] = value
        for i in range(size):
            value = splat(0)
            for j in range(size):
                value += covariance[block, i, j] * gradient[j]
            step[i] = value
            moved += value * value
        for i in range(size):
            mean[first + i] += step[i]
            for j in range(size):
                score[first + i] -= information[block, i, j] * step[j]
    return moved
