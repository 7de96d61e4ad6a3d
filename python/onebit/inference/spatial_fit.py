"""Learning a user's covariance across the array, with no more structure than the data bear out.

Two folds of the data give independent estimates. Their departure from the stated covariance is split into parts: the
antennas' gains, what depends only on the displacement on a line or a grid, and the rest. Each part is kept as far as
the folds agree on it, which is its Wiener gain. With antennas in any order, everything falls to the rest.
The eigenvalues are then corrected in whichever way has best predicted later data.
"""

from functools import lru_cache

import numpy as np

from . import corrections
from .prior import Modes

FEWEST_ENTRIES = 30  # in a part, or its gain would be mostly chance
NEARLY_WHITE = 0.02  # an antenna's summed squared correlations, below which they are not worth their time
LEAST_GAIN = 0.01  # of an antenna, over the mean
STALE_CHANCE = 150  # the variances by which new data must depart from the old
LEAST_KEPT = 0.03  # of stale data
TRIAL_MEMORY = 0.55  # from block to block, of how well each trial of the eigenvalues predicted
# What is tried: so many times the weak eigenvalues' level is taken off all, a floor is added, and a power is taken.
_TRIALS = np.meshgrid([0, 0.6, 1.1], [0, 0.01, 0.03, 0.1, 0.3, 1, 3], [1, 1.15, 0.85, 0.5], indexing="ij")
_LOWERINGS, _FLOORS, _POWERS = (values.reshape(-1, 1) for values in _TRIALS)


class Grid:
    """Antennas numbered row by row. Pairs with one displacement form a class, and classes form rings by distance."""

    def __init__(self, rows: int, columns: int) -> None:
        row, column = np.divmod(np.arange(rows * columns, dtype=np.int32), columns)
        down = row[:, None] - row
        across = column[:, None] - column
        self.classes = ((down + rows - 1) * (2 * columns - 1) + across + columns - 1).ravel()
        self.sizes = np.bincount(self.classes)
        distance = np.bincount(self.classes, np.hypot(down, across).ravel()) / self.sizes
        rank = np.searchsorted(np.sort(distance), distance)
        self.rings = (1.5 * np.log2(1 + rank / FEWEST_ENTRIES)).astype(int)

    def project(self, matrix: np.ndarray) -> np.ndarray:
        """Each class's mean."""
        real, imaginary = (np.bincount(self.classes, part.ravel()) for part in (matrix.real, matrix.imag))
        return (real + 1j * imaginary) / self.sizes


