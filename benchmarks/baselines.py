"""What a user would write instead. Each returns a function of (slots, tau, M) bits."""

from collections.abc import Callable

import numpy as np
from filterpy.kalman import KalmanFilter

from onebit import Scenario
from support.literal import LiteralKalman

Baseline = Callable[[np.ndarray], np.ndarray]


def two_products(scenario: Scenario, slots: int) -> Callable[[], object]:
    """The floor: two complex64 M x M products a user, on contiguous arrays that already exist."""
    rng = np.random.default_rng(0)
    first, second = rng.random((2, scenario.users, scenario.antennas, scenario.antennas)).astype(np.complex64)
    start, middle, end = rng.random((3, scenario.users, slots, scenario.antennas)).astype(np.complex64)
    return lambda: np.matmul(np.matmul(start, first, out=middle), second, out=end)


def dense_gain(literal: LiteralKalman) -> Baseline:
    """h = F h + G r in complex64 with the literal filter's latest gain, and G r batched over the slots."""
    gain = literal.gain.T.astype(np.complex64)
    transition = (literal.eta - literal.gain @ literal.phi @ literal.eta).astype(np.complex64)

    def process(bits: np.ndarray) -> np.ndarray:
        estimates = bits.reshape(len(bits), -1) @ gain
        for index in range(1, len(bits)):
            estimates[index] += transition @ estimates[index - 1]
        return estimates

    return process


def filterpy_kalman(scenario: Scenario) -> Baseline:
    """On the real-valued form, because FilterPy transposes without conjugating."""

    def real(matrix: np.ndarray) -> np.ndarray:
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    model = LiteralKalman(scenario)
    tracker = KalmanFilter(dim_x=2 * len(model.R), dim_z=2 * len(model.phi))
    tracker.F, tracker.H = real(model.eta), real(model.phi)
    tracker.P, tracker.Q, tracker.R = (real(c) / 2 for c in (model.R, model.zeta @ model.R @ model.zeta, model.c_n))

    def process(bits: np.ndarray) -> np.ndarray:
        estimates = []
        for slot in bits:
            tracker.predict()
            tracker.update(np.concatenate([slot.real.ravel(), slot.imag.ravel()]))
            in_phase, quadrature = tracker.x.reshape(2, scenario.users, -1)
            estimates.append((in_phase + 1j * quadrature).T)
        return np.array(estimates)

    return process
