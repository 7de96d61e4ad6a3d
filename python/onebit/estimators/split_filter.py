"""Algorithm 1 as K M scalar Kalman filters: the fast path."""

import numpy as np

from ..quantization import quantize
from ..scenario import Scenario
from .split_model import diagonalise


class SplitFilter:
    """Tracks each of the modes of `split_model`. The two M x M products a user are batched over slots."""

    def __init__(self, scenario: Scenario, eta: np.ndarray, dtype: np.dtype) -> None:
        self._dtype = dtype
        self._modes = diagonalise(scenario, dtype)
        self._tolerance = 1e-9 if dtype == np.complex64 else 1e-14
        self.set_eta(eta)
        self.reset()

    def reset(self) -> None:
        self._mean = np.zeros(self._modes.signal.shape, self._dtype)
        self._variance = self._modes.signal
        self._settled = False

    def set_eta(self, eta: np.ndarray) -> None:
        self._eta = eta[:, None]
        self._settled = False

    def remodel(self, scenario: Scenario) -> None:
        """Move the belief into another scenario's modes, dropping the correlation between its errors."""
        old, new = self._modes, diagonalise(scenario, self._dtype)
        variance = np.empty_like(new.signal)
        for user in range(len(variance)):
            change = (old.synthesis[user] * new.gain[user].astype(self._dtype)) @ new.analysis[user]
            self._mean[user] = self._mean[user] @ change
            variance[user] = np.minimum(self._variance[user] @ abs(change) ** 2, new.signal[user])
        self._modes, self._variance, self._settled = new, variance, False

    def update(self, pilots: np.ndarray, estimates: np.ndarray, error: np.ndarray) -> None:
        modes = self._modes
        despread = modes.despreader @ quantize(pilots, np.empty(pilots.shape, self._dtype))
        observed = np.empty_like(despread)
        np.matmul(despread.swapaxes(0, 1), modes.analysis, out=observed.swapaxes(0, 1))
        mean = self._mean
        for index, current in enumerate(observed):
            if not self._settled:
                self._advance_gains()
            # x_i = (1 - g) eta x_(i-1) + g u_i
            current *= self._gain
            current += self._memory * mean
            mean = current
            error[index] = self._expected_error
        self._mean = mean.copy()
        np.matmul(observed.swapaxes(0, 1), modes.synthesis, out=estimates.swapaxes(0, 1))

    def coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        decay = self._eta ** float(slots)
        self._mean = (decay * self._mean).astype(self._dtype)
        self._variance = self._predicted_variance(decay)
        self._settled = False
        return (self._mean[:, None] @ self._modes.synthesis)[:, 0], self._squared_error()

    def _predicted_variance(self, decay: np.ndarray) -> np.ndarray:
        return decay**2 * self._variance + (1 - decay**2) * self._modes.signal

    def _squared_error(self) -> np.ndarray:
        return (self._variance * self._modes.weight).sum(axis=1)

    def _advance_gains(self) -> None:
        noise = 1 - self._modes.signal
        predicted = self._predicted_variance(self._eta)
        gain = predicted / (predicted + noise)
        variance = gain * noise
        self._settled = bool((abs(variance - self._variance) <= self._tolerance * variance).all())
        self._variance = variance
        self._gain = gain.astype(self._dtype)
        self._memory = ((1 - gain) * self._eta).astype(self._dtype)
        self._expected_error = self._squared_error()
