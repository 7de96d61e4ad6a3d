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
DAMPING = 0.7  # higher settles sooner, but oscillates at high SNR
LEVEL_DAMPING = 0.4  # likewise
SETTLING_ROUNDS = 2  # the levels would mislead before the cells have placed the amplitudes roughly
LEAST_SHRINKAGE = 0.05  # a level's site never claims more than this of its cavity's variance

STEP, TOP, NOISE = range(3)  # the rows of `adc`


@small
def level_moments(centre: Lanes, variance: Lanes, levels: np.ndarray, log_priors: Lanes | None) -> tuple[Lanes, Lanes]:
    """The mean and variance of levels that are seen at `centre` in Gaussian noise."""
    half_precision = 0.5 / variance
    likeliest = splat(-1e30)  # taking it out keeps the weights from underflowing
    for index in range(len(levels)):
        likeliest = larger(likeliest, _log_weight(centre, half_precision, levels, log_priors, index))
    total_weight = splat(0)
    first_moment = splat(0)
    second_moment = splat(0)
    for index, level in enumerate(levels):
        weight = exp(_log_weight(centre, half_precision, levels, log_priors, index) - likeliest)
        total_weight += weight
        first_moment += weight * level
        second_moment += weight * (level * level)
    mean = first_moment / total_weight
    return mean, larger(second_moment / total_weight - mean * mean, 0.0)


@small
def _log_weight(
    centre: Lanes, half_precision: Lanes, levels: np.ndarray, log_priors: Lanes | None, index: int
) -> Lanes:
    log_likelihood = (centre - levels[index]) * (levels[index] - centre) * half_precision
    if log_priors is None:
        return log_likelihood
    return log_likelihood + log_priors[index]


@small
def level_precision(posterior_variance: Lanes, cavity_variance: Lanes) -> Lanes:
    """That of the site which takes the cavity to the posterior. It is at least the constellation's own."""
    least_variance = LEAST_SHRINKAGE * smaller(cavity_variance, 1.0)
    return larger(1 / larger(posterior_variance, least_variance) - 1 / cavity_variance, 2.0)


@small
def level_site(centre: Lanes, variance: Lanes, levels: np.ndarray) -> tuple[Lanes, Lanes]:
    """Its precision and its shift, for a cavity about `centre`."""
    posterior_mean, posterior_variance = level_moments(centre, variance, levels, None)
    precision = level_precision(posterior_variance, variance)
    return precision, posterior_mean * (precision + 1 / variance) - centre / variance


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
        are_signs &= adc[0, TOP, antenna] == 1
    for slot in range(slots):
        set_rows(rows, channel[slot], levels[:0])  # no amplitudes: the channel has them
        for first in range(0, symbols, WIDTH):
            count = min(WIDTH, symbols - first)
            for lane in range(count):
                for antenna in range(antennas):
                    sample = samples[slot, first + lane, antenna]
                    sites.lower[0, 2 * antenna, lane] = sample.real
                    sites.lower[0, 2 * antenna + 1, lane] = sample.imag
            _detect_tile(rows, sites, adc[slot], levels, rounds, are_signs)
            for lane in range(count):
                for index in range(centres.shape[2]):
                    centres[slot, first + lane, index] = sites.mean[0, index, lane]
                    variances[slot, first + lane, index] = sites.score[0, index, lane]


@helper
def _detect_tile(rows: Rows, sites: Sites, adc: np.ndarray, levels: np.ndarray, rounds: int, are_signs: bool) -> None:
    """From levels in `lower` to the cavities' means in `mean` and their variances in `score`."""
    lower = lanes(sites.lower)[0]
    upper = lanes(sites.upper)[0]
    noise = lanes(sites.noise)[0]
    mean = lanes(sites.mean)[0]
    covariance = lanes(sites.covariance)[0, 0]
    score = lanes(sites.score)[0]
    # The levels' sites stand in the place of the prior.
    site_mean = lanes(sites.prior_mean)[0]
    site_precision = lanes(sites.prior_precision)[0, 0]
    for row in range(len(lower)):
        lower[row], upper[row] = cell_edges(lower[row], splat(adc[STEP, row // 2]), splat(adc[TOP, row // 2]))
        noise[row] = splat(adc[NOISE, row // 2])
    clear_sites(sites, 0)
    for i in range(len(mean)):
        mean[i] = splat(0)
        fill(covariance[i], 0.0)
        covariance[i, i] = splat(0.5)
        site_mean[i] = splat(0)
        site_precision[i, i] = splat(2)
    for iteration in range(rounds):
        is_last = iteration + 1 == rounds
        refine_sites(rows, sites, 0, DAMPING if iteration else 1.0, 1.0, are_signs)
        combine(rows, sites, 0)
        if iteration + 1 < min(SETTLING_ROUNDS, rounds):
            continue
        for i in range(len(mean)):
            share = covariance[i, i] * site_precision[i, i]  # the site's, of the marginal's precision
            widening = 1 / larger(1 - share, 1e-4)
            centre = (mean[i] - share * site_mean[i]) * widening
            variance = covariance[i, i] * widening
            if is_last:
                mean[i] = centre
                score[i] = variance
                continue
            precision, shift = level_site(centre, variance, levels)
            old_shift = site_precision[i, i] * site_mean[i]
            site_precision[i, i] += LEVEL_DAMPING * (precision - site_precision[i, i])
            site_mean[i] = (old_shift + LEVEL_DAMPING * (shift - old_shift)) / site_precision[i, i]
        if not is_last:
            combine(rows, sites, 0)
