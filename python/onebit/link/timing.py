"""Each user's delay, its clock, and how its power is spread over its taps."""

import numpy as np
from scipy import fft

from ..sync.arrivals import Arrival

CENTRE = 0.42  # where in its taps a user's energy is put; echoes come after it
DELAY_GAIN = 0.25  # of the early-late loop
DRIFT_GAIN = 0.02  # likewise; enough for clocks 50 ppm apart
LATENESS_SLOPE = 2.2  # of the late overlap less the early one, over the prompt one, for each sample of delay
SAME_CHANNEL = 0.5  # of the pilots' energy that the last channel must explain, for them to be its successor
DELAY_STEPS = 16  # to a sample, in aligning a burst with the last channel


class Timing:
    """Arrays are (K,), and times are in samples from the start of the burst at hand.

    Attributes:
        delays, drifts: of the first tap, and how far that moves in a frame.
        profile: (K, L): the taps' shares of the power.
    """

    def __init__(self, users: int, taps: int) -> None:
        self.delays = np.zeros(users)
        self.drifts = np.zeros(users)
        self.profile = np.full((users, taps), 1 / taps)
        self._taps = np.arange(taps)

    @property
    def next_centres(self) -> np.ndarray:
        """Of each user's energy, a frame later."""
        return self.delays + self.drifts + self.profile @ self._taps

    def advance(self, users: np.ndarray, frames: int, shift: int) -> None:
        """To a burst that starts so many frames and then `shift` samples later."""
        self.delays += users * (frames * self.drifts - shift)

    def resume(self, user: int, arrival: Arrival, taps: np.ndarray) -> bool:
        """Take the delay at which the user's last (L, M) taps fit the arrival best. Returns whether they fit at all."""
        size = fft.next_fast_len(len(arrival.response) + len(taps))
        spectrum = (fft.fft(arrival.response, size, axis=0) * fft.fft(taps, size, axis=0).conj()).sum(axis=1)
        overlaps = abs(fft.ifft(fft.fftshift(spectrum), DELAY_STEPS * size) * DELAY_STEPS) ** 2
        lag = (overlaps.argmax() / DELAY_STEPS + len(taps)) % size - len(taps)
        response = arrival.response[max(round(lag), 0) : max(round(lag) + len(taps), 0)]
        energy = np.vdot(response, response).real - response.size
        self.delays[user] = arrival.delays[0] + lag
        return bool(energy > 0 and overlaps.max() > SAME_CHANNEL * energy * np.vdot(taps, taps).real)

    def restart(self, user: int, arrival: Arrival) -> None:
        """Its channel owes nothing to the last."""
        self.delays[user] = round(arrival.centre - CENTRE * self._taps[-1])
        powers = np.interp(self.delays[user] + self._taps, arrival.delays, arrival.powers, 0, 0) + 1e-9
        self.profile[user] = powers / powers.sum()

    def steer(self, user: int, early: complex, prompt: complex, late: complex) -> None:
        """By the pilots' overlaps with the last channel a sample early, in place, and a sample late."""
        lateness = ((late - early) * prompt.conjugate()).real / (LATENESS_SLOPE * abs(prompt) ** 2 + 1e-30)
        lateness = min(max(lateness, -0.5), 0.5)
        self.delays[user] += DELAY_GAIN * lateness
        self.drifts[user] += DRIFT_GAIN * lateness

    def renew_profile(self, users: np.ndarray, taps: np.ndarray) -> None:
        """From (L, K, M) taps."""
        powers = np.square(taps.view(np.float32)).sum(axis=2).T
        self.profile[users] = (powers / (powers.sum(axis=1, keepdims=True) + 1e-30))[users]
