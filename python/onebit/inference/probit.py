"""The likelihood of an ADC's output, as a function of its noiseless input."""

import numpy as np
from scipy import special

REACH = 8  # in standard deviations of the noise: further from a threshold, a sample says nothing of it


def slope_and_curvature(margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first derivative of log Phi and minus its second."""
    slope = np.sqrt(2 / np.pi) / special.erfcx(-margin / np.sqrt(2))
    return slope, slope * (slope + margin)


def cell_update(
    lower: np.ndarray, upper: np.ndarray, mean: np.ndarray, variance: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Of ln P(lower < y < upper) for y ~ N(mean, variance): the slope in the mean, and minus the second derivative."""
    spread = np.sqrt(variance)
    low = (lower - mean) / spread
    high = (upper - mean) / spread
    side = np.where(low + high > 0, -1, 1)  # mirrored, so that the cell's probability does not underflow
    low, high = np.minimum(side * low, side * high), np.maximum(side * low, side * high).clip(None, 30)
    ratio = np.exp(np.minimum((high**2 - low**2) / 2, 0))  # of the densities at the two edges
    density = np.sqrt(2 / np.pi) / (special.erfcx(-high / np.sqrt(2)) - ratio * special.erfcx(-low / np.sqrt(2)))
    slope = density * (ratio - 1)
    curvature = slope**2 - density * (low * ratio - high)
    return side * slope / spread, curvature.clip(0, 1) / variance


def mean_information(power: np.ndarray, bits: np.ndarray | int = 1, step: np.ndarray | float = 1) -> np.ndarray:
    """The Fisher information in an ADC's level of z + n about z, averaged over z ~ CN(0, power); 1 with no ADC."""
    cases, which = np.unique(np.reshape(np.broadcast_arrays(power, bits, step), (3, -1)), axis=1, return_inverse=True)
    information = np.array(
        [_of_signs(power) if bits == 1 else _of_cells(power, int(bits), step) for power, bits, step in cases.T]
    )
    return information[which.ravel()].reshape(power.shape)


def _of_signs(power: float) -> float:
    # phi^2 / (Phi (1 - Phi)) is exp(-u^2 / 2) times a slowly varying factor; the quadrature absorbs the former.
    margin = np.sqrt(power / (1 + power)) * _NODES
    factor = slope_and_curvature(margin)[0] * slope_and_curvature(-margin)[0] * np.exp(margin**2 / 2)
    return factor @ _WEIGHTS / _WEIGHTS.sum() / np.sqrt(1 + power)


def _of_cells(power: float, bits: int, step: float) -> float:
    """The sum over the cells of (phi(a) - phi(b))^2 / (Phi(b) - Phi(a)), in units of a real part's noise."""
    step, spread, outermost = step * np.sqrt(2), np.sqrt(max(power, 1e-12)), 2 ** (bits - 1) - 1
    around = step * np.arange(outermost + 1 if step > 0.5 else 0)[:, None] + np.linspace(-REACH, REACH, 65)
    inputs = np.unique(np.r_[np.linspace(0, 6 * spread, 49), around[(around > 0) & (around < 6 * spread)].round(1)])
    near = min(int(REACH / step) + 2, 2 * outermost + 1)
    index = np.round(inputs / step).clip(0, outermost)[:, None] + np.arange(-near, near + 1)
    edges = (np.where(abs(index) > outermost, np.sign(index) * 1e12, index) * step - inputs[:, None]).clip(-40, 40)
    chances = np.maximum(np.diff(special.ndtr(edges)), 1e-14)
    information = (np.diff(np.exp(-(edges**2) / 2)) ** 2 / chances).sum(axis=1) / (2 * np.pi)
    weights = np.exp(-((inputs / spread) ** 2) / 2) * np.convolve(np.diff(inputs), [1, 1])
    return information @ weights / weights.sum()


_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
