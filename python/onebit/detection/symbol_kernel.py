"""Detection as the same update, with the channel as the rows and the symbols as the unknowns.

Each real amplitude has a second site, whose factor is the constellation's levels (Cespedes and others, IEEE Trans.
Commun. 2014).
"""

import numpy as np

from ..compiled.algebra import fill
from ..compiled.compiling import Kernel, helper, small
from ..compiled.elementary import exp
from ..compiled.lanes import WIDTH, Lanes, lanes, larger, smaller, splat
from ..inference.kernels.cells import cell_edges
from ..inference.kernels.sites import Rows, Sites, clear_sites, combine, refine_sites, set_rows

# Set by trial with QPSK and 16-QAM from 0 to 20 dB.
DAMPING, LEVEL_DAMPING = 0.7, 0.4  # higher settles sooner, but oscillates at high SNR
SETTLING_ROUNDS = 2  # the levels would mislead before the cells have placed the amplitudes roughly
LEAST_SHRINKAGE = 0.05  # a level's site never claims more than this of its cavity's variance


@small
def level_moments(centre: Lanes, variance: Lanes, levels: np.ndarray) -> tuple[Lanes, Lanes]:
    """The mean and variance of equally likely levels, seen at `centre` in Gaussian noise."""
    nearest = splat(1e30)
    for level in levels:
        nearest = smaller(nearest, (centre - level) * (centre - level))
    odds = first = second = splat(0)
    sharpness = 0.5 / variance
    for level in levels:
        weight = exp((nearest - (centre - level) * (centre - level)) * sharpness)
        odds, first, second = odds + weight, first + weight * level, second + weight * (level * level)
    mean = first / odds
    return mean, larger(second / odds - mean * mean, 0.0)


@small
def level_site(centre: Lanes, variance: Lanes, levels: np.ndarray) -> tuple[Lanes, Lanes]:
    """Its precision, which is at least the constellation's own, and its shift."""
    mean, spread = level_moments(centre, variance, levels)
    precision = larger(1 / larger(spread, LEAST_SHRINKAGE * smaller(variance, 1.0)) - 1 / variance, 2.0)
    return precision, mean * (precision + 1 / variance) - centre / variance


@Kernel
def detect_symbols(
    rows: Rows,
    sites: Sites,
    samples: np.ndarray,
    channel: np.ndarray,
    adc: np.ndarray,
    levels: np.ndarray,
    rounds: int,
    centres: np.ndarray,
    variances: np.ndarray,
) -> None:
    """What the cells and the other amplitudes say of each amplitude, before it is drawn to its own levels.

    Args:
        samples, channel: complex (slots, symbols, M) and (slots, M, K).
        adc: (slots, 3, M): the step, the outermost level, and the variance of the noise's real part.
        centres, variances: the results, (slots, symbols, 2 K).
    """
    slots, symbols, antennas = samples.shape
    are_signs = True
    for antenna in range(antennas if slots else 0):
        are_signs &= adc[0, 1, antenna] == 1
    for slot in range(slots):
        set_rows(rows, channel[slot], levels[:0])
        for first in range(0, symbols, WIDTH):
            count = min(WIDTH, symbols - first)
            for lane in range(count):
                for antenna in range(antennas):
                    sample = samples[slot, first + lane, antenna]
                    sites.lower[0, 2 * antenna, lane], sites.lower[0, 2 * antenna + 1, lane] = sample.real, sample.imag
            _detect_tile(rows, sites, adc[slot], levels, rounds, are_signs)
            for lane in range(count):
                for index in range(centres.shape[2]):
                    centres[slot, first + lane, index] = sites.mean[0, index, lane]
                    variances[slot, first + lane, index] = sites.score[0, index, lane]


@helper
def _detect_tile(rows: Rows, sites: Sites, adc: np.ndarray, levels: np.ndarray, rounds: int, are_signs: bool) -> None:
    """From levels in `lower` to the cavities' means in `mean` and their variances in `score`."""
    lower, upper, noise = lanes(sites.lower)[0], lanes(sites.upper)[0], lanes(sites.noise)[0]
    mean, prior_mean, score = lanes(sites.mean)[0], lanes(sites.prior_mean)[0], lanes(sites.score)[0]
    prior, covariance = lanes(sites.prior_precision)[0, 0], lanes(sites.covariance)[0, 0]
    for row in range(len(lower)):
        lower[row], upper[row] = cell_edges(lower[row], splat(adc[0, row // 2]), splat(adc[1, row // 2]))
        noise[row] = splat(adc[2, row // 2])
    clear_sites(sites, 0)
    for i in range(len(mean)):
        fill(covariance[i], 0.0)
        mean[i], prior_mean[i], prior[i, i], covariance[i, i] = splat(0), splat(0), splat(2), splat(0.5)
    for index in range(rounds):
        refine_sites(rows, sites, 0, DAMPING if index else 1.0, 1.0, are_signs)
        combine(rows, sites, 0)
        if index + 1 < min(SETTLING_ROUNDS, rounds):
            continue
        for i in range(len(mean)):
            widening = 1 / larger(1 - covariance[i, i] * prior[i, i], 1e-4)
            centre, variance = (
                (mean[i] - covariance[i, i] * prior[i, i] * prior_mean[i]) * widening,
                covariance[i, i] * widening,
            )
            if index + 1 == rounds:
                mean[i], score[i] = centre, variance
                continue
            precision, shift = level_site(centre, variance, levels)
            old_shift = prior[i, i] * prior_mean[i]
            prior[i, i] += LEVEL_DAMPING * (precision - prior[i, i])
            prior_mean[i] = (old_shift + LEVEL_DAMPING * (shift - old_shift)) / prior[i, i]
        if index + 1 < rounds:
            combine(rows, sites, 0)
