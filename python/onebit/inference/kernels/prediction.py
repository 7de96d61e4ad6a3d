"""The parts of the Kalman prediction x <- F x and P <- F P F' + Q that both forms share.

The tests for mismatch may ask to rescale the belief, and to forget the share f of it. F is then multiplied by
sqrt(1 - f), and Q becomes (1 - f) Q + f P_0.
"""

import numpy as np

from ...compiled.compiling import helper, small
from ...compiled.lanes import Lanes, lanes
from .records import Model, State


@small
def mean_factor(state: State, user: int) -> float:
    return np.sqrt(np.float32(1) - state.users[user].forgetting) * state.users[user].mean_factor


@small
def error_factor(state: State, user: int) -> float:
    return np.sqrt((np.float32(1) - state.users[user].forgetting) * state.users[user].variance_factor)


@small
def process_noise(model: Model, state: State, user: int, i: int, j: int) -> float:
    noise = model.process_noise[user, i, j]
    return noise + state.users[user].forgetting * (model.stationary[user, i, j] - noise)


@helper
def conclude_prediction(state: State) -> None:
    """The trend is the recent part of the mean, and is forgotten with it."""
    trend = lanes(state.trend)
    each = trend.shape[1] // len(state.users)
    for index, user in enumerate(state.users):
        for tile in range(len(trend) if user.forgetting else 0):
            for part in range(index * each, (index + 1) * each):
                trend[tile, part] *= np.sqrt(1 - user.forgetting)
        user.mean_factor = 1
        user.variance_factor = 1
        user.forgetting = user.steady_forgetting


@small
def transit(matrix: Lanes, first: int, transition: np.ndarray, factor: float, workspace: Lanes) -> None:
    """Multiply by factor F from the left, for the coefficient whose latest real part is row `first`.

    The rows hold the latest slot first, and then each earlier one.
    """
    if len(transition) == 1 and not transition[0, 0].imag:  # the usual case
        weight = transition[0, 0].real * factor
        for j in range(matrix.shape[1]):
            matrix[first, j] *= weight
            matrix[first + 1, j] *= weight
    else:
        _transit_lags(matrix[first:, :], len(matrix) // len(transition), transition, factor, workspace)


@helper
def _transit_lags(matrix: Lanes, stride: int, transition: np.ndarray, factor: float, old: Lanes) -> None:
    order = len(transition)
    for j in range(matrix.shape[1]):
        for lag in range(order):
            old[2 * lag] = matrix[lag * stride, j] * factor
            old[2 * lag + 1] = matrix[lag * stride + 1, j] * factor
        for lag in range(order):
            real = imaginary = old[0] * np.float32(0)
            for other in range(order):
                gain = transition[lag, other]
                real += gain.real * old[2 * other] - gain.imag * old[2 * other + 1]
                imaginary += gain.imag * old[2 * other] + gain.real * old[2 * other + 1]
            matrix[lag * stride, j] = real
            matrix[lag * stride + 1, j] = imaginary
