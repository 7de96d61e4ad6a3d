"""Detecting OFDM from cells. The ADCs act in time and the symbols live in frequency, so expectation propagation
alternates: the cell update; an FFT; a K x K solve for each subcarrier; the constellation; and back.

Each antenna has one variance for a symbol, which an FFT leaves as it is. The lanes are OFDM symbols. The first round
alone is a linear detector.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.algebra import fill
from ..compiled.compiling import Kernel, helper, small
from ..compiled.fourier import forward, inverse, phasor
from ..compiled.lanes import WIDTH, Lanes, aligned_zeros, lanes, larger, smaller, splat, sqrt, where_below
from ..inference.kernels.cells import cell_edges, update_cells
from .symbol_kernel import LEAST_SHRINKAGE, level_moments

DAMPING, LEVEL_DAMPING = 0.85, 0.7  # set by trial with QPSK and 16-QAM
KNOWN = 1e3  # a pilot tone's precision


class Grid(NamedTuple):
    twiddles: np.ndarray
    places: np.ndarray  # (T,): of the used tones in the FFT's output
    frequencies: np.ndarray  # (T,): in cycles a sample
    known: np.ndarray  # (rows, T) complex: the pilot tones' values, and 0 for data
    levels: np.ndarray  # the constellation's
    stride: int  # samples from one symbol to the next


class Symbols(NamedTuple):
    parts: np.ndarray  # (samples, 2 M) int16: the ADCs' levels from the first symbol's window on
    channel: np.ndarray  # (T, M, K) complex
    adc: np.ndarray  # (3, M): the step, the outermost level, and the variance of the noise's real part
    offset: float  # a carrier offset to take out within each symbol, in cycles a sample
    turns: np.ndarray  # (symbols, 2, K): each user's phase in cycles, and its delay
    rounds: int
    loading: float  # a symbol's precision in the first round: 2 for MMSE, and next to 0 for zero forcing
    is_matched: bool  # leave the other users in


class Room(NamedTuple):
    by_sample: np.ndarray  # (5, M, 2 N, WIDTH): the cells' two edges, the prior mean, the measurement, the posterior
    by_antenna: np.ndarray  # (3, M, WIDTH): the prior's variance, the measurement's precision, the posterior's variance
    unturn: np.ndarray  # (N,) complex: for the offset, with the FFT's scale
    turns: np.ndarray  # (2, K, WIDTH)
    curvature: np.ndarray  # (2 N, WIDTH)
    sites: np.ndarray  # (T, 3 K, WIDTH): the symbols' means, then their precisions
    matrices: np.ndarray  # (2, K, K, 2, WIDTH), complex: the Gram matrix, and the covariance
    vectors: np.ndarray  # (3, 4 K, WIDTH)


def make_room(size: int, tones: int, antennas: int, users: int) -> Room:
    shapes = [
        (5, antennas, 2 * size),
        (3, antennas),
        (2, users),
        (2 * size,),
        (tones, 3 * users),
        (2, users, users, 2),
        (3, 4 * users),
    ]
    by_sample, by_antenna, *others = (aligned_zeros(*shape, WIDTH) for shape in shapes)
    return Room(by_sample, by_antenna, np.zeros(size, np.complex64), *others)


@Kernel
def detect_subcarriers(grid: Grid, heard: Symbols, room: Room, soft: np.ndarray, variance: np.ndarray) -> None:
    """Fills in (symbols, T, K): what all else says of each symbol, and its squared error."""
    tones, antennas, users = heard.channel.shape
    size = len(room.unturn)
    for time in range(size):
        angle = 2 * np.pi * heard.offset * ((size - 1) / 2 - time)
        room.unturn[time] = complex(np.cos(angle), np.sin(angle)) / np.sqrt(size)
    for first in range(0, len(soft), WIDTH):
        _begin(grid, heard, room, first, min(WIDTH, len(soft) - first))
        for index in range(heard.rounds):
            is_last = index + 1 == heard.rounds
            for antenna in range(antennas):
                _measure(grid, heard, room, antenna, not index)
            for tone in range(tones):
                _gather(heard, room, tone, grid.places[tone])
                _solve(lanes(room.matrices), lanes(room.vectors), lanes(room.sites)[tone], heard.is_matched)
                _judge(grid, heard, room, tone, first, is_last)
                if not is_last:
                    _solve(lanes(room.matrices), lanes(room.vectors), lanes(room.sites)[tone], False)
                    _scatter(heard, room, tone, grid.places[tone])
                    continue
                for lane in range(min(WIDTH, len(soft) - first)):
                    for user in range(users):
                        soft[first + lane, tone, user] = complex(
                            room.vectors[2, 2 * user, lane], room.vectors[2, 2 * user + 1, lane]
                        )
                        variance[first + lane, tone, user] = 2 * room.vectors[2, 2 * users + user, lane]
            for antenna in range(0 if is_last else antennas):
                _return_to_time(grid, heard, room, antenna, DAMPING if index else 1.0)


@helper
def _begin(grid: Grid, heard: Symbols, room: Room, first: int, count: int) -> None:
    tones, antennas, users = heard.channel.shape
    size, lower, upper = len(room.unturn), lanes(room.by_sample)[0], lanes(room.by_sample)[1]
    for lane in range(count):
        for user in range(users):
            room.turns[0, user, lane], room.turns[1, user, lane] = (
                heard.turns[first + lane, 0, user],
                heard.turns[first + lane, 1, user],
            )
        for antenna in range(antennas):
            parts, levels = (
                heard.parts[(first + lane) * grid.stride :, 2 * antenna :],
                room.by_sample[0, antenna, :, lane],
            )
            for time in range(size):
                levels[np.uint64(2 * time)], levels[np.uint64(2 * time + 1)] = parts[time, 0], parts[time, 1]
    for antenna in range(antennas):
        step, top, power = splat(heard.adc[0, antenna]), splat(heard.adc[1, antenna]), np.float32(1e-9)
        for row in range(2 * size):
            lower[antenna, row], upper[antenna, row] = cell_edges(lower[antenna, row], step, top)
        for tone in range(tones):
            for gain in heard.channel[tone, antenna]:
                power += gain.real * gain.real + gain.imag * gain.imag
        lanes(room.by_antenna)[0, antenna] = splat(power / (2 * size))
        fill(lanes(room.by_sample)[2, antenna], 0.0)
    for tone in range(tones):
        fill(lanes(room.sites)[tone, : 2 * users], 0.0)
        fill(lanes(room.sites)[tone, 2 * users :], heard.loading)


@helper
def _measure(grid: Grid, heard: Symbols, room: Room, antenna: int, is_first: bool) -> None:
    """What an antenna's cells add to the prior, as a spectrum in white noise."""
    curvature, variance, samples, size = (
        lanes(room.curvature),
        lanes(room.by_antenna)[0, antenna],
        lanes(room.by_sample),
        len(room.unturn),
    )
    lower, upper, mean, measured = samples[0, antenna], samples[1, antenna], samples[2, antenna], samples[3, antenna]
    scale, usual, are_signs = 1 / sqrt(variance + heard.adc[2, antenna]), splat(0), heard.adc[1, antenna] == 1
    if is_first and are_signs:  # Bussgang's gain, which is quicker
        usual = scale * scale * (2 / np.pi)
        for row in range(2 * size):
            measured[row] = scale * where_below(lower[row], -1.0, -np.sqrt(2 / np.pi), np.sqrt(2 / np.pi))
    else:
        for row in range(2 * size):
            curvature[row] = scale
        update_cells(lower, upper, mean, curvature, measured, are_signs)
        for row in range(2 * size):
            usual += curvature[row]
        usual = larger(usual / (2 * size), 0.01 * scale * scale)
    lanes(room.by_antenna)[1, antenna], lanes(room.by_antenna)[2, antenna] = (
        usual / larger(1 - usual * variance, 1e-4),
        splat(0),
    )
    reach = 1 / usual
    for time in range(size):
        real, imaginary = (
            mean[2 * time] + reach * measured[2 * time],
            mean[2 * time + 1] + reach * measured[2 * time + 1],
        )
        x, y = room.unturn[time].real, room.unturn[time].imag
        measured[2 * time], measured[2 * time + 1] = real * x - imaginary * y, real * y + imaginary * x
    forward(measured, grid.twiddles)
    if heard.rounds > 1:
        fill(samples[4, antenna], 0.0)


