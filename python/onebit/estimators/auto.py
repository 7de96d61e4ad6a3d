"""The tracker that learns the channel's statistics from its samples."""

import numpy as np

from ..adc.converters import digitize
from ..channel.uplink import Uplink
from ..inference.learning import BLOCKS
from ..inference.prior import Modes, Prior
from ..limits import MAX_SNR_DB
from ..scenario import Scenario
from .bayes import Bayes
from .kalman import Kalman

HISTORY = 256  # the slots that it needs to learn well


class Auto(Bayes):
    """`bayes`, which starts from the scenario and then learns each user's SNR, covariance and temporal model.

    Estimates are scaled to unit mean power for each user.
    """

    _learns = True
    _trusts_eta = False

    def _prior(self, modes: Modes) -> Prior:
        return Prior.of(self.scenario, modes).at_unit_power()

    def _forget(self) -> None:
        super()._forget()
        self._error = self._power = np.full(self.scenario.users, float(self.scenario.antennas))

    def _retune(self, changed: set[str]) -> None:
        self._power = np.full(self.scenario.users, float(self.scenario.antennas))
        if changed:
            super()._retune(changed | {"snr_db"})

    def learned_scenario(self) -> Scenario:
        """What has been learned so far. Its `eta` is the one that serves `kalman` best on such a channel."""
        if not (self._tracker.learner and self._tracker.learner.fits):
            raise ValueError(
                f"nothing has been learned yet: that takes {BLOCKS[0]} slots with no long gap, NaN or silence"
            )
        prior = self._tracker.prior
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
    kalman = Kalman(scenario)
    candidates = (1 - np.geomspace(1, 1e-4, 25)).round(6)
    drawn = Uplink(scenario).draw(int(np.clip(40_000 // scenario.antennas, 300, 2000)) if kalman.fast_path else 300)
    levels = digitize(drawn.samples, scenario)
    errors = []
    for eta in candidates:
        kalman.retune(scenario.replace(eta=eta))
        kalman.reset()
        errors.append((abs(kalman.process(levels) - drawn.channel)[100:] ** 2).reshape(-1, scenario.users).sum(axis=0))
    return candidates[np.argmin(errors, axis=0)]
