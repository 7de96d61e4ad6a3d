"""A test, on the first slots, of whether they are as alike as the scenario's eta says.

Gaussian samples of correlation c have signs of correlation (2 / pi) arcsin(c) (Van Vleck and Middleton, Proc. IEEE
1966). With the same pilots in every slot, c is eta times the signal's share of the power.
"""

import numpy as np

from ..adc.quantizer import signs
from ..logs import log
from ..scenario import Scenario

LEAST_ETA = 0.8  # below it, the past counts for too little to mislead
LEAST_SHARE = 0.25  # of the expected correlation
LEAST_SLOTS = 16
LEAST_DRAWS = 30  # independent coefficients, so that no fade can pass for it
LEAST_DEVIATIONS = 8  # of the expected correlation, above what noise gives by chance


class MemoryCheck:
    """It warns at most once, and costs nothing after its few slots."""

    def __init__(self, scenario: Scenario) -> None:
        self._eta = float(np.average(scenario.eta, weights=scenario.snr))
        signal = float(
            (abs(scenario.pilot_matrix) ** 2).mean(axis=0) * scenario.snr @ scenario.channel_power.mean(axis=1)
        )
        self._expected = 2 / np.pi * np.arcsin(self._eta * signal / (1 + signal))
        repeats_pilots = not (scenario.pilot_rotation or scenario.dither) and scenario.phase_mode == "off"
        self._needed = self._pairs_needed(scenario) if repeats_pilots and self._eta >= LEAST_ETA else 0
        self._pairs = 0
        self._sum = 0j
        self._latest: tuple[int, np.ndarray] | None = None  # the number of the slot that would follow, and the signs

    def _pairs_needed(self, scenario: Scenario) -> float:
        antennas = scenario.antennas
        user = int(scenario.snr.argmax())
        if not scenario.is_white:  # as many independent antennas would have as steady a power
            antennas = scenario.covariance[user].trace().real ** 2 / np.linalg.norm(scenario.covariance[user]) ** 2
        draws = antennas * scenario.snr.sum() / scenario.snr[user]
        for_fading = (LEAST_DRAWS / draws - 1) / max(1 - self._eta**2, 1e-12)
        for_noise = (LEAST_DEVIATIONS / self._expected) ** 2 / (scenario.pilot_length * scenario.antennas)
        return max(LEAST_SLOTS, for_fading, for_noise)

    def watch(self, first: int, pilots: np.ndarray) -> None:
        """The finite (slots, tau, M) pilots from slot number `first` on."""
        if self._pairs >= self._needed:
            return
        seen = signs(pilots[: int(self._needed) - self._pairs + 2], np.dtype(np.complex64))
        if self._latest and self._latest[0] == first:
            seen = np.concatenate([self._latest[1], seen])
        self._latest = first + len(pilots), seen[-1:]
        self._sum += np.vdot(seen[:-1], seen[1:]) / np.vdot(seen[0], seen[0]).real
        self._pairs += len(seen) - 1
        if self._pairs >= self._needed and abs(self._sum) < LEAST_SHARE * self._expected * self._pairs:
            log.warning(
                "each slot's signs correlate with the last one's by %.2f, where the scenario's eta of %.4g and its SNR "
                "would give %.2f, so the estimates are worse than predicted. If the slots hold unrelated channels, "
                "set eta to 0; otherwise check the SNR and where slots begin, or use the estimator auto",
                abs(self._sum) / self._pairs,
                self._eta,
                self._expected,
            )
