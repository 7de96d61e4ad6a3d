"""Detecting OFDM from cells. The ADCs act in time and the symbols live in frequency, so expectation propagation
alternates: the cell update; an FFT; a K x K solve for each subcarrier; the constellation; and back.

Each antenna has one variance for a symbol, which an FFT leaves as it is. The lanes are a batch of OFDM symbols. The
first round alone is a linear detector. An interferer is one more column of the channel, whose symbols are Gaussian.
Variances and precisions are those of a real part.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.algebra import fill
from ..compiled.compiling import Kernel, helper, small
from ..compiled.fourier import forward, inverse, phasor
from ..compiled.lanes import WIDTH, Lanes, aligned_zeros, lanes, larger, smaller, splat, sqrt, where_below
from ..inference.kernels.cells import cell_edges, update_cells
from .symbol_kernel import NOISE, STEP, TOP, level_moments, level_precision

# Set by trial with QPSK and 16-QAM.
DAMPING = 0.85
SYMBOL_DAMPING = 0.7
KNOWN = 1e3  # a known element's precision
EMPTY = 1e12  # an empty one's
UNIT_POWER = 2.0  # as a precision

# The first axes of the workspace's arrays. Few arrays are quicker to pass on than many.
LOWER, UPPER, PRIOR_MEAN, MEASUREMENT, POSTERIOR_MEAN = range(5)  # by_sample; the last two are spectra
PRIOR_VARIANCE, MEASUREMENT_PRECISION, POSTERIOR_VARIANCE = range(3)  # by_antenna
PHASE, DELAY = range(2)  # turns
GRAM, COVARIANCE = range(2)  # matrices
MATCHED, MEAN, CAVITY = range(3)  # vectors
REAL, IMAGINARY, IS_DATA = range(3)  # of an element; the first two are also a matrix's last axis


class Grid(NamedTuple):
    twiddles: np.ndarray
    places: np.ndarray  # (N,): of the T used tones in the FFT's output, and then of the others
    frequencies: np.ndarray  # (T,): in cycles a sample
    windows: np.ndarray  # (symbols,): the first sample of each
    layers: np.ndarray  # (T, C): the layer in each column of a tone; layers that lie side by side share a column
    elements: np.ndarray  # (batches, T, C, 3, WIDTH): the known value or 0, and 1 for data
    amplitudes: np.ndarray  # (K, A): those of I and of Q in each layer's constellation
    amplitude_counts: np.ndarray  # (K,)


class Received(NamedTuple):
    parts: np.ndarray  # (samples, 2 M) int16: the ADCs' levels
    known_signal: np.ndarray  # (samples or 0, 2 M) float32: what else is in those samples, and moves their cells
    channel: np.ndarray  # (batches or 1, T or N, M, C + interferers) complex
    adc: np.ndarray  # (3, M): the step, the outermost level, and the variance of the noise's real part
    offset: float  # a carrier offset to take out within each symbol, in cycles a sample
    turns: np.ndarray  # (symbols, 2, K): each user's phase in cycles, and its delay
    log_priors: np.ndarray  # (batches or 1, T, K, 2, A, WIDTH): of each amplitude of I and of Q
    rounds: int
    loading: float  # a symbol's precision in the first round: 2 for MMSE, and next to 0 for zero forcing
    is_matched: bool  # leave the other users in


class Workspace(NamedTuple):
    by_sample: np.ndarray  # (5, M, 2 N, WIDTH)
    by_antenna: np.ndarray  # (3, M, WIDTH)
    derotation: np.ndarray  # (N,) complex: for the offset, with the FFT's scale
    turns: np.ndarray  # (2, K, WIDTH)
    curvature: np.ndarray  # (2 N, WIDTH)
    # From here on, K counts the columns and the interferers.
    sites: np.ndarray  # (N, 3 K, WIDTH): the symbols' means, then their precisions
    matrices: np.ndarray  # (2, K, K, 2, WIDTH), of one subcarrier
    vectors: np.ndarray  # (3, 4 K, WIDTH), of one subcarrier: K complex values, then for the cavities K variances


class Results(NamedTuple):
    soft: np.ndarray  # (symbols, T, K): what all else says of each symbol
    variance: np.ndarray  # its squared error
    measurement: np.ndarray  # (batches, M, 2 N, WIDTH): the last round's spectra, without the known signal
    precision: np.ndarray  # (batches, M, WIDTH): of those


def make_workspace(size: int, antennas: int, users: int, columns: int) -> Workspace:
    return Workspace(
        by_sample=aligned_zeros(5, antennas, 2 * size, WIDTH),
        by_antenna=aligned_zeros(3, antennas, WIDTH),
        derotation=np.zeros(size, np.complex64),
        turns=aligned_zeros(2, users, WIDTH),
        curvature=aligned_zeros(2 * size, WIDTH),
        sites=aligned_zeros(size, 3 * columns, WIDTH),
        matrices=aligned_zeros(2, columns, columns, 2, WIDTH),
        vectors=aligned_zeros(3, 4 * columns, WIDTH),
    )


@Kernel
def detect_subcarriers(grid: Grid, received: Received, workspace: Workspace, results: Results) -> None:
    symbols, used_tones, _ = results.soft.shape
    _, tones, antennas, _ = received.channel.shape
    size = len(workspace.derotation)
    matrices = lanes(workspace.matrices)
    vectors = lanes(workspace.vectors)
    sites = lanes(workspace.sites)
    for time in range(size):
        angle = 2 * np.pi * received.offset * ((size - 1) / 2 - time)
        workspace.derotation[time] = complex(np.cos(angle), np.sin(angle)) / np.sqrt(size)
    for first in range(0, symbols, WIDTH):
        count = min(WIDTH, symbols - first)
        channel = received.channel[first // WIDTH % len(received.channel)]
        _load_symbols(grid, received, workspace, first, count)
        _reset_beliefs(received, workspace, channel, lanes(grid.elements)[first // WIDTH])
        for iteration in range(received.rounds):
            is_last = iteration + 1 == received.rounds
            for antenna in range(antennas):
                _measure(grid, received, workspace, antenna, not iteration)
            for tone in range(used_tones if is_last else tones):
                _matched_filter(channel[tone], workspace, grid.places[tone])
                if tone < used_tones:
                    _solve(matrices, vectors, sites[tone], received.is_matched)
                    _update_symbols(grid, received, workspace, tone, first, is_last)
                if is_last:
                    _store_symbols(workspace, results, grid.layers[tone], tone, first, count)
                else:
                    _solve(matrices, vectors, sites[tone], False)
                    _project_to_antennas(channel[tone], workspace, grid.places[tone])
            for antenna in range(0 if is_last else antennas):
                _update_prior(grid, workspace, antenna, DAMPING if iteration else 1.0)
        _store_measurement(workspace, results, first // WIDTH)


@helper
def _load_symbols(grid: Grid, received: Received, workspace: Workspace, first: int, count: int) -> None:
    """Puts the cells of so many OFDM symbols into the lanes. Spare lanes repeat the last."""
    antennas = received.adc.shape[1]
    size = len(workspace.derotation)
    lower = lanes(workspace.by_sample)[LOWER]
    upper = lanes(workspace.by_sample)[UPPER]
    known_signal = lanes(workspace.by_sample)[PRIOR_MEAN]  # whose place is still free
    for lane in range(WIDTH):
        symbol = first + min(lane, count - 1)
        for user in range(received.turns.shape[2]):
            workspace.turns[PHASE, user, lane] = received.turns[symbol, PHASE, user]
            workspace.turns[DELAY, user, lane] = received.turns[symbol, DELAY, user]
        for antenna in range(antennas):
            _gather(received.parts[grid.windows[symbol] :, 2 * antenna :], workspace.by_sample[LOWER, antenna, :, lane])
            if len(received.known_signal):
                signal = received.known_signal[grid.windows[symbol] :, 2 * antenna :]
                _gather(signal, workspace.by_sample[PRIOR_MEAN, antenna, :, lane])
    for antenna in range(antennas):
        step = splat(received.adc[STEP, antenna])
        top = splat(received.adc[TOP, antenna])
        for row in range(2 * size):
            lower[antenna, row], upper[antenna, row] = cell_edges(lower[antenna, row], step, top)
        for row in range(2 * size if len(received.known_signal) else 0):
            lower[antenna, row] -= known_signal[antenna, row]
            upper[antenna, row] -= known_signal[antenna, row]


@small
def _gather(parts: np.ndarray, rows: np.ndarray) -> None:
    for time in range(len(rows) // 2):
        rows[np.uint64(2 * time)] = parts[time, 0]
        rows[np.uint64(2 * time + 1)] = parts[time, 1]


@helper
def _reset_beliefs(received: Received, workspace: Workspace, channel: np.ndarray, elements: Lanes) -> None:
    """The samples' priors, and the symbols' sites."""
    tones, antennas, columns = channel.shape
    used_tones, users, _ = elements.shape
    sites = lanes(workspace.sites)
    for tone in range(tones):
        fill(sites[tone, : 2 * columns], 0.0)
        fill(sites[tone, 2 * columns :], UNIT_POWER)
        for user in range(users if tone < used_tones else 0):
            sites[tone, 2 * columns + user] = where_below(0.0, _power(elements[tone, user]), received.loading, EMPTY)
    for antenna in range(antennas):
        power = splat(1e-9)
        for tone in range(tones):
            for column in range(columns):
                gain = channel[tone, antenna, column]
                sent = _power(elements[tone, column]) if tone < used_tones and column < users else splat(1)
                power += sent * (gain.real * gain.real + gain.imag * gain.imag)
        lanes(workspace.by_antenna)[PRIOR_VARIANCE, antenna] = power / (2 * len(workspace.derotation))
        fill(lanes(workspace.by_sample)[PRIOR_MEAN, antenna], 0.0)


@small
def _power(element: Lanes) -> Lanes:
    return element[REAL] * element[REAL] + element[IMAGINARY] * element[IMAGINARY] + element[IS_DATA]


@small
def _store_symbols(
    workspace: Workspace, results: Results, layers: np.ndarray, tone: int, first: int, count: int
) -> None:
    cavities = workspace.vectors[CAVITY]
    columns = workspace.matrices.shape[1]
    for lane in range(count):
        for user, layer in enumerate(layers):
            results.soft[first + lane, tone, layer] = complex(cavities[2 * user, lane], cavities[2 * user + 1, lane])
            results.variance[first + lane, tone, layer] = 2 * cavities[2 * columns + user, lane]


@helper
def _store_measurement(workspace: Workspace, results: Results, batch: int) -> None:
    measurement = lanes(results.measurement)[batch]
    for antenna in range(len(measurement)):
        lanes(results.precision)[batch, antenna] = lanes(workspace.by_antenna)[MEASUREMENT_PRECISION, antenna]
        for row in range(measurement.shape[1]):
            measurement[antenna, row] = lanes(workspace.by_sample)[MEASUREMENT, antenna, row]


@small
def _measure(grid: Grid, received: Received, workspace: Workspace, antenna: int, is_first: bool) -> None:
    """What an antenna's cells add to the prior, as a spectrum in white noise."""
    size = len(workspace.derotation)
    by_sample = lanes(workspace.by_sample)
    by_antenna = lanes(workspace.by_antenna)
    lower = by_sample[LOWER, antenna]
    upper = by_sample[UPPER, antenna]
    mean = by_sample[PRIOR_MEAN, antenna]
    variance = by_antenna[PRIOR_VARIANCE, antenna]
    measurement = by_sample[MEASUREMENT, antenna]
    score = measurement  # which takes its place below
    curvature = lanes(workspace.curvature)
    scale = 1 / sqrt(variance + received.adc[NOISE, antenna])
    are_signs = received.adc[TOP, antenna] == 1
    if is_first and are_signs and not len(received.known_signal):  # Bussgang's gain, which is quicker
        mean_curvature = scale * scale * (2 / np.pi)
        for row in range(2 * size):
            score[row] = scale * where_below(lower[row], -1.0, -np.sqrt(2 / np.pi), np.sqrt(2 / np.pi))
    else:
        for row in range(2 * size):
            curvature[row] = scale
        update_cells(lower, upper, mean, curvature, score, are_signs)
        total_curvature = splat(0)
        for row in range(2 * size):
            total_curvature += curvature[row]
        mean_curvature = larger(total_curvature / (2 * size), 0.01 * scale * scale)
    by_antenna[MEASUREMENT_PRECISION, antenna] = mean_curvature / larger(1 - mean_curvature * variance, 1e-4)
    by_antenna[POSTERIOR_VARIANCE, antenna] = splat(0)
    inverse_curvature = 1 / mean_curvature
    for time in range(size):
        real = mean[2 * time] + inverse_curvature * score[2 * time]
        imaginary = mean[2 * time + 1] + inverse_curvature * score[2 * time + 1]
        derotation = workspace.derotation[time]
        measurement[2 * time] = real * derotation.real - imaginary * derotation.imag
        measurement[2 * time + 1] = real * derotation.imag + imaginary * derotation.real
    forward(measurement, grid.twiddles)
    if received.rounds > 1:
        fill(by_sample[POSTERIOR_MEAN, antenna], 0.0)


