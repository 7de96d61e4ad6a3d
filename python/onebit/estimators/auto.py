"""The tracker that learns the channel's statistics from its samples."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..adc.converters import digitize
from ..adc.samples import components
from ..channel.uplink import Uplink
from ..inference.learning import BLOCKS, Learner
from ..inference.prior import Modes, Prior
from ..limits import MAX_SNR_DB
from ..scenario import Scenario
from .bayes import Bayes
from .kalman import Kalman

if TYPE_CHECKING:
    from ..inference.belief import Tracked

HISTORY = 256  # the slots that it needs to learn well
MUTED_SIGNS = 32  # so many equal signs come by chance once in 2^32 slots
LONGEST_BRIDGE = 8  # lost slots that a block spans with predictions


class Auto(Bayes):
    """`bayes`, which starts from the scenario and then learns each user's SNR, covariance and temporal model.

    Estimates are scaled to unit mean power for each user.
    """

    _learns = True

    def _prior(self, modes: Modes) -> Prior:
        power, stated = self.scenario.channel_power.mean(axis=1), super()._prior(modes)
        unit = replace(modes, scale=modes.scale / np.sqrt((modes.scale**2).mean(axis=1, keepdims=True)))
        return Prior(stated.pilots, stated.snr * power, unit, stated.dynamics, stated.delays)

    def _forget(self) -> None:
        super()._forget()
        self._learner, self._pooling = Learner(self._stated), np.ones(self.scenario.users)
        self._error = self._power = np.full(self.scenario.users, float(self.scenario.antennas))

    def _retune(self, changed: set[str]) -> None:
        self._power = np.full(self.scenario.users, float(self.scenario.antennas))
        if changed:
            super()._retune(changed | {"snr_db"})
            self._learner, self._pooling = Learner(self._stated), np.ones(self.scenario.users)

    def _update(self, pilots: np.ndarray, phasors: np.ndarray | None, estimates: np.ndarray, error: np.ndarray) -> None:
        # Zeros would pass for a strong, still channel.
        parts = components(pilots).reshape(len(pilots), -1)
        is_muted = (parts[:, :MUTED_SIGNS] >= 0).all(axis=1) & (parts.shape[1] >= MUTED_SIGNS)
        is_muted[is_muted] = (parts[is_muted] >= 0).all(axis=1)
        first, start = self.slot, 0
        while start < len(pilots):
            if not self._learner.wanted:
                self._learn()
            rows = slice(start, min(start + self._learner.wanted, len(pilots)))
            self.slot, self._is_muted, start = first + start, bool(is_muted[rows].any()), rows.stop
            self._measures = not self._learner.rest
            super()._update(pilots[rows], None if phasors is None else phasors[rows], estimates[rows], error[rows])
            if not self._measures:
                self._learner.let_pass(rows.stop - rows.start, self._belief.agreement)
        self.slot = first

    def _learn(self) -> None:
        belief = self._belief
        prior = self._learner.fit(belief.prior)
        belief.set_prior(prior, belief.adc, keeps_gains=True)
        # With no spare pilot and no memory, a channel cannot be told from noise, so the stated SNR stands.
        has_memory = abs(prior.dynamics.autocorrelation[:, 0]).mean() > 0.5
        belief.hold_gains(len(prior.pilots) <= prior.importance.size and not has_memory)
        self._pooling = self._learner.pooling(prior, belief.gains)

    def statistics(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        snr_db, eta, correlation = super().statistics()
        return snr_db + 10 * np.log10(self._pooling), eta, correlation

    def _forecast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        channel, error = super()._forecast(slots)
        return self._pooled(channel), error

    def _pooled(self, channel: np.ndarray) -> np.ndarray:
        return channel * np.resize(self._pooling**-0.5, channel.shape[-2]).astype(np.float32)[:, None]

    def _results(self, tracked: "Tracked") -> tuple[np.ndarray, np.ndarray]:
        if self._is_muted:
            self._learner.drop_block()
        elif self._measures:
            self._learner.add(tracked.measurement, tracked.noise)
        estimates, error = super()._results(tracked)
        return self._pooled(estimates), error

    def _coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        if slots > LONGEST_BRIDGE:
            self._learner.drop_block()
        for ahead in range(slots if slots <= LONGEST_BRIDGE else 0):
            self._learner.bridge(self._belief.forecast(1 + ahead)[0])
        return super()._coast(slots)

    def learned_scenario(self) -> Scenario:
        """What has been learned so far. Its `eta` is the one that serves `kalman` best on such a channel."""
        if not self._learner.fits:
            raise ValueError(
                f"nothing has been learned yet: that takes {BLOCKS[0]} slots with no long gap, NaN or silence"
            )
        prior = self._belief.prior
        learned = self.scenario.replace(
            snr_db=self.statistics()[0].clip(-MAX_SNR_DB, MAX_SNR_DB).round(2),
            autocorrelation=prior.dynamics.autocorrelation,
            correlation=prior.modes.covariance(),
            delay_profile=None if self.scenario.taps == 1 else np.einsum("kll->kl", prior.delays).real.round(6),
            angular_spread=0,
            rician_k=0,
            fading="gauss-markov",
        )
        is_plain = prior.dynamics.order == 1 and not prior.dynamics.autocorrelation.imag.any()
        eta = _best_eta(learned)
        needs_lags = not is_plain or not np.allclose(1 - eta, 1 - learned.eta, rtol=0.2)
        return learned.replace(eta=eta, autocorrelation=learned.autocorrelation if needs_lags else None)


def _best_eta(learned: Scenario) -> np.ndarray:
    """By trial on the learned model: `kalman` knows neither its spectrum's shape nor that its noise repeats."""
    scenario = learned.replace(data_symbols=0, dither=0, phase_tracking="off")
    kalman, candidates = Kalman(scenario), (1 - np.geomspace(1, 1e-4, 25)).round(6)
    drawn = Uplink(scenario).draw(int(np.clip(40_000 // scenario.antennas, 300, 2000)) if kalman.fast_path else 300)
    levels, errors = digitize(drawn.samples, scenario), []
    for eta in candidates:
        kalman.retune(scenario.replace(eta=eta))
        kalman.reset()
        errors.append((abs(kalman.process(levels) - drawn.channel)[100:] ** 2).reshape(-1, scenario.users).sum(axis=0))
    return candidates[np.argmin(errors, axis=0)]
