"""A test, on the first slots, of whether they are as alike as the scenario's eta says.

Gaussian samples of correlation c have signs of correlation (2 / pi) arcsin(c) (Van Vleck and Middleton, Proc. IEEE
1966). With the same pilots in every slot, c is eta times the signal's share of the power.
"""

import numpy as np
from scipy import special

from ..adc.quantizer import signs
from ..adc.scale_check import RARE, independent_draws
from ..logs import log
from ..scenario import Scenario

LEAST_ETA = 0.8  # below it, the past counts for too little to mislead
LEAST_SHARE = 0.25  # of the expected correlation
LEAST_PAIRS = 8  # of slots
LEAST_PRODUCTS = 100  # of independent coefficients with their last values, so that their mean is steady
LEAST_DEVIATIONS = 8  # of the expected correlation, above what noise gives by chance


class MemoryCheck:
    """It warns at most once, and costs nothing after its few slots. Carriers that turn would hide the likeness."""

    def __init__(self, scenario: Scenario) -> None:
        self._eta = float(np.average(scenario.eta, weights=scenario.snr))
        sent = (abs(scenario.pilot_matrix) ** 2).mean(axis=0) * scenario.snr
        self._sinr = float(sent @ scenario.channel_power.mean(axis=1)) / (1 + scenario.dither_power)
        correlation = self._eta * self._sinr / (1 + self._sinr)
        # Of rotated pilots' signs only the linear part can be turned back.
        self._expected = 2 / np.pi * (correlation if scenario.pilot_rotation else np.arcsin(correlation))
        self._bases = np.linalg.qr(np.moveaxis(scenario.tap_pilots, 2, 0))[0]  # (K, tau, L), of each user's pilots
        can_tell = scenario.phase_mode == "off" and self._eta >= LEAST_ETA
        self._needed = self._pairs_needed(scenario) if can_tell else 0
        self._pairs = 0
        self._sum = 0j
        self._latest: tuple[int, np.ndarray] | None = None  # the number of the slot that would follow, and the signs

    def _pairs_needed(self, scenario: Scenario) -> float:
        draws = independent_draws(scenario)
        # A fade to this share of the power would look the same, so it must be rare among the draws that are seen.
        faint = np.sin(np.pi / 2 * LEAST_SHARE * self._expected) / self._eta
        fade = faint / (1 - faint) / self._sinr
        enough = next((count for count in range(1, 64) if special.gammainc(count, count * fade) < RARE), 64)
        for_fading = (enough / draws - 1) / max(1 - self._eta**2, 1e-12)
        for_noise = (LEAST_DEVIATIONS / self._expected) ** 2 / (scenario.pilot_length * scenario.antennas)
        return max(LEAST_PAIRS, LEAST_PRODUCTS / draws, for_fading, for_noise)

    def watch(self, first: int, pilots: np.ndarray, phasors: np.ndarray | None) -> None:
        """The finite (slots, tau, M) pilots from slot number `first` on, and any (slots, K) rotation of them."""
        if self._pairs >= self._needed:
            return
        seen = signs(pilots[: int(self._needed) - self._pairs + 2], np.dtype(np.complex64))
        energy = 2 * seen[0].size
        if phasors is not None:
            seen = self._bases.conj().swapaxes(1, 2) @ seen[:, None] * phasors[: len(seen), :, None, None].conj()
        if self._latest and self._latest[0] == first:
            seen = np.concatenate([self._latest[1], seen])
        self._latest = first + len(pilots), seen[-1:]
        self._sum += np.vdot(seen[:-1], seen[1:]) / energy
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