@small
def _matched_filter(channel: np.ndarray, workspace: Workspace, place: int) -> None:
    """H^H D H and H^H D r, where D holds the antennas' precisions."""
    gram = lanes(workspace.matrices)[GRAM]
    matched = lanes(workspace.vectors)[MATCHED]
    precision = lanes(workspace.by_antenna)[MEASUREMENT_PRECISION]
    measurement = lanes(workspace.by_sample)[MEASUREMENT]
    for i in range(channel.shape[1]):
        real = splat(0)
        imaginary = splat(0)
        power = splat(0)
        for antenna in range(len(channel)):
            gain = channel[antenna, i]
            x = measurement[antenna, 2 * place]
            y = measurement[antenna, 2 * place + 1]
            weight_x = precision[antenna] * gain.real
            weight_y = precision[antenna] * gain.imag
            real += weight_x * x + weight_y * y
            imaginary += weight_x * y - weight_y * x
            power += weight_x * gain.real + weight_y * gain.imag
        matched[2 * i] = real
        matched[2 * i + 1] = imaginary
        gram[i, i, REAL] = power
        for j in range(i):
            real = splat(0)
            imaginary = splat(0)
            for antenna in range(len(channel)):
                product = channel[antenna, i].conjugate() * channel[antenna, j]
                real += precision[antenna] * product.real
                imaginary += precision[antenna] * product.imag
            gram[i, j, REAL] = real
            gram[i, j, IMAGINARY] = imaginary
            gram[j, i, REAL] = real
            gram[j, i, IMAGINARY] = 0 - imaginary


