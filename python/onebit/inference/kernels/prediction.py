"""The Kalman prediction x <- F x and P <- F P F' + Q, where F is the companion matrix of each user's autoregression."""

import numpy as np

from ...compiled.compiling import helper, small
from ...compiled.lanes import Lanes, lanes, splat
from .state import Model, State

LEAST_RENEWAL = 1e-6  # keeps a still channel's covariance within single precision


@helper
def predict(model: Model, state: State) -> None:
    """One slot ahead. It also makes the corrections that the tests for mismatch have asked for."""
    mean, modes, local = lanes(state.mean), lanes(state.modes), lanes(state.local)
    tiles, columns, order = modes.shape[0], modes.shape[1], model.coefficients.shape[1]
    blocks, each = local.shape[1], columns // len(state.users)
    width = columns // blocks
    for tile in range(tiles):
        for column in range(columns):
            user, block = column // each, column // width
            coefficients, fade = model.coefficients[user], state.users[user].fade
            kept = np.float32(np.sqrt(1 - fade))
            spread = kept * np.sqrt(state.users[user].variance_factor)
            first = 2 * (column - block * width)
            _transit(mean[tile, block], first, coefficients, kept * state.users[user].mean_factor)
            _transit(local[tile, block], first, coefficients, spread)
            _transit(local[tile, block].T, first, coefficients, spread)
            _transit(modes[tile, column], 0, coefficients, spread)
            _transit(modes[tile, column].T, 0, coefficients, spread)
            power = lanes(model.eigenvalues)[user, tile]
            for i in range(2):
                modes[tile, column, i, i] += power * (0.5 * (1 - fade) * max(model.renewal[user], LEAST_RENEWAL))
            for i in range(2 * order if fade else 0):
                for j in range(2 * order):
                    modes[tile, column, i, j] += power * (fade * model.stationary[user, i, j])
    for user in state.users:
        user.mean_factor, user.variance_factor, user.fade = 1, 1, user.forgetting


@small
def _transit(matrix: Lanes, first: int, coefficients: np.ndarray, factor: float) -> None:
    """Multiply by factor F from the left, for the column whose latest real part is row `first`."""
    order = len(coefficients)
    if order == 1 and not coefficients[0].imag:  # the usual case
        weight = np.float32(coefficients[0].real * factor)
        for j in range(matrix.shape[1]):
            matrix[first, j], matrix[first + 1, j] = matrix[first, j] * weight, matrix[first + 1, j] * weight
        return
    stride = len(matrix) // order
    for j in range(matrix.shape[1]):
        real = imaginary = splat(0)
        for lag in range(order - 1, -1, -1):
            row, gain = first + lag * stride, coefficients[lag]
            x, y = matrix[row, j] * factor, matrix[row + 1, j] * factor
            real += gain.real * x - gain.imag * y
            imaginary += gain.imag * x + gain.real * y
            if lag + 1 < order:
                matrix[row + stride, j], matrix[row + stride + 1, j] = x, y
        matrix[first, j], matrix[first + 1, j] = real, imaginary