@small
def _gather(heard: Symbols, room: Room, tone: int, place: int) -> None:
    """H^H D H and H^H D r, where D holds the antennas' precisions."""
    gram, matched, channel = lanes(room.matrices)[0], lanes(room.vectors)[0], heard.channel[tone]
    precision, measured = lanes(room.by_antenna)[1], lanes(room.by_sample)[3]
    for i in range(channel.shape[1]):
        real = imaginary = power = splat(0)
        for antenna in range(len(channel)):
            gain, x, y = channel[antenna, i], measured[antenna, 2 * place], measured[antenna, 2 * place + 1]
            a, b = precision[antenna] * gain.real, precision[antenna] * gain.imag
            real, imaginary, power = (
                real + (a * x + b * y),
                imaginary + (a * y - b * x),
                power + (a * gain.real + b * gain.imag),
            )
        matched[2 * i], matched[2 * i + 1], gram[i, i, 0] = real, imaginary, power
        for j in range(i):
            real = imaginary = splat(0)
            for antenna in range(len(channel)):
                product = channel[antenna, i].conjugate() * channel[antenna, j]
                real, imaginary = (
                    real + precision[antenna] * product.real,
                    imaginary + precision[antenna] * product.imag,
                )
            gram[i, j, 0], gram[i, j, 1], gram[j, i, 0], gram[j, i, 1] = real, imaginary, real, 0 - imaginary


