"""Measuring the echoes that a user's taps do not reach."""

import numpy as np
from scipy import fft, special

from ..sync.whitening import independent_antennas

FALSE_ECHO = 1e-4
MOST_OUTSIDE = 0.07  # of a user's energy beyond its taps; twice that may lie on the outermost two


def share_outside(pilots: np.ndarray, by_tap: np.ndarray, blocks: int) -> np.ndarray:
    """Of each user's energy, in (tau, M) pilots of so many blocks, on which its taps would put (tau, L, K) samples.

    What the taps leave is correlated with each user's pilots at the delays that no other user owns.
    """
    length, taps, users = by_tap.shape
    rows = by_tap.reshape(length, -1)
    gram = rows.conj().T @ rows
    matched = rows.conj().T @ pilots
    left: np.ndarray = pilots - rows @ np.linalg.solve(gram + 1e-4 * np.diag(gram.diagonal()), matched)
    spectra = fft.fft(by_tap[:, 0].T.reshape(users, blocks, -1, 1), axis=2).conj()
    by_delay = fft.ifft((spectra * fft.fft(left.reshape(blocks, -1, left.shape[1]), axis=1)).sum(axis=1), axis=1)
    own = length // blocks // users
    energy = (abs(by_delay[:, np.r_[-(own // 8) : 0, taps : own - own // 8]]) ** 2).mean(axis=2)
    if energy.shape[1] < 8:
        return np.zeros(users)
    background = np.median(energy, axis=1, keepdims=True)
    antennas = independent_antennas(left)
    threshold = special.gammainccinv(antennas, FALSE_ECHO / energy.shape[1]) / special.gammainccinv(antennas, 0.5)
    beyond = ((energy - background) * (energy > background * threshold)).sum(axis=1)
    inside = (abs(matched) ** 2).mean(axis=1).reshape(taps, users).sum(axis=0)
    return beyond / (beyond + inside + 1e-30)
