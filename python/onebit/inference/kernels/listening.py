"""From the ADCs' levels to cells about the predicted samples."""

import numpy as np

from ...compiled.algebra import multiply
from ...compiled.compiling import helper
from ...compiled.lanes import WIDTH, lanes, larger
from .cells import cell_edges
from .sites import Rows, Sites
from .state import Model, Room, State

# The least noise, as a share of the signal's power.
LEAST_SIGN_NOISE = 3e-3  # sharper signs than this make a Gaussian belief too sure
LEAST_NOISE = 1e-5  # less would exhaust single precision


@helper
def set_cells(
    model: Model,
    state: State,
    rows: Rows,
    sites: Sites,
    room: Room,
    samples: np.ndarray,
    thresholds: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """Each real sample's cell, relative to its prediction, and its noise.

    `samples` and any `thresholds` are complex (symbols, M). `doubt` is the variance of the rows' entries, if any.
    """
    adc, mean, flat, predicted = lanes(model.adc), lanes(state.mean), lanes(sites.mean), lanes(rows.by_row)[0]
    lower, upper, noise, levels = lanes(sites.lower), lanes(sites.upper), lanes(sites.noise), lanes(room.levels)
    size, antennas = flat.shape[1] // mean.shape[1], samples.shape[1]
    power = np.float32(0)
    for index in range(flat.shape[1]):
        power += rows.energy[index]
    if not len(doubt):
        state.level[0].signal = power / (2 * len(predicted) * model.adc[2, 0, 0] * state.level[0].noise)
    for tile in range(len(mean)):
        for index in range(flat.shape[1]):
            flat[tile, index] = mean[tile, index // size, index % size, 0]
        multiply(rows.matrix, flat[tile], predicted)
        _gather(samples, tile, antennas, room.levels[0])
        _gather(thresholds, tile, antennas, room.levels[1])
        floor = larger(
            adc[2, tile] * state.level[0].noise,
            (LEAST_SIGN_NOISE if state.level[0].stays_level else LEAST_NOISE) * power / (2 * len(predicted)),
        )
        for row in range(len(predicted)):
            low, high = cell_edges(levels[0, row], adc[0, tile], adc[1, tile])
            offset = levels[1, row] - predicted[row] if len(thresholds) else 0 - predicted[row]
            lower[tile, row], upper[tile, row], noise[tile, row] = low + offset, high + offset, floor
        for symbol in range(len(doubt)):
            for column in range(doubt.shape[1]):
                real, imaginary = flat[tile, 2 * column], flat[tile, 2 * column + 1]
                extra = (real * real + imaginary * imaginary) * (
                    0.5 * doubt[symbol, column] * room.amplitudes[column] ** 2
                )
                noise[tile, 2 * symbol] += extra
                noise[tile, 2 * symbol + 1] += extra


@helper
def _gather(values: np.ndarray, tile: int, antennas: int, out: np.ndarray) -> None:
    first = tile * WIDTH
    for symbol in range(len(values)):
        row, real, imaginary = values[symbol, first:], out[2 * symbol], out[2 * symbol + 1]
        if first + WIDTH <= antennas:  # a constant count, which the compiler unrolls
            for lane in range(WIDTH):
                real[lane], imaginary[lane] = row[lane].real, row[lane].imag
        else:
            for lane in range(antennas - first):
                real[lane], imaginary[lane] = row[lane].real, row[lane].imag
