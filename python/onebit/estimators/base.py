"""The interface that every estimator shares."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import checks
from ..quantization import all_finite, as_complex
from ..scenario import Scenario, require_scenario

BATCH_BYTES = 2**21  # samples are read twice, so a batch should stay in the cache


class Estimator(ABC):
    """Turns the signs of each slot's pilot samples into a channel estimate.

    Attributes:
        slot: the number of the next slot; it counts skipped ones too.
        lost_slots: slots that were skipped or held a non-finite sample.
        predicted_by_slot: `predicted_nmse` after each slot of the latest `process` call.

    Subclasses hold channels as (K, M), the order of vec(H), and implement the five private hooks.
    """

    lost_slots: int
    _power: np.ndarray  # (K,): tr(R_k)

    def __init__(self, scenario: Scenario, dtype: DTypeLike = np.complex64) -> None:
        self.scenario = require_scenario(scenario)
        self.dtype = checks.complex_dtype(dtype)
        self._build()
        self.reset()

    def process(self, samples: ArrayLike) -> np.ndarray:
        """Estimate the next slots: (slots, tau, M) -> (slots, M, K).

        Whole slots with their data symbols are accepted too. A slot with a non-finite pilot sample
        is treated as lost, and its estimate is the prediction.
        """
        pilots = self._pilot_samples(samples)
        estimates = np.empty((len(pilots), self.scenario.users, self.scenario.antennas), self.dtype)
        error = np.empty(estimates.shape[:2])
        batch = max(32, BATCH_BYTES // pilots[:1].nbytes) if len(pilots) else 1
        for start in range(0, len(pilots), batch):
            rows = slice(start, start + batch)
            self._process_batch(pilots[rows], estimates[rows], error[rows])
        if len(error):
            self._error = error[-1]
        self.predicted_by_slot = error.sum(axis=1) / self._power.sum()
        return estimates.transpose(0, 2, 1)

    def skip(self, slots: int = 1) -> None:
        """Predict across slots that never arrived."""
        if checks.whole_number("slots", slots):
            self._lose(int(slots))

    def seek(self, slot: int) -> None:
        """Make `slot` the next one: predict across a gap, or start afresh if the numbering went back."""
        if checks.whole_number("slot", slot) < self.slot:
            lost_so_far = self.lost_slots
            self.reset()
            self.lost_slots = lost_so_far
        self.skip(slot - self.slot)

    def reset(self) -> None:
        """Forget everything, as before slot 0."""
        self.slot = 0
        self.lost_slots = 0
        self.predicted_by_slot = np.empty(0)
        self._power = self.scenario.channel_power.sum(axis=1)
        self._error = self._power
        self._forget()

    def retune(self, scenario: Scenario) -> None:
        """Carry on with other SNRs or statistics, keeping what is known about the channel."""
        self.scenario.check_retune(scenario)
        changed = self.scenario.differences(scenario)
        self.scenario = scenario
        self._power = scenario.channel_power.sum(axis=1)
        self._retune(changed)

    @property
    def predicted_nmse(self) -> float:
        """The error that the estimator's own model expects after the latest slot: tr(M) / tr(R), linear."""
        return float(self._error.sum() / self._power.sum())

    @property
    def predicted_nmse_by_user(self) -> np.ndarray:
        return self._error / self._power

    @abstractmethod
    def _build(self) -> None:
        """Precompute what the scenario fixes."""

    @abstractmethod
    def _forget(self) -> None:
        """Return to the prior."""

    @abstractmethod
    def _retune(self, changed: set[str]) -> None:
        """Adopt `self.scenario`, in which the named arguments have changed."""

    @abstractmethod
    def _update(self, pilots: np.ndarray, estimates: np.ndarray, error: np.ndarray) -> None:
        """From finite (n, tau, M) samples, fill in (n, K, M) estimates and their (n, K) expected squared error."""

    @abstractmethod
    def _coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """Advance without samples; return the (K, M) prediction and its (K,) expected squared error."""

    def _pilot_samples(self, samples: ArrayLike) -> np.ndarray:
        array = as_complex(samples)
        length, antennas = self.scenario.pilot_length, self.scenario.antennas
        if array.shape[1:] not in [(length, antennas), (self.scenario.slot_length, antennas)]:
            raise ValueError(
                f"samples must have shape (slots, pilots, antennas) = (slots, {length}, {antennas}), not {array.shape}"
            )
        return array[:, :length]

    def _process_batch(self, pilots: np.ndarray, estimates: np.ndarray, error: np.ndarray) -> None:
        lost = [] if all_finite(pilots) else np.flatnonzero(~np.isfinite(pilots).all(axis=(1, 2))).tolist()
        start = 0
        for stop in [*lost, len(pilots)]:
            if stop > start:
                self._update(pilots[start:stop], estimates[start:stop], error[start:stop])
                self.slot += stop - start
            if stop < len(pilots):
                estimates[stop] = self._lose(1)
                error[stop] = self._error
            start = stop + 1

    def _lose(self, slots: int) -> np.ndarray:
        prediction, self._error = self._coast(slots)
        self.slot += slots
        self.lost_slots += slots
        return prediction
