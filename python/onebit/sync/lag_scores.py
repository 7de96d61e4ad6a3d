"""How much every start and carrier offset looks like a user's known samples, at a cost that hardly grows with either.

The energy that an array hears along known samples p at a start t and an offset f is a sum over lags d:

    sum_m |sum_n r_m[t + n] conj(p[n]) exp(-2 pi j f n)|^2 = sum_d exp(-2 pi j f d) sum_n R_d[t + n] conj(Q_d[n])

with R_d[t] = sum_m r_m[t + d] conj(r_m[t]) and Q_d[n] = p[n + d] conj(p[n]). So the antennas are added up once, for all
users and offsets. Adding the energies of neighbouring starts, as echoes call for, is adding R over a hop of samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..compiled.ahead import dry_run

LAGS = 40  # from 1 on; longer ones hold less of the energy, and need a finer grid of offsets
HOP = 4  # samples from one start to the next
OFFSET_STEP = 1 / 3  # in cycles over the longest lag


class Scores(NamedTuple):
    """For starts that are a hop apart. A score is an even part plus an odd one, so an offset's signs share a row."""

    by_size: np.ndarray  # (sizes, starts): that of the better sign
    odd: np.ndarray  # likewise
    sizes: np.ndarray  # of the offsets

    def best_offset(self, start: int) -> float:
        row = self.by_size[:, start].argmax()
        return float(np.copysign(self.sizes[row], self.odd[row, start]))


class LagScores:
    """For (length, K) known samples, and offsets up to `most` cycles a sample either way."""

    def __init__(self, known: np.ndarray, most: float) -> None:
        from ..compiled import lanes
        from . import lag_kernel

        self._kernels = lag_kernel
        self._width = lanes.WIDTH
        self._hops = -(-len(known) // HOP)
        most = min(most, 0.5)
        self._offsets = np.linspace(0, most, 1 + int(np.ceil(most * LAGS / OFFSET_STEP)))
        angles = 2 * np.pi * np.outer(self._offsets, np.arange(1, LAGS + 1))
        self._cosines, self._sines = np.cos(angles, dtype=np.float32), np.sin(angles, dtype=np.float32)
        self._lengths = np.maximum(self._hops - np.arange(0, LAGS, self._width) // HOP, 1)
        self._templates = [self._template(column) for column in known.T]
        self._dimensions = HOP * max(len(known) / LAGS, 1)
        with dry_run():
            self.scores(self.products(np.zeros((len(known), 1), np.complex64)), 0)

    def products(self, samples: np.ndarray) -> np.ndarray:
        """R, from (n, M) complex64 samples."""
        count, antennas = samples.shape
        hops = -(-count // HOP)
        parts = np.empty((antennas, 2, hops * HOP + LAGS + self._width), np.float32)
        parts[:, 0, :count] = samples.real.T
        parts[:, 1, :count] = samples.imag.T
        parts[:, :, count:] = 0
        products = np.empty((LAGS // self._width, 2 * hops * self._width), np.float32)
        self._kernels.sum_lag_products(parts, HOP, products)
        return products

    def scores(self, products: np.ndarray, user: int) -> Scores:
        """Without the user they have no mean, and the spread that `spreads` gives."""
        correlations = np.empty((products.shape[1] // (2 * self._width) - self._hops + 1, 2, LAGS), np.float32)
        self._kernels.correlate_lag_products(products, self._templates[user], self._lengths, correlations)
        even = self._cosines @ correlations[:, 0].T
        odd = self._sines @ correlations[:, 1].T
        return Scores(even + abs(odd), odd, self._offsets)

    def spreads(self, products: np.ndarray) -> np.ndarray:
        """(starts,): the rms of a real part of R in the known samples' place. The first lags stand for all."""
        by_hop = products[1].reshape(-1, 2 * self._width)
        energy = np.einsum("jd,jd->j", by_hop, by_hop).cumsum(dtype=float)
        power = (energy[self._hops - 1 :] - np.concatenate([[0], energy[: -self._hops]])) / (
            self._hops * by_hop.shape[1]
        )
        return np.sqrt(power + 1e-4 * power.mean() + 1e-30).astype(np.float32)

    def threshold(self, antennas: float, chance: float) -> float:
        """The score over its spread that noise passes with that chance. It is skewed as an energy is."""
        dimensions = self._dimensions * antennas
        return float((special.gammainccinv(dimensions, chance) - dimensions) / np.sqrt(dimensions))

    def _template(self, known: np.ndarray) -> np.ndarray:
        """Q at unit energy, over the delays within a hop. It has no mean, so that nothing steady scores."""
        padded = np.pad(known, (HOP // 2, HOP * self._hops + LAGS + HOP))
        times = np.arange(HOP * (self._hops + 1))
        by_time = padded[times[:, None] + np.arange(1, LAGS + 1)] * padded[times, None].conj()
        weights = np.convolve(np.ones(HOP), np.hanning(HOP + 3)[1:-1])
        by_hop = np.array([weights @ by_time[first : first + len(weights)] for first in times[:-HOP:HOP]])
        by_vector = by_hop.reshape(self._hops, -1, self._width).swapaxes(0, 1)
        for vector, length in zip(by_vector, self._lengths, strict=True):
            vector[:length] -= vector[:length].mean(axis=0)
            vector[length:] = 0
        parts = np.stack([by_vector.real, by_vector.imag], axis=2).reshape(len(by_vector), -1)
        return np.ascontiguousarray(parts / (np.linalg.norm(parts) + 1e-30), np.float32)
