"""Learning a user's temporal model from the Doppler spectrum of noisy measurements of its channel.

The candidates are autoregressions of order 1 and 2, each at any Doppler shift. They are judged by Whittle's
likelihood, against the spectrum that each would show through the taper (Sykulski and others, Biometrika 2019).
"""

from functools import lru_cache

import numpy as np
from scipy import special

from . import corrections

LONGEST_AVERAGE = 12  # spectra
LEAST_POWER = 0.05  # of the prior's
INDEPENDENT_BINS = 0.75  # the share of them that the taper leaves


def _candidates() -> tuple[np.ndarray, int]:
    """Autocorrelations at lags 1 and 2: first-order models, whose number is returned too, then damped oscillators."""
    eta = 1 - np.geomspace(1, 2e-5, 48)
    frequency, damping = (
        grid.ravel() for grid in np.meshgrid(np.geomspace(0.004, 2.4, 40), [0.1, 0.2, 0.35, 0.6, 1, 2, 4])
    )
    poles = np.exp(frequency * (-damping + np.array([[1], [-1]]) * np.sqrt(damping**2 - 1 + 0j)))
    first = poles.sum(axis=0).real
    second = -poles.prod(axis=0).real
    lag_one = first / (1 - second)
    oscillators = np.column_stack([lag_one, first * lag_one + second])
    return np.concatenate([np.column_stack([eta, eta**2]), oscillators[lag_one > 0]]), len(eta)


MODELS, FIRST_ORDER_MODELS = _candidates()


@lru_cache
def taper(length: int) -> np.ndarray:
    """Tukey's, flat over its middle half."""
    edge = np.minimum(np.arange(length) + 0.5, np.arange(length)[::-1] + 0.5) / (length / 4)
    window = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
    return (window / np.linalg.norm(window)).astype(np.float32)


@lru_cache
def expected_spectra(length: int) -> np.ndarray:
    """Of each model through the taper, (models, length)."""
    one, two = MODELS.T
    second = (two - one**2) / (1 - one**2)
    lags = [np.ones(len(one)), one]
    while len(lags) < length:
        lags.append(one * (1 - second) * lags[-1] + second * lags[-2])
    window = taper(length).astype(float)
    tapered = np.array(lags).T * np.correlate(window, window, "full")[length - 1 :] / (window @ window)
    return np.maximum(2 * np.fft.fft(tapered).real - 1, 1e-9).astype(np.float32)


@lru_cache(maxsize=64)
def _whittle_terms(length: int, half_decibels: int) -> tuple[np.ndarray, np.ndarray]:
    expected = np.float32(10 ** (half_decibels / 20)) * expected_spectra(length) + 1
    return np.log(expected).sum(axis=1, dtype=float), 1 / expected


class TemporalFit:
    """One user's model.

    Attributes:
        model, shift: the likeliest row of MODELS, and its Doppler shift in radians a slot.
        has_changed: how sure it is, from 0 to 1, that the latest spectrum came from other fading.
    """

    def __init__(self, eta: float) -> None:
        self.model = int(abs(MODELS[:FIRST_ORDER_MODELS, 0] - eta).argmin())
        self.shift = 0.0
        self.has_changed = 0.0
        self._lags = np.empty(0, complex)
        self._noise = self._count = 0.0

    @property
    def autocorrelation(self) -> np.ndarray:
        """At lags 1 and 2."""
        return MODELS[self.model] * np.exp(1j * self.shift * np.arange(1, 3))

    @property
    def order(self) -> int:
        return 1 if self.model < FIRST_ORDER_MODELS else 2

    @property
    def coherence(self) -> float:
        """The slots in which the channel's power takes one independent value: the sum of all squared lags."""
        one, two = MODELS[self.model]
        second = (two - one**2) / (1 - one**2)
        transition = np.array([[one * (1 - second), second], [1, 0]])
        sums = np.linalg.solve(np.eye(4) - np.kron(transition, transition), np.outer([1, one], [1, one]).ravel())
        return 2 * sums[0] - 1

    def spectrum(self, length: int) -> np.ndarray:
        """The model's, to the nearest bin."""
        return np.roll(expected_spectra(length)[self.model], round(self.shift * length / (2 * np.pi)))

    def add(self, spectrum: np.ndarray, noise: float, looks: float, margin: float) -> None:
        """Take the spectrum of tapered blocks, padded to twice their length, and worth `looks` independent ones.

        The second order must gain `margin` in the log-likelihood of a bin.
        """
        lags = np.fft.ifft(spectrum)[: len(spectrum) // 2]
        if len(lags) == len(self._lags):
            cost = looks * _costs(lags, noise, np.array([self.shift, np.angle(lags[1])]))
            self.has_changed = float(special.expit(cost[self.model, 0] - cost.min() - corrections.FITTING.change_alarm))
        else:
            self._lags = np.zeros_like(lags)
            self._count = 0
            self.has_changed = 0
        self._count = min(self._count * (1 - self.has_changed) + 1, LONGEST_AVERAGE)
        self._lags += (lags - self._lags) / self._count
        self._noise += (noise - self._noise) / self._count

        # The spectrum's centre lies within about its width of the turn that the first lags show.
        guess = np.angle(self._lags[1] * self._lags[0] + np.vdot(self._lags[1:8], self._lags[2:9]))
        width = np.arccos(MODELS[self.model, 0].clip(0, 1)) + 1 / len(lags)
        shifts = np.r_[0, self.shift, guess + width * np.linspace(-0.5, 0.5, 11)]
        cost = _costs(self._lags, self._noise, shifts) * (looks * self._count)
        cost[FIRST_ORDER_MODELS:] += margin * len(lags) * looks * self._count
        cost[:, shifts != 0] += corrections.FITTING.shift_price
        self.model, best = divmod(int(cost.argmin()), len(shifts))
        self.shift = float(shifts[best])


def _costs(lags: np.ndarray, noise: float, shifts: np.ndarray) -> np.ndarray:
    """Minus the log-likelihood of one block, (models, shifts)."""
    spectra = 2 * np.fft.fft(lags * np.exp(-1j * np.outer(shifts, np.arange(len(lags))))).real - lags[0].real
    snr = max(lags[0].real - noise, LEAST_POWER) / noise
    logarithms, inverses = _whittle_terms(len(lags), round(20 * np.log10(snr)))
    return INDEPENDENT_BINS * (logarithms[:, None] + inverses @ (spectra.T / noise).astype(np.float32))