@helper
def _solve(matrices: Lanes, vectors: Lanes, sites: Lanes, is_matched: bool) -> None:
    """The mean and covariance of the measurement times the symbols' sites, by Gauss-Jordan elimination."""
    users = matrices.shape[1]
    gram = matrices[GRAM]
    covariance = matrices[COVARIANCE]
    for i in range(users):
        for j in range(users):
            covariance[i, j, REAL] = splat(0) if is_matched else gram[i, j, REAL]
            covariance[i, j, IMAGINARY] = splat(0) if is_matched else gram[i, j, IMAGINARY]
        covariance[i, i, REAL] = gram[i, i, REAL] + sites[2 * users + i]
        covariance[i, i, IMAGINARY] = splat(0)
    for k in range(users):
        inverse_pivot = 1 / larger(covariance[k, k, REAL], 1e-6 * gram[k, k, REAL] + 1e-20)  # rounding may cancel it
        covariance[k, k, REAL] = splat(1)
        covariance[k, k, IMAGINARY] = splat(0)
        for j in range(users):
            covariance[k, j, REAL] *= inverse_pivot
            covariance[k, j, IMAGINARY] *= inverse_pivot
        for i in range(users):
            if i != k:
                x = covariance[i, k, REAL]
                y = covariance[i, k, IMAGINARY]
                covariance[i, k, REAL] = splat(0)
                covariance[i, k, IMAGINARY] = splat(0)
                for j in range(users):
                    covariance[i, j, REAL] -= x * covariance[k, j, REAL] - y * covariance[k, j, IMAGINARY]
                    covariance[i, j, IMAGINARY] -= x * covariance[k, j, IMAGINARY] + y * covariance[k, j, REAL]
    for i in range(users):
        real = splat(0)
        imaginary = splat(0)
        for j in range(users):
            x = vectors[MATCHED, 2 * j] + sites[2 * users + j] * sites[2 * j]
            y = vectors[MATCHED, 2 * j + 1] + sites[2 * users + j] * sites[2 * j + 1]
            real += covariance[i, j, REAL] * x - covariance[i, j, IMAGINARY] * y
            imaginary += covariance[i, j, REAL] * y + covariance[i, j, IMAGINARY] * x
        vectors[MEAN, 2 * i] = real
        vectors[MEAN, 2 * i + 1] = imaginary