@lru_cache(maxsize=2)
def grids(antennas: int) -> list[Grid]:
    """A line first."""
    return [Grid(rows, antennas // rows) for rows in range(1, max(antennas // 2, 1) + 1) if antennas % rows == 0]


class SpatialFit:
    def __init__(self, stated: np.ndarray) -> None:
        self._gains = np.maximum(stated.diagonal().real, 1e-3)
        self._stated = (stated / np.sqrt(np.outer(self._gains, self._gains))).astype(np.complex64)
        self._is_stated_white = np.count_nonzero(stated) <= len(stated)
        self._folds = np.zeros((2, *stated.shape), np.complex64)
        self._vectors: np.ndarray | None = None
        self._values = np.ones(len(stated))
        self._misfit = np.zeros(len(_FLOORS))
        self._weights = np.zeros(2)
        self._fits = 0
        self._grid = grids(len(stated))[0]

    def add(self, halves: np.ndarray, weight: float, noise: float) -> float:
        """Take two independent estimates, (2, M, M), from new data, in which `noise` was taken off the diagonal.

        Returns the share of the whole that they make.
        """
        new = (halves[0] + halves[1]) / 2
        if self._vectors is not None:
            self._judge_trials(self._vectors, new, weight, noise)
        self._weights *= corrections.FITTING.covariance_memory * self._fresh_share(halves)
        fold = self._weights.argmin()  # whole blocks go to each in turn, so that the folds seldom share a fade
        self._weights[fold] += weight
        self._folds[fold] += (new - self._folds[fold]) * np.float32(weight / self._weights[fold])
        return weight / self._weights.sum()

    def _judge_trials(self, vectors: np.ndarray, new: np.ndarray, weight: float, noise: float) -> None:
        """By minus the Gaussian log-likelihood of the new data along the latest eigenvectors."""
        shown = ((new @ vectors) * vectors.conj()).sum(axis=0).real
        expected = _trial_spectra(self._values) + noise
        misfit = np.log(expected) + (np.maximum(shown, -noise / 2) + noise) / expected
        self._misfit = TRIAL_MEMORY * self._misfit + weight * misfit.sum(axis=1)

    def _fresh_share(self, halves: np.ndarray) -> float:
        """The past fades as far as the new data lack a share of its correlations, beyond what chance explains."""
        share = corrections.FITTING.stale_share
        new = halves[0] + halves[1]
        old = self._folds[0] + self._folds[1]
        np.fill_diagonal(new, 0)
        np.fill_diagonal(old, 0)
        known = max(_energy(old) - _energy(self._folds[0] - self._folds[1]), 0)
        chance = STALE_CHANCE * _energy(halves[0] - halves[1]) * _energy(old) / len(new) ** 2
        lack = max(share * known - max(np.vdot(old, new).real, 0), 0)
        return max(1 - known * lack / (share * (share * known**2 + chance) + 1e-30), LEAST_KEPT)

    def modes(self, shared_variance: float) -> Modes:
        """For one user, with a mean power of 1.

        Both folds see the same slow fades, so their difference misses the `shared_variance` in each entry.
        """
        if not self._weights.all():
            if self._is_stated_white:
                return Modes.white(self._gains[None])
            return self._decomposed(self._stated, np.sqrt(self._gains))
        antennas = len(self._stated)
        share = np.float32(self._weights[0] / (self._weights.sum() + 1e-30))
        mean = share * self._folds[0] + (1 - share) * self._folds[1]
        noise = (self._folds[0] - self._folds[1]) * np.sqrt(share * (1 - share))
        power = max(mean.diagonal().real.mean(), 2 * abs(noise.diagonal().real.mean()), 1e-3)

        departure = mean.diagonal().real / power - self._gains
        gain_noise = _energy(noise.diagonal().real / power) + shared_variance * antennas
        gains = np.maximum(self._gains + departure * _wiener(_energy(departure), gain_noise), LEAST_GAIN)
        scale = np.sqrt(gains / gains.mean())

        inverse = (1 / (power * np.outer(scale, scale))).astype(np.float32)
        departure = self._shrunk(mean * inverse - self._stated, noise * inverse, shared_variance)
        if self._is_stated_white and _energy(departure) < NEARLY_WHITE * antennas:
            self._vectors = None
            return Modes.white(scale[None] ** 2)
        slight = corrections.FITTING.slight_departure
        if _energy(departure) < slight * (_energy(self._stated) - antennas):
            values, vectors = np.linalg.eigh(self._stated)
            if values[0] > slight:  # or the tracker could be blind to that little
                self._vectors = None
                return Modes(scale[None], values[None, ::-1].astype(float), vectors[None, :, ::-1])
        return self._decomposed(self._stated + departure, scale)

    def _decomposed(self, estimate: np.ndarray, scale: np.ndarray) -> Modes:
        np.fill_diagonal(estimate, 1)
        values, vectors = np.linalg.eigh(estimate)
        values = np.maximum(values[::-1].astype(float), corrections.FITTING.least_eigenvalue)
        self._values = values / values.mean()
        self._vectors = vectors[:, ::-1] / scale.astype(np.float32)[:, None]
        best = self._misfit.argmin() if corrections.FITTING.tries_spectra else 0
        return Modes(scale[None], _trial_spectra(self._values)[None, best], vectors[None, :, ::-1])

    def _shrunk(self, departure: np.ndarray, noise: np.ndarray, shared_variance: float) -> np.ndarray:
        np.fill_diagonal(departure, 0)
        np.fill_diagonal(noise, 0)
        self._fits += 1
        is_due = self._fits <= 5 or self._fits % 8 == 0  # trying every grid is slow
        candidates = grids(len(departure)) if is_due else [self._grid]
        parts = ((grid, *_parts(grid, departure, noise, shared_variance)) for grid in candidates)
        self._grid, _, profile, rest_gain = max(parts, key=lambda part: part[1])
        on_grid = profile.astype(np.complex64)[self._grid.classes].reshape(departure.shape)
        return on_grid + np.float32(rest_gain) * departure


def _parts(
    grid: Grid, departure: np.ndarray, noise: np.ndarray, shared_variance: float
) -> tuple[float, np.ndarray, float]:
    """The squared error that shrinking on this grid saves; and the result, as a profile plus a gain on everything."""
    constants = corrections.FITTING
    profile = grid.project(departure)
    energies = np.bincount(grid.rings, grid.sizes * abs(profile) ** 2)
    noises = np.bincount(grid.rings, grid.sizes * abs(grid.project(noise)) ** 2)
    rest = _energy(departure) - energies.sum()
    rest_gain = float(_wiener(rest, _energy(noise) - noises.sum() + shared_variance * departure.size))
    shared = constants.fade_allowance * shared_variance * np.bincount(grid.rings)  # neighbouring classes err alike
    gains = np.maximum(_wiener(energies, noises + shared) * constants.uses_grids, rest_gain)
    return gains**2 @ energies + rest_gain**2 * rest, (gains - rest_gain)[grid.rings] * profile, rest_gain


def _trial_spectra(values: np.ndarray) -> np.ndarray:
    """The eigenvalues as they are, and then with other floors and spreads."""
    weak = np.median(values[len(values) // 2 :])
    spectra = np.maximum(np.maximum(values - _LOWERINGS * weak, 0) + _FLOORS, corrections.FITTING.least_eigenvalue)
    spectra **= _POWERS
    return spectra / spectra.mean(axis=1, keepdims=True)


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)


def _wiener(energy: np.ndarray | float, noise: np.ndarray | float) -> np.ndarray:
    return np.maximum(1 - corrections.FITTING.caution * noise / np.maximum(energy, 1e-20), 0)
