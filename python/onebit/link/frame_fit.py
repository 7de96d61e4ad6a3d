"""Learning a frame's channel and noise from its own data, by expectation maximisation.

The detector leaves a linear measurement y[f, s] = H[f, s] x[f, s] + noise of each subcarrier f and symbol s, and the
decoder a mean and a variance for x. The taps behind H are polynomials in time, so a channel may fade within a frame.
"""

from typing import NamedTuple

import numpy as np

from ..detection.subcarriers import Measurement, SubcarrierDetector
from ..inference.noise_covariance import NoiseCovariance, noise_covariance
from ..scenario import Scenario
from .geometry import Geometry

ORDERS = 3  # of the polynomials
MOST_UNKNOWNS = 768  # at one antenna; beyond them the taps stand still
CHANGE = 0.1  # the prior variance of each higher coefficient, over its tap's power
LOOKS = 20  # in a band of the noise's covariance, for each antenna


class Symbols(NamedTuple):
    """Both are (used tones, K, OFDM symbols), and zero for symbols that did not come."""

    mean: np.ndarray  # turned by each user's phase and delay
    variance: np.ndarray


class FrameFit:
    """Taps are (orders, L, M, K): the coefficients of the time since the pilots, in frames."""

    def __init__(self, scenario: Scenario, geometry: Geometry, detector: SubcarrierDetector) -> None:
        self._scenario = scenario
        self._detector = detector
        self._orders = ORDERS if ORDERS * scenario.taps * scenario.users <= MOST_UNKNOWNS else 1
        times = geometry.symbol_times / scenario.frame_length
        self._powers = (times ** np.arange(self._orders)[:, None]).astype(np.float32)
        groups = np.split(self._powers, np.arange(detector.batch, len(times), detector.batch), axis=1)
        self._group_powers = np.array([group.mean(axis=1) for group in groups])
        lags = np.arange(1 - scenario.taps, scenario.taps)
        gain = scenario.subcarriers / len(scenario.used_tones)
        self._to_lags = (
            gain * np.exp(2j * np.pi * np.outer(lags, np.fft.fftfreq(scenario.subcarriers, 1)[scenario.used_tones]))
        ).astype(np.complex64)
        self._lags = np.subtract.outer(np.arange(scenario.taps), np.arange(scenario.taps)) - lags[0]

    def channel(self, taps: np.ndarray) -> np.ndarray:
        """As the detector takes it."""
        return self._detector.response(taps if len(taps) == 1 else np.tensordot(self._group_powers, taps, 1))

    def taps(
        self, measured: Measurement, symbols: Symbols, prior: np.ndarray, profile: np.ndarray, error: np.ndarray
    ) -> np.ndarray:
        """Their posterior mean, given (L, M, K) taps at the pilots with (K, L) powers and squared errors."""
        scenario = self._scenario
        regressors = self._regressors(symbols.mean, self._orders)  # (T, orders K, S)
        moments = regressors.conj() @ regressors.swapaxes(1, 2)
        spread = np.einsum("ps,qs,tks->tkpq", self._powers, self._powers, symbols.variance, optimize=True)
        moments += np.einsum("tkpq,kj->tpkqj", spread, np.eye(scenario.users, dtype=np.float32)).reshape(moments.shape)
        width = moments.shape[1]
        by_lag = (self._to_lags @ moments.reshape(len(moments), -1)).reshape(-1, width, width)
        normal = by_lag[self._lags].swapaxes(1, 2).reshape(scenario.taps * width, -1).astype(complex)
        matched = regressors.conj() @ measured.spectra[scenario.used_tones].swapaxes(1, 2)
        right = (self._detector.transform.conj().T @ matched.reshape(len(matched), -1)).reshape(
            scenario.taps, width, -1
        )

        variances = np.stack([error.T] + [CHANGE * profile.T] * (self._orders - 1), axis=1).reshape(
            scenario.taps, width
        )
        precisions = measured.noise.mean() / (variances + 1e-12 * measured.noise.mean())
        right[:, : scenario.users] += precisions[:, : scenario.users, None] * prior.swapaxes(1, 2)
        taps = np.linalg.solve(normal + np.diag(precisions.ravel()), right.reshape(len(normal), -1))
        return taps.reshape(scenario.taps, self._orders, scenario.users, -1).transpose(1, 0, 3, 2).astype(np.complex64)

    def noise(self, measured: Measurement, symbols: Symbols, taps: np.ndarray, whole: np.ndarray) -> NoiseCovariance:
        """Of what the users leave unexplained in the symbols that came, with interferers for every bin of the FFT."""
        scenario = self._scenario
        size, antennas = measured.spectra.shape[:2]
        response = self._detector.response(taps).transpose(1, 2, 0, 3).reshape(len(symbols.mean), antennas, -1)
        left = measured.spectra * whole
        left[scenario.used_tones] -= response @ self._regressors(symbols.mean, len(taps))
        # A symbol's mean has followed the noise, and its variance gives that back.
        doubt = np.zeros((size, antennas, scenario.users), np.complex64)
        doubt[scenario.used_tones] = response[:, :, : scenario.users] * np.sqrt(symbols.variance.sum(axis=2))[:, None]

        count = int(whole.sum())
        bins = min(1 << (-(-LOOKS * antennas // count) - 1).bit_length(), size)
        by_band = np.concatenate([left, doubt], axis=2).reshape(size // bins, bins, antennas, -1).swapaxes(1, 2)
        by_band = by_band.reshape(size // bins, antennas, -1)
        floor, interferers = noise_covariance(by_band @ by_band.conj().swapaxes(1, 2) / (bins * count), bins * count)
        return NoiseCovariance(floor, interferers.repeat(bins, axis=0))

    def _regressors(self, mean: np.ndarray, orders: int) -> np.ndarray:
        return (mean[:, None] * self._powers[:orders, None]).reshape(len(mean), -1, mean.shape[2])
