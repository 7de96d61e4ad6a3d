"""The detector with the true likelihood of every ADC's cell."""

import numpy as np

from ..limits import require_memory
from ..transmit.constellations import amplitude_levels

ROUNDS = 6  # time against errors, set by trial


def by_likelihood(
    samples: np.ndarray, channel: np.ndarray, adc: np.ndarray, modulation: str, rounds: int = ROUNDS
) -> tuple[np.ndarray, np.ndarray]:
    """Expectation propagation on the 2 K real amplitudes of each symbol, with sites for the cells and the levels.

    Args:
        samples, channel: (slots, symbols, M) levels, and (slots, M, K) times the users' amplitudes.
        adc: (slots, 3, M), from `Converters.settings`.

    Returns:
        What the cells and the other amplitudes say of each symbol, before it is drawn to the constellation:
        (slots, symbols, K) soft symbols, and their squared errors.
    """
    from ..inference.kernels.sites import make_rows_and_sites
    from .symbol_kernel import detect_symbols

    _, antennas, users = channel.shape
    require_memory(20.0 * users**2 * (antennas + 32), "the likelihood detector for so many users")
    centres, variances = np.empty((2, *samples.shape[:2], 2 * users), np.float32)
    arrays = (np.array(array, np.complex64, order="C") for array in (samples, channel))
    adc = np.array(adc * [[1], [1], [0.5]], np.float32, order="C")
    workspace = make_rows_and_sites(antennas, users, 1, True)
    detect_symbols(*workspace, *arrays, adc, amplitude_levels(modulation), rounds, centres, variances)
    return centres.view(np.complex64), variances[..., ::2] + variances[..., 1::2]


def decisions(
    soft: np.ndarray, variances: np.ndarray, modulation: str, log_priors: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each symbol's posterior mean and variance, from a soft symbol and its squared error.

    The levels of its I and its Q are equally likely, unless there are (..., 2, levels) `log_priors`.
    """
    levels = amplitude_levels(modulation)[:, None]
    distance = (soft.ravel().view(np.float32) - levels) ** 2 / variances.ravel().repeat(2)
    if log_priors is not None:
        distance -= log_priors.reshape(-1, len(levels)).T
    odds = np.exp(np.maximum(distance.min(axis=0) - distance, -60))
    odds /= odds.sum(axis=0)
    mean = levels[:, 0] @ odds
    spread = np.maximum(levels[:, 0] ** 2 @ odds - mean**2, 0)
    return mean.view(np.complex64).reshape(soft.shape), (spread[::2] + spread[1::2]).reshape(soft.shape)
