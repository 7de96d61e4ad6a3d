"""Learning a burst's channel and noise from its own data, by expectation maximisation.

The detector leaves a linear measurement y[f, s] = H[f, s] x[f, s] + noise of each subcarrier f and symbol s, and the
decoder a mean and a variance for x. The taps behind H are polynomials in time, so a channel may fade within a burst.
"""

from typing import NamedTuple

import numpy as np

from ..detection.subcarriers import Measurement, SubcarrierDetector
from ..inference.noise_covariance import NoiseCovariance, noise_covariance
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
    """Taps are (orders, L, M, K), as in `Decoded`."""

    def __init__(self, layout: Layout, detector: SubcarrierDetector) -> None:
        grid = layout.grid
        _, tones, layers = grid.shape
        self._bins = grid.bins
        self._detector = detector
        self._orders = ORDERS if ORDERS * layout.taps * layers <= MOST_UNKNOWNS else 1
        times = layout.symbol_times / layout.length
        self._powers = (times ** np.arange(self._orders)[:, None]).astype(np.float32)
        batches = np.split(self._powers, np.arange(detector.batch, len(times), detector.batch), axis=1)
        self._batch_powers = np.array([batch.mean(axis=1) for batch in batches])
        lags = np.arange(1 - layout.taps, layout.taps)
        to_lags = grid.fft_size / tones * np.exp(2j * np.pi * np.outer(lags, grid.frequencies))
        self._to_lags = to_lags.astype(np.complex64)
        self._lags = np.subtract.outer(np.arange(layout.taps), np.arange(layout.taps)) - lags[0]

    def channel(self, taps: np.ndarray) -> np.ndarray:
        """As the detector takes it."""
        return self._detector.response(taps if len(taps) == 1 else np.tensordot(self._batch_powers, taps, 1))

    def taps(self, measured: Measurement, symbols: Symbols, prior: ChannelPrior, latest: np.ndarray) -> np.ndarray:
        """Their posterior mean, (E[X^H X] + noise / P)^-1 (E[X]^H y + noise mean / P) for a prior of variance P.

        The `latest` taps' powers say how far each may change with time.
        """
        count, antennas, layers = prior.taps.shape
        regressors = self._regressors(symbols.mean, self._orders)  # (T, orders K, S)
        moments = regressors.conj() @ regressors.swapaxes(1, 2)
        spread = np.einsum("ps,qs,tks->tkpq", self._powers, self._powers, symbols.variance, optimize=True)
        moments += np.einsum("tkpq,kj->tpkqj", spread, np.eye(layers, dtype=np.float32)).reshape(moments.shape)
        width = moments.shape[1]
        by_lag = (self._to_lags @ moments.reshape(len(moments), -1)).reshape(-1, width, width)
        normal = by_lag[self._lags].swapaxes(1, 2).reshape(count * width, -1).astype(complex)
        matched = regressors.conj() @ measured.spectra[self._bins].swapaxes(1, 2)
        right = (self._detector.transform.conj().T @ matched.reshape(len(matched), -1)).reshape(count, width, -1)

        powers = (abs(latest[0]) ** 2).mean(axis=1)
        variances = np.hstack([prior.errors.T] + [CHANGE * powers] * (self._orders - 1))
        noise = measured.noise.mean()
        precisions = noise / (variances + 1e-12 * noise)
        right[:, :layers] += precisions[:, :layers, None] * prior.taps.swapaxes(1, 2)
        taps = np.linalg.solve(normal + np.diag(precisions.ravel()), right.reshape(len(normal), -1))
        return taps.reshape(count, self._orders, layers, antennas).transpose(1, 0, 3, 2).astype(np.complex64)

    def noise(self, measured: Measurement, symbols: Symbols, taps: np.ndarray, came: np.ndarray) -> NoiseCovariance:
        """Of what the layers leave unexplained in the (S,) symbols that came, with interferers for every bin."""
        size, antennas = measured.spectra.shape[:2]
        layers = taps.shape[3]
        response = self._detector.response(taps).transpose(1, 2, 0, 3).reshape(len(symbols.mean), antennas, -1)
        left = measured.spectra * came
        left[self._bins] -= response @ self._regressors(symbols.mean, len(taps))
        # A symbol's mean has followed the noise, and its variance gives that back.
        doubt = np.zeros((size, antennas, layers), np.complex64)
        doubt[self._bins] = response[:, :, :layers] * np.sqrt(symbols.variance.sum(axis=2))[:, None]

        count = int(came.sum())
        bins = min(1 << (-(-NOISE_LOOKS * antennas // count) - 1).bit_length(), size)
        by_band = np.concatenate([left, doubt], axis=2).reshape(size // bins, bins, antennas, -1).swapaxes(1, 2)
        by_band = by_band.reshape(size // bins, antennas, -1)
        floor, interferers = noise_covariance(by_band @ by_band.conj().swapaxes(1, 2) / (bins * count), bins * count)
        return NoiseCovariance(floor, interferers.repeat(bins, axis=0))

    def _regressors(self, mean: np.ndarray, orders: int) -> np.ndarray:
        return (mean[:, None] * self._powers[:orders, None]).reshape(len(mean), -1, mean.shape[2])
