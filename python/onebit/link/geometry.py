"""Where a frame's parts lie, and what a late or turning user's samples look like there."""

import numpy as np
from scipy import fft

from ..scenario import Scenario
from ..sync.phasors import phasors
from ..transmit.pilots import delayed_copies


class Geometry:
    """Attributes:
    pilots: the frame's samples that the tracker takes, (tau,).
    data: the first sample of the first symbol's window.
    stride: from one symbol to the next.
    symbol_times: the middle of each symbol's window, in samples after the middle of the pilots.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._taps, blocks, prefix = scenario.taps, scenario.pilot_blocks, scenario.pilot_prefix or scenario.prefix
        length = scenario.pilot_length // blocks
        firsts = len(scenario.preamble_matrix) + prefix + (prefix + length) * np.arange(blocks)
        self.pilots = (firsts[:, None] + np.arange(length)).ravel()
        self.data, self.stride = scenario.known_length + scenario.prefix, scenario.subcarriers + scenario.prefix
        self.windows = (
            self.data + self.stride * np.arange(scenario.data_symbols)[:, None] + np.arange(scenario.subcarriers)
        )
        self.symbol_times = self.windows.mean(axis=1) - self.pilots.mean()
        self._spectra = fft.fft(scenario.pilot_matrix.T.reshape(-1, blocks, length)).astype(np.complex64)
        self._lateness = -2 * np.pi * np.fft.fftfreq(length, 1)

    def late_pilots(self, delays: np.ndarray) -> np.ndarray:
        """(K, blocks, samples of a block), for users with these delays."""
        return fft.ifft(self._spectra * phasors(delays[:, None, None] * self._lateness), overwrite_x=True)

    def tap_pilots(self, delays: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(tau, L, K), for users whose first taps have these delays, and whose carriers these offsets."""
        turning = phasors(2 * np.pi * (self.pilots - self.pilots.mean())[:, None, None] * offsets)
        return delayed_copies(self.late_pilots(delays).transpose(1, 2, 0), self._taps) * turning