@small
def _update_symbols(grid: Grid, received: Received, workspace: Workspace, tone: int, first: int, is_last: bool) -> None:
    """Finds each symbol's cavity, turned back. Unless that is the result, it renews the symbol's site."""
    gram = lanes(workspace.matrices)[GRAM]
    covariance = lanes(workspace.matrices)[COVARIANCE]
    vectors = lanes(workspace.vectors)
    sites = lanes(workspace.sites)[tone]
    turns = lanes(workspace.turns)
    columns = len(gram)
    elements = lanes(grid.elements)[first // WIDTH, tone]
    for user, layer in enumerate(grid.layers[tone]):
        i = 2 * user
        precision = sites[2 * columns + user]
        marginal_variance = covariance[user, user, REAL]
        share = marginal_variance * precision  # the site's, of the marginal's precision
        widening = 1 / larger(1 - share, 1e-4)
        x = (vectors[MEAN, i] - share * sites[i]) * widening
        y = (vectors[MEAN, i + 1] - share * sites[i + 1]) * widening
        variance = marginal_variance * widening
        for other in range(columns if received.is_matched else 0):
            overlap = gram[user, other]
            interference = overlap[REAL] * overlap[REAL] + overlap[IMAGINARY] * overlap[IMAGINARY]
            power = where_below(sites[2 * columns + other], EMPTY, 0.5 * (other != user), 0.0)
            variance += interference * marginal_variance * marginal_variance * power
        cosine, sine = phasor(turns[PHASE, layer] - turns[DELAY, layer] * grid.frequencies[tone])
        real = x * cosine + y * sine
        imaginary = y * cosine - x * sine
        vectors[CAVITY, i] = real
        vectors[CAVITY, i + 1] = imaginary
        vectors[CAVITY, 2 * columns + user] = variance
        if is_last:
            continue

        element = elements[user]
        log_priors = lanes(received.log_priors)[first // WIDTH % len(received.log_priors), tone, layer]
        amplitudes = grid.amplitudes[layer, : grid.amplitude_counts[layer]]
        data_x, data_y, data_precision = _data_site(real, imaginary, variance, amplitudes, log_priors)
        known_precision = where_below(precision, EMPTY, smaller(30 / variance, KNOWN) + 2, EMPTY)
        site_x = where_below(0.0, element[IS_DATA], data_x, element[REAL])
        site_y = where_below(0.0, element[IS_DATA], data_y, element[IMAGINARY])
        kept = (1 - SYMBOL_DAMPING) * precision * element[IS_DATA]
        added = where_below(0.0, element[IS_DATA], SYMBOL_DAMPING * data_precision, known_precision)
        sites[2 * columns + user] = kept + added
        sites[i] = (kept * sites[i] + added * (site_x * cosine - site_y * sine)) / (kept + added)
        sites[i + 1] = (kept * sites[i + 1] + added * (site_x * sine + site_y * cosine)) / (kept + added)


@small
def _data_site(
    x: Lanes, y: Lanes, variance: Lanes, amplitudes: np.ndarray, log_priors: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Its complex mean and its one precision, for a cavity about x + j y."""
    mean_x, variance_x = level_moments(x, variance, amplitudes, log_priors[0])
    mean_y, variance_y = level_moments(y, variance, amplitudes, log_priors[1])
    precision = level_precision(0.5 * (variance_x + variance_y), variance)
    extrapolation = 1 / (precision * variance)
    return mean_x + (mean_x - x) * extrapolation, mean_y + (mean_y - y) * extrapolation, precision


@small
def _project_to_antennas(channel: np.ndarray, workspace: Workspace, place: int) -> None:
    """The posterior's mean and variance at each antenna."""
    mean = lanes(workspace.vectors)[MEAN]
    covariance = lanes(workspace.matrices)[COVARIANCE]
    posterior_mean = lanes(workspace.by_sample)[POSTERIOR_MEAN]
    posterior_variance = lanes(workspace.by_antenna)[POSTERIOR_VARIANCE]
    for antenna in range(len(channel)):
        real = splat(0)
        imaginary = splat(0)
        variance = splat(0)
        for i in range(channel.shape[1]):
            gain = channel[antenna, i]
            real += gain.real * mean[2 * i] - gain.imag * mean[2 * i + 1]
            imaginary += gain.real * mean[2 * i + 1] + gain.imag * mean[2 * i]
            variance += (gain.real * gain.real + gain.imag * gain.imag) * covariance[i, i, REAL]
            for j in range(i):
                product = gain * channel[antenna, j].conjugate()
                variance += 2 * (product.real * covariance[i, j, REAL] - product.imag * covariance[i, j, IMAGINARY])
        posterior_mean[antenna, 2 * place] = real
        posterior_mean[antenna, 2 * place + 1] = imaginary
        posterior_variance[antenna] += variance


@small
def _update_prior(grid: Grid, workspace: Workspace, antenna: int, damping: float) -> None:
    """The posterior without the antenna's own measurement is its next prior, in time."""
    size = len(workspace.derotation)
    by_sample = lanes(workspace.by_sample)
    by_antenna = lanes(workspace.by_antenna)
    mean = by_sample[PRIOR_MEAN, antenna]
    measurement = by_sample[MEASUREMENT, antenna]
    posterior = by_sample[POSTERIOR_MEAN, antenna]
    variance = larger(by_antenna[POSTERIOR_VARIANCE, antenna], 0.0) / size
    share = smaller(variance * by_antenna[MEASUREMENT_PRECISION, antenna], 0.98)
    widening = damping / (1 - share)
    by_antenna[PRIOR_VARIANCE, antenna] = (1 - damping) * by_antenna[PRIOR_VARIANCE, antenna] + variance * widening
    cavity = posterior  # in its place
    for row in range(2 * size):
        cavity[row] = (posterior[row] - share * measurement[row]) * widening
    inverse(cavity, grid.twiddles)
    kept = splat(1 - damping)
    for time in range(size):
        x = workspace.derotation[time].real
        y = workspace.derotation[time].imag
        mean[2 * time] = kept * mean[2 * time] + cavity[2 * time] * x + cavity[2 * time + 1] * y
        mean[2 * time + 1] = kept * mean[2 * time + 1] + cavity[2 * time + 1] * x - cavity[2 * time] * y
