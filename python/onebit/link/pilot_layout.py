"""Where a frame's pilots lie, and what a late or turning user's look like there."""

import numpy as np
from scipy import fft

from ..scenario import Scenario
from ..sync.phasors import phasors
from ..transmit.pilots import delayed_copies


class PilotLayout:
    """Attributes:
    places: the frame's samples that the tracker takes, (tau,).
    middle: of those, where its estimate holds.
    blocks: the equal parts that they come in.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._taps = scenario.taps
        self.blocks = scenario.pilot_blocks
        prefix = scenario.pilot_prefix or scenario.prefix
        length = scenario.pilot_length // self.blocks
        firsts = len(scenario.preamble_matrix) + prefix + (prefix + length) * np.arange(self.blocks)
        self.places = (firsts[:, None] + np.arange(length)).ravel()
        self.middle = float(self.places.mean())
        self._spectra = fft.fft(scenario.pilot_matrix.T.reshape(-1, self.blocks, length)).astype(np.complex64)
        self._lateness = -2 * np.pi * np.fft.fftfreq(length, 1)

    def late(self, delays: np.ndarray) -> np.ndarray:
        """(K, blocks, samples of a block), for users with these delays."""
        return fft.ifft(self._spectra * phasors(delays[:, None, None] * self._lateness), overwrite_x=True)

    def by_tap(self, delays: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(tau, L, K), for users whose first taps have these delays, and whose carriers these offsets."""
        turning = phasors(2 * np.pi * (self.places - self.middle)[:, None, None] * offsets)
        return delayed_copies(self.late(delays).transpose(1, 2, 0), self._taps) * turning
