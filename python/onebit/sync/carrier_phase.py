"""Following each user's carrier phase from slot to slot."""

import numpy as np

from ..adc.quantizer import signs
from ..scenario import Scenario
from .forgetting import running_sums

RATE_MEMORY = 0.995  # forgetting factors: an offset is steady for hundreds of slots,
REFERENCE_MEMORY = 0.7  # but a reference for free phases must be younger than the fading


class PhaseTracker:
    """Finds the phase by which each user's channel has turned, for an estimator to take out.

    A carrier offset turns it by a steady angle a slot. Free-running oscillators turn it by any angle, which is
    then measured in every slot against the recent ones.
    """

    def __init__(self, scenario: Scenario) -> None:
        by_user = (
            (scenario.tap_pilots * scenario.tap_powers.T**0.5).transpose(2, 1, 0).reshape(-1, scenario.pilot_length)
        )
        self._despreader = np.linalg.pinv(scenario.pilot_matrix) if scenario.taps == 1 else by_user.conj()
        self._is_free = scenario.phase_mode == "free"
        self._reference = np.zeros((scenario.users, scenario.taps * scenario.antennas), complex)
        self._advance = np.zeros(scenario.users, complex)
        self._phasors = np.ones(scenario.users, complex)
        self._next_slot = 0

    def at(self, slot: int) -> np.ndarray:
        """The (K,) phasors expected in a slot."""
        return self._phasors * np.exp(1j * np.angle(self._advance) * (slot + 1 - self._next_slot))

    def follow(self, slot: int, pilots: np.ndarray, known: np.ndarray | None) -> np.ndarray:
        """The (n, K) phasors of consecutive slots, whose pilots were also multiplied by `known`."""
        heard = (self._despreader @ signs(pilots, np.dtype(complex))).reshape(len(pilots), *self._reference.shape)
        if known is not None:
            heard *= known.conj()[:, :, None]
        phasors = self._follow_freely(heard) if self._is_free else self._follow_offsets(slot, heard)
        self._phasors, self._next_slot = phasors[-1], slot + len(pilots)
        return phasors

    def _follow_freely(self, heard: np.ndarray) -> np.ndarray:
        phasors = np.empty(heard.shape[:2], complex)
        for phasor, current in zip(phasors, heard, strict=True):
            phasor[:] = np.exp(1j * np.angle((current * self._reference.conj()).sum(axis=1)))
            self._reference = REFERENCE_MEMORY * self._reference + current / phasor[:, None]
        return phasors

    def _follow_offsets(self, slot: int, heard: np.ndarray) -> np.ndarray:
        correlation = (heard * np.concatenate([self._reference[None], heard[:-1]]).conj()).sum(axis=2)
        if slot != self._next_slot:  # after a gap, the first slot leaves the sum as it is
            correlation[0] = (1 - RATE_MEMORY) * self._advance
        advances = running_sums(self._advance, correlation, RATE_MEMORY)
        turns = np.angle(advances)
        turns[0] *= slot + 1 - self._next_slot
        self._advance, self._reference = advances[-1], heard[-1]
        return self._phasors * np.exp(1j * turns.cumsum(axis=0))