@helper
def _solve(matrices: Lanes, vectors: Lanes, sites: Lanes, is_matched: bool) -> None:
    """The Gaussian of the measurement times the symbols' sites, by Gauss-Jordan sweeps. Its mean goes to vectors[1]."""
    gram, covariance, users = matrices[0], matrices[1], matrices.shape[1]
    for i in range(users):
        for j in range(users):
            covariance[i, j, 0], covariance[i, j, 1] = (
                (splat(0), splat(0)) if is_matched else (gram[i, j, 0], gram[i, j, 1])
            )
        covariance[i, i, 0], covariance[i, i, 1] = gram[i, i, 0] + sites[2 * users + i], splat(0)
    for k in range(users):
        pivot = 1 / larger(covariance[k, k, 0], 1e-6 * gram[k, k, 0] + 1e-20)  # rounding may cancel it
        covariance[k, k, 0], covariance[k, k, 1] = splat(1), splat(0)
        for j in range(users):
            covariance[k, j, 0], covariance[k, j, 1] = covariance[k, j, 0] * pivot, covariance[k, j, 1] * pivot
        for i in range(users):
            if i != k:
                x, y, covariance[i, k, 0], covariance[i, k, 1] = (
                    covariance[i, k, 0],
                    covariance[i, k, 1],
                    splat(0),
                    splat(0),
                )
                for j in range(users):
                    covariance[i, j, 0] -= x * covariance[k, j, 0] - y * covariance[k, j, 1]
                    covariance[i, j, 1] -= x * covariance[k, j, 1] + y * covariance[k, j, 0]
    for i in range(users):
        real = imaginary = splat(0)
        for j in range(users):
            x, y = (
                vectors[0, 2 * j] + sites[2 * users + j] * sites[2 * j],
                vectors[0, 2 * j + 1] + sites[2 * users + j] * sites[2 * j + 1],
            )
            real, imaginary = (
                real + (covariance[i, j, 0] * x - covariance[i, j, 1] * y),
                imaginary + (covariance[i, j, 0] * y + covariance[i, j, 1] * x),
            )
        vectors[1, 2 * i], vectors[1, 2 * i + 1] = real, imaginary


