"""Whether a short stretch of an array's samples holds more than noise."""

import numpy as np

PROBE = 256  # samples
ANTENNAS = 8  # that are looked at
BEYOND_CHANCE = 3.4  # times the rms of a correlation with noise
LOUDER = 2.0  # than the quietest probe so far


class Presence:
    """A signal raises the power, which signs do not show; and it makes the antennas alike, if there are several."""

    def __init__(self) -> None:
        self._floor = np.inf

    def __call__(self, samples: np.ndarray) -> float:
        """From (PROBE, M) samples to 0 for noise, or else a strength that only compares with others of the stream."""
        few = samples[:, :ANTENNAS].astype(complex)
        if not np.isfinite(few).all():
            return 0
        few -= few.mean(axis=0)
        covariance = few.conj().T @ few
        powers = covariance.diagonal().real
        if not (power := float(powers.sum())):
            return 0
        self._floor = min(self._floor, power)
        pairs = max(len(powers) * (len(powers) - 1) // 2, 1)
        squares = abs(np.triu(covariance, 1)) ** 2 / (np.outer(powers, powers) + 1e-300)
        likeness = len(few) * float(squares.sum()) / pairs  # about 1 for white noise
        is_there = power > LOUDER * self._floor or likeness > 2.5 + 16 / pairs
        return is_there * max(likeness, 1) * power / self._floor


def has_prefixes(waveform: np.ndarray, size: int, prefix: int, least: float = 0.3) -> bool:
    """Whether that share of it repeats after an FFT's size, for a prefix's time in each symbol and not always."""
    products = waveform[size:] * waveform[:-size].conj()
    symbols = len(products) // (size + prefix)
    if not symbols * prefix:
        return False
    least = max(least, BEYOND_CHANCE / np.sqrt(symbols * prefix))
    folded = products[: symbols * (size + prefix)].reshape(symbols, -1).mean(axis=0)
    in_a_prefix = np.convolve(np.r_[folded, folded[:prefix]] - folded.mean(), np.ones(prefix) / prefix, "valid")
    return bool(abs(in_a_prefix).max() > least * np.mean(abs(waveform) ** 2))
