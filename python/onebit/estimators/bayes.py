"""The tracker with the true likelihood of the ADCs' cells. docs/method.md gives its equations."""

from functools import partial

import numpy as np

from ..adc.dither import dither_thresholds
from ..compiled.ahead import dry_run
from ..detection.detectors import soft_symbols
from ..detection.likelihood import decisions
from ..inference.decided_data import Decisions, tempering
from ..inference.estimator import Estimator
from ..inference.prior import Modes, Prior
from ..inference.tracker import Estimates, Tracker
from ..limits import require_memory
from ..scenario import SPATIAL_KEYS
from ..transmit.ofdm import data_samples
from ..transmit.transmitters import pilot_phasors


class Bayes(Estimator):
    """Keeps a Gaussian belief and weighs each sample against its prediction, so a repeated bit counts for little."""

    can_use_data = True
    _learns = False
    _trusts_eta = True

    def _build(self) -> None:
        scenario = self.scenario
        users = scenario.users
        antennas = scenario.antennas
        entry_bytes = 70 * users + 400 if self._learns else 0 if scenario.is_white else 40 * users + 60
        require_memory(entry_bytes * antennas**2, f"this estimator for {antennas} antennas and {users} users")
        self._stated = self._prior(Modes.of(scenario))
        if self.use_data:
            data = np.empty((0, scenario.data_length, antennas), np.complex64)
            channel = np.empty((0, *scenario.channel_shape))
            with dry_run():
                soft_symbols(data, channel, np.empty((0, antennas)), self._converters, scenario, "likelihood")

    def _prior(self, modes: Modes) -> Prior:
        return Prior.of(self.scenario, modes)

    def _forget(self) -> None:
        self._tracker = Tracker(
            self.scenario,
            self._stated,
            self._converters.settings(1),
            is_scale_free=self._converters.are_signs and not (self.scenario.dither or self.takes_analog),
            learns=self._learns,
            symbols=self.scenario.slot_length * self.use_data,
        )

    def _retune(self, changed: set[str]) -> None:
        self._stated = self._prior(Modes.of(self.scenario) if changed & SPATIAL_KEYS else self._stated.modes)
        has_new_snr = bool(changed & {"snr_db", *SPATIAL_KEYS})
        self._tracker.retune(self.scenario, self._stated, self._converters.settings(1), has_new_snr)

    @property
    def error_covariance(self) -> str:
        """The form that it has now: `dense` or `split`."""
        return "dense" if self._tracker.belief.form.ranks else "split"

    def statistics(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        tracker = self._tracker
        snr = tracker.snr / tracker.belief.noise.mean() * (1 if tracker.pooling is None else tracker.pooling)
        lag_one = tracker.prior.dynamics.autocorrelation[:, 0]
        eta = np.where(lag_one.imag, abs(lag_one), lag_one.real)
        return 10 * np.log10(snr), eta, tracker.prior.modes.neighbour_correlation

    def _update(self, pilots: np.ndarray, phasors: np.ndarray | None, estimates: np.ndarray, error: np.ndarray) -> None:
        scenario = self.scenario
        thresholds = dither_thresholds(scenario, self.slot, len(pilots)) if scenario.dither else None
        if not self.use_data:
            for run, found in self._tracker.track(pilots, phasors, thresholds):
                estimates[run], error[run] = self._results(found)
            return
        rotation = pilot_phasors(scenario, self.slot, len(pilots))
        carriers = phasors if rotation is None or phasors is None else phasors / rotation
        for index, samples in enumerate(pilots):
            slot = slice(index, index + 1)
            data = samples[scenario.pilot_length :]
            decide = partial(self._decide, data, np.ones(scenario.users) if carriers is None else carriers[index])
            found = self._tracker.step(
                samples[None, : scenario.pilot_length],
                self._tracker.prior.turned_rows(None if phasors is None else phasors[slot]),
                None if thresholds is None else thresholds[slot],
                decide if np.isfinite(data).all() else None,
            )
            estimates[slot], error[slot] = self._results(found)

    def _decide(self, data: np.ndarray, carriers: np.ndarray, found: Estimates) -> Decisions:
        """The pilots of every slot anchor the decisions, so they cannot settle on a rotation or on another user."""
        scenario = self.scenario
        channel = self._as_given(found.received_taps().reshape(1, -1, scenario.antennas)) * carriers
        noise = self._tracker.belief.noise + found.received_errors().sum()
        soft = soft_symbols(data[None], channel, noise[None], self._converters, scenario, "likelihood", False)
        symbols, variance = decisions(*soft, scenario.modulation)
        sent = data_samples(symbols, scenario)[0] * carriers.astype(np.complex64)
        exponent = tempering(scenario, float(variance.mean()), float(found.snr.sum() / noise.mean()))
        return Decisions(data, sent, variance[0], exponent)

    def _results(self, found: Estimates) -> tuple[np.ndarray, np.ndarray]:
        return found.taps(), found.expected_error()

    def _coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        self._tracker.coast(slots)
        return self._forecast(0)

    def _forecast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        taps, error = self._results(self._tracker.forecast(slots))
        return taps[0].astype(self.dtype), error[0]