@small
def _judge(grid: Grid, heard: Symbols, room: Room, tone: int, first: int, is_last: bool) -> None:
    """Each symbol's cavity, turned back, goes to vectors[2]. Unless that is the result, it renews the symbol's site."""
    gram, covariance, vectors, sites = (
        lanes(room.matrices)[0],
        lanes(room.matrices)[1],
        lanes(room.vectors),
        lanes(room.sites)[tone],
    )
    size, is_known = 2 * len(gram), grid.known[0, tone] != 0
    for user in range(size // 2):
        i, precision = 2 * user, sites[size + user]
        share = covariance[user, user, 0] * precision
        widening = 1 / larger(1 - share, 1e-4)
        x, y = (vectors[1, i] - share * sites[i]) * widening, (vectors[1, i + 1] - share * sites[i + 1]) * widening
        variance = covariance[user, user, 0] * widening
        for other in range(len(gram) if heard.is_matched else 0):
            leak = gram[user, other, 0] * gram[user, other, 0] + gram[user, other, 1] * gram[user, other, 1]
            variance += leak * covariance[user, user, 0] * covariance[user, user, 0] * (0.5 * (other != user))
        cosine, sine = phasor(lanes(room.turns)[0, user] - lanes(room.turns)[1, user] * grid.frequencies[tone])
        real, imaginary = x * cosine + y * sine, y * cosine - x * sine
        vectors[2, i], vectors[2, i + 1], vectors[2, size + user] = real, imaginary, variance
        if is_last:
            continue
        if is_known:
            for lane in range(WIDTH):
                value = grid.known[(first + lane) % len(grid.known), tone]
                room.vectors[2, i, lane], room.vectors[2, i + 1, lane] = value.real, value.imag
            old, new, real, imaginary = splat(0), smaller(30 / variance, KNOWN) + 2, vectors[2, i], vectors[2, i + 1]
        else:
            (mean_x, spread_x), (mean_y, spread_y) = (
                level_moments(real, variance, grid.levels),
                level_moments(imaginary, variance, grid.levels),
            )
            new = larger(
                1 / larger(0.5 * (spread_x + spread_y), LEAST_SHRINKAGE * smaller(variance, 1.0)) - 1 / variance, 2.0
            )
            pull = 1 / (new * variance)
            real, imaginary = mean_x + (mean_x - real) * pull, mean_y + (mean_y - imaginary) * pull
            old, new = (1 - LEVEL_DAMPING) * precision, LEVEL_DAMPING * new
        sites[size + user] = old + new
        sites[i] = (old * sites[i] + new * (real * cosine - imaginary * sine)) / (old + new)
        sites[i + 1] = (old * sites[i + 1] + new * (real * sine + imaginary * cosine)) / (old + new)


@helper
def _scatter(heard: Symbols, room: Room, tone: int, place: int) -> None:
    """The posterior's mean and variance at each antenna."""
    covariance, mean, channel = lanes(room.matrices)[1], lanes(room.vectors)[1], heard.channel[tone]
    posterior, variances = lanes(room.by_sample)[4], lanes(room.by_antenna)[2]
    for antenna in range(len(channel)):
        real = imaginary = variance = splat(0)
        for i in range(channel.shape[1]):
            gain = channel[antenna, i]
            real += gain.real * mean[2 * i] - gain.imag * mean[2 * i + 1]
            imaginary += gain.real * mean[2 * i + 1] + gain.imag * mean[2 * i]
            variance += (gain.real * gain.real + gain.imag * gain.imag) * covariance[i, i, 0]
            for j in range(i):
                product = gain * channel[antenna, j].conjugate()
                variance += 2 * (product.real * covariance[i, j, 0] - product.imag * covariance[i, j, 1])
        posterior[antenna, 2 * place], posterior[antenna, 2 * place + 1] = real, imaginary
        variances[antenna] += variance


@helper
def _return_to_time(grid: Grid, heard: Symbols, room: Room, antenna: int, damping: float) -> None:
    """The posterior without the antenna's own measurement is its next prior."""
    mean, measured, posterior = (
        lanes(room.by_sample)[2, antenna],
        lanes(room.by_sample)[3, antenna],
        lanes(room.by_sample)[4, antenna],
    )
    size, by_antenna = len(room.unturn), lanes(room.by_antenna)
    variance = larger(by_antenna[2, antenna], 0.0) / size
    share = smaller(variance * by_antenna[1, antenna], 0.98)
    widening = damping / (1 - share)
    by_antenna[0, antenna] = (1 - damping) * by_antenna[0, antenna] + variance * widening
    for row in range(2 * size):
        posterior[row] = (posterior[row] - share * measured[row]) * widening
    inverse(posterior, grid.twiddles)
    kept = splat(1 - damping)
    for time in range(size):
        x, y = room.unturn[time].real, room.unturn[time].imag
        mean[2 * time] = kept * mean[2 * time] + posterior[2 * time] * x + posterior[2 * time + 1] * y
        mean[2 * time + 1] = kept * mean[2 * time + 1] + posterior[2 * time + 1] * x - posterior[2 * time] * y
