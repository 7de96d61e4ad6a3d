"""Learning a burst's channel and noise from its own data, by expectation maximisation.

The detector leaves a linear measurement y[f, s] = H[f, s] x[f, s] + noise of each subcarrier f and symbol s, and the
decoder a mean and a variance for x. The taps behind H are polynomials in time, so a channel may fade within a burst.
"""

from typing import NamedTuple

import numpy as np

from ..detection.subcarriers import Measurement
from ..inference.noise_covariance import NoiseCovariance, noise_covariance
from .basis import Band, Basis, response
from .records import ChannelPrior, Layout

ORDERS = 3  # of the polynomials
MOST_UNKNOWNS = 768  # at one antenna; beyond them the taps stand still
CHANGE = 0.1  # the prior variance of each higher coefficient, over its tap's power
NOISE_LOOKS = 20  # in a band of the noise's covariance, for each antenna


class Symbols(NamedTuple):
    """Both are (T, K, S), and zero for elements that are empty or did not come."""

    mean: np.ndarray  # turned by each layer's phase and delay
    variance: np.ndarray


class ChannelFit:
    """Taps are (orders, L, M, K), as in `ChannelPrior`. So many symbols in a row, a `batch`, share one channel."""

    def __init__(self, layout: Layout, batch: int) -> None:
        self._bins = layout.grid.bins
        self._times = layout.symbol_times
        self._powers = time_powers(self._times / layout.length)
        self._batch_powers = np.add.reduceat(self._powers, np.arange(0, len(self._times), batch), axis=1).T
        self._batch_powers /= self._batch_powers[:, :1].copy()
        self._mean_squares = (self._powers**2).mean(axis=1)

    def channel(self, basis: Basis, taps: np.ndarray) -> np.ndarray:
        """As the detector takes it."""
        return response(basis, taps if len(taps) == 1 else np.tensordot(self._batch_powers[:, : len(taps)], taps, 1))

    def error_power(self, prior: ChannelPrior) -> float:
        """What the prior's error adds to a sample."""
        return float(prior.errors.sum(axis=(1, 2)) @ self._mean_squares[: len(prior.errors)])

    def taps(self, measured: Measurement, symbols: Symbols, prior: ChannelPrior, latest: np.ndarray) -> np.ndarray:
        """Their posterior mean, (E[X^H X] + noise / P)^-1 (E[X]^H y + noise mean / P) for a prior of variance P.

        Where the prior says nothing of an order, the `latest` taps' powers say how far each may change with time.
        """
        unknowns = max(band.responses.shape[2] * len(band.layers) for band in prior.basis)
        orders = max(ORDERS if ORDERS * unknowns <= MOST_UNKNOWNS else 1, len(prior.taps))
        taps = np.zeros((orders, *prior.taps.shape[1:]), np.complex64)
        taps[: len(prior.taps)] = prior.taps
        changes = [CHANGE * (abs(latest[0]) ** 2).mean(axis=1)] * (orders - len(prior.errors))
        noise = measured.noise.mean()
        precisions = noise / (np.array([*prior.errors, *changes]) + 1e-12 * noise)
        spectra = measured.spectra[self._bins]
        for band in prior.basis:
            own = Symbols(*(values[band.bins][:, band.layers] for values in symbols))
            normal, right = self._normal_equations(band, spectra[band.bins], own, orders)
            weights = precisions[:, band.taps][..., band.layers].transpose(2, 1, 0).ravel()
            mean = taps[:, band.taps][..., band.layers].transpose(3, 1, 0, 2)
            found = np.linalg.solve(normal + np.diag(weights), right + weights[:, None] * mean.reshape(right.shape))
            taps[:, band.taps, :, band.layers] = found.reshape(mean.shape).transpose(2, 1, 3, 0)
        return taps

    def noise(self, left: np.ndarray, symbols: Symbols, by_order: np.ndarray, count: int) -> NoiseCovariance:
        """Of what the layers leave `unexplained` in so many symbols, with interferers for every bin."""
        size, antennas = left.shape[:2]
        # A symbol's mean has followed the noise, and its variance gives that back.
        doubt = np.zeros((size, antennas, by_order.shape[3]), np.complex64)
        doubt[self._bins] = by_order[0] * np.sqrt(symbols.variance.sum(axis=2))[:, None]
        bins = min(1 << (-(-NOISE_LOOKS * antennas // count) - 1).bit_length(), size)
        by_band = np.concatenate([left, doubt], axis=2).reshape(size // bins, bins, antennas, -1).swapaxes(1, 2)
        by_band = by_band.reshape(size // bins, antennas, -1)
        covariances = by_band @ by_band.conj().swapaxes(1, 2) / (bins * count)
        floor, interferers = noise_covariance(covariances, bins * count, np.unique(self._bins // bins))
        return NoiseCovariance(floor, interferers.repeat(bins, axis=0))

    def unexplained(
        self, measured: Measurement, symbols: Symbols, by_order: np.ndarray, came: np.ndarray
    ) -> np.ndarray:
        """y - H E[x] in the (S,) symbols that came, (N, M, S), for the (orders, T, M, K) response of some taps."""
        orders, tones, antennas, _ = by_order.shape
        left = measured.spectra * came
        regressors = self._regressors(symbols.mean, orders).reshape(tones, -1, len(came))
        left[self._bins] -= by_order.transpose(1, 2, 3, 0).reshape(tones, antennas, -1) @ regressors
        return left

    def measurement(self, left: np.ndarray, symbols: Symbols, by_order: np.ndarray) -> tuple[np.ndarray, ...]:
        """The response, noise and times of a `ChannelMeasurement`: H + E[x]^* (y - H E[x]) / mean |E[x]|^2."""
        left = left[self._bins]
        energies = abs(symbols.mean) ** 2
        is_used = energies.any(axis=2)  # (T, K)
        by_symbol = energies.sum(axis=0) / np.maximum(is_used.sum(axis=0), 1)[:, None]  # (K, S)
        is_late = by_symbol.cumsum(axis=1) - by_symbol / 2 > by_symbol.sum(axis=1, keepdims=True) / 2
        halves = np.array([~is_late, is_late])
        totals = (halves * by_symbol).sum(axis=2) + 1e-30
        shares = halves * by_symbol / totals[:, :, None]
        weights = (halves / totals[:, :, None]).astype(np.float32) * symbols.mean.conj()[:, None]  # (T, 2, K, S)
        steps = (left @ weights.reshape(len(left), -1, left.shape[2]).swapaxes(1, 2)).reshape(*left.shape[:2], 2, -1)
        powers = (shares @ self._powers[: len(by_order)].T).astype(np.float32)
        found = steps.transpose(2, 0, 1, 3) + sum(
            own * powers[:, None, None, :, order] for order, own in enumerate(by_order)
        )
        parts = left.view(np.float32)
        by_element = np.einsum("tms,tms->ts", parts, parts).reshape(len(left), -1, 2).sum(axis=2) / left.shape[1]
        noise = (shares * (is_used.T @ by_element)).sum(axis=2) / np.maximum(is_used.sum(axis=0), 1)
        return found, np.where(totals > 1e-6, noise / totals, np.inf), shares @ self._times

    def _normal_equations(
        self, band: Band, spectra: np.ndarray, symbols: Symbols, orders: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """E[X^H X] and E[X]^H y, with the unknowns by layer, then tap, then order."""
        tones, layers, count = symbols.mean.shape
        responses = np.broadcast_to(band.responses, (layers, *band.responses.shape[1:]))
        regressors = self._regressors(symbols.mean, orders).reshape(tones, -1, count)
        moments = (regressors.conj() @ regressors.swapaxes(1, 2)).reshape(tones, layers, orders, layers, orders)
        products = (self._powers[:orders, None] * self._powers[:orders]).reshape(-1, count)
        spreads = (symbols.variance.reshape(-1, count) @ products.T).reshape(tones, layers, orders, orders)
        matched = (regressors.conj() @ spectra.swapaxes(1, 2)).reshape(tones, layers, -1)
        by_bin = responses.swapaxes(0, 1)[:, None, :, :, None]
        normal, right = [], []
        for layer, own in enumerate(responses.conj().swapaxes(1, 2)):
            moments[:, layer, :, layer] += spreads[:, layer]
            normal.append(own @ (moments[:, layer, :, :, None] * by_bin).reshape(tones, -1))
            right.append(own @ matched[:, layer])
        size = layers * responses.shape[2] * orders
        return np.reshape(normal, (size, size)).astype(complex), np.reshape(right, (size, -1))

    def _regressors(self, mean: np.ndarray, orders: int) -> np.ndarray:
        """(T, K, orders, S)."""
        return mean[:, :, None] * self._powers[:orders]


def time_powers(times: np.ndarray) -> np.ndarray:
    """(orders, times), in bursts."""
    return (times ** np.arange(ORDERS)[:, None]).astype(np.float32)
