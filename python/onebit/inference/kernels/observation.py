"""A slot's samples as cells about the prediction, and the round of expectation propagation that both forms share."""

import numpy as np

from ...compiled.algebra import fill, multiply
from ...compiled.compiling import helper, small
from ...compiled.lanes import WIDTH, lanes, larger, splat, total
from .cells import cell_edges
from .records import Model, Observations, State
from .sites import CAVITY_VARIANCE, Rows, Sites, clear_sites, refine_sites, set_rows

LEAST_NOISE = 1e-5  # as a share of the signal's power: less would exhaust single precision
MOST_ROUNDS = 12


@helper
def set_cells(model: Model, state: State, rows: Rows, sites: Sites, seen: Observations, slot: int) -> None:
    """Set A, and each real sample's noise and cell. From here on, means are relative to the prediction."""
    has_new_rows = len(seen.rows) > 1 or not slot
    taps = len(state.amplitudes) // len(state.users)
    for column in range(len(state.amplitudes)):
        amplitude = np.sqrt(state.users[column // taps].snr_factor)
        has_new_rows |= amplitude != state.amplitudes[column]
        state.amplitudes[column] = amplitude
    if has_new_rows:
        set_rows(rows, seen.rows[slot % len(seen.rows)], state.amplitudes)

    common = state.common[0]
    least_noise = sample_power(rows) * LEAST_NOISE

    adc = lanes(model.adc)
    lower = lanes(sites.lower)
    upper = lanes(sites.upper)
    predicted = lanes(rows.by_row)[0]
    thresholds = seen.thresholds[slot % len(seen.thresholds)]
    for tile in range(len(lower)):
        multiply(rows.matrix, lanes(state.channel)[tile], predicted)
        _to_lanes(seen.levels[slot], tile, rows.by_row[1])
        _to_lanes(thresholds, tile, rows.by_row[2])
        for row in range(len(predicted)):
            low, high = cell_edges(lanes(rows.by_row)[1, row], adc[0, tile], adc[1, tile])
            offset = lanes(rows.by_row)[2, row] - predicted[row] if len(thresholds) else 0 - predicted[row]
            lower[tile, row] = low + offset
            upper[tile, row] = high + offset
        fill(lanes(sites.noise)[tile], larger(adc[2, tile] * common.noise_factor, least_noise))
        if len(seen.row_variance):
            _add_noise_of_decisions(state, sites, seen.row_variance, tile)
        clear_sites(sites, tile)
        fill(lanes(sites.mean)[tile], splat(0))


@small
def sample_power(rows: Rows) -> float:
    """Of a typical real sample without its noise, if the channel has unit power."""
    energy = 0.0
    for column_energy in rows.energy:
        energy += column_energy
    return energy / (2 * len(rows.matrix))


@helper
def _to_lanes(values: np.ndarray, tile: int, out: np.ndarray) -> None:
    """From complex (symbols, M) to one tile's (2 symbols, WIDTH)."""
    first = tile * WIDTH
    for symbol in range(len(values)):
        row = values[symbol, first:]
        real, imaginary = out[2 * symbol], out[2 * symbol + 1]
        if len(row) >= WIDTH:  # a constant count, which the compiler unrolls
            for lane in range(WIDTH):
                real[lane], imaginary[lane] = row[lane].real, row[lane].imag
        else:
            for lane in range(WIDTH):
                value = row[min(lane, len(row) - 1)]
                real[lane], imaginary[lane] = value.real, value.imag


@helper
def _add_noise_of_decisions(state: State, sites: Sites, row_variance: np.ndarray, tile: int) -> None:
    """A symbol's error reaches the antenna through the channel."""
    channel = lanes(state.channel)[tile]
    noise = lanes(sites.noise)[tile]
    for column in range(row_variance.shape[1]):
        real, imaginary = channel[2 * column], channel[2 * column + 1]
        power = (real * real + imaginary * imaginary) * (0.5 * state.amplitudes[column] ** 2)
        for symbol in range(len(row_variance)):
            noise[2 * symbol] += power * row_variance[symbol, column]
            noise[2 * symbol + 1] += power * row_variance[symbol, column]


@helper
def refine_all_sites(model: Model, state: State, rows: Rows, sites: Sites, seen: Observations, done: int) -> float:
    """One pass over every antenna's cells, after so many rounds. Returns the root mean square of the sites'
    leverage, which is their precision times their cavity's variance.

    A plain mean would hide the few sharp cells that a narrow beam leaves in doubt, and those need the further rounds.
    """
    corrections = model.corrections[0]
    damping = corrections.damping if done else 1.0
    squares = splat(0)
    for tile in range(len(sites.mean)):
        refine_sites(rows, sites, tile, damping, seen.tempering, seen.are_signs)
        for row in range(0 if done else len(rows.matrix)):
            leverage = lanes(rows.by_row)[CAVITY_VARIANCE, row] * lanes(sites.precision)[tile, row]
            squares += leverage * leverage * lanes(model.weight)[tile]
        if len(seen.row_variance) and corrections.has_onsager_term:
            _subtract_onsager_term(state, sites, seen.row_variance, tile)
    return np.sqrt(total(squares) / len(rows.matrix))


@small
def has_settled(model: Model, done: int, leverage: float, moved: float, variance: float) -> bool:
    """After so many rounds, of which the latest `moved` the mean by this squared distance."""
    if done == 1:
        return leverage < model.corrections[0].low_leverage
    return done == MOST_ROUNDS or moved < model.corrections[0].settled * variance


@helper
def _subtract_onsager_term(state: State, sites: Sites, row_variance: np.ndarray, tile: int) -> None:
    """An uncertain symbol leans towards the very samples that it is now to explain (Parker, Schniter and Cevher,
    IEEE Trans. Signal Process. 2014)."""
    precision = lanes(sites.precision)[tile]
    for column in range(row_variance.shape[1]):
        term = splat(0)
        for symbol in range(len(row_variance)):
            term += (precision[2 * symbol] + precision[2 * symbol + 1]) * row_variance[symbol, column]
        term *= 0.5 * state.amplitudes[column] ** 2
        for index in range(2 * column, 2 * column + 2):
            lanes(sites.score)[tile, index] -= term * lanes(state.channel)[tile, index]
