"""Monte-Carlo runs of estimators on one scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .channel import ReplayChannel
from .estimators import make_estimator
from .metrics import decibels, error_and_power
from .rate import achievable_rate
from .scenario import Scenario, require_scenario
from .uplink import Uplink


@dataclass(frozen=True)
class Outcome:
    """What one estimator achieved."""

    error: np.ndarray  # (trials, slots, K): squared error
    power: np.ndarray  # (trials, slots, K): of the true channel
    rate: np.ndarray  # (trials, slots, K): bit/s/Hz
    predicted: np.ndarray  # (trials, slots): the estimator's own NMSE, linear

    def summary(self, warmup: int = 0) -> dict[str, Any]:
        """Averages over the trials, and over the slots from `warmup` on."""
        error, power = (values[:, warmup:].sum(axis=(0, 1)) for values in (self.error, self.power))
        return {
            "nmse_db": float(decibels(error.sum() / power.sum())),
            "predicted_db": float(decibels(self.predicted[:, warmup:].mean())),
            "sum_rate": float(self.rate[:, warmup:].sum(axis=2).mean()),
            "nmse_db_by_user": decibels(error / power),
        }

    def by_slot(self) -> dict[str, np.ndarray]:
        """Averages over the trials."""
        return {
            "nmse_db": decibels(self.error.sum(axis=(0, 2)) / self.power.sum(axis=(0, 2))),
            "predicted_db": decibels(self.predicted.mean(axis=0)),
            "sum_rate": self.rate.sum(axis=2).mean(axis=0),
        }


def simulate(
    scenario: Scenario,
    methods: Sequence[str] = ("blmmse", "kalman"),
    slots: int = 100,
    trials: int = 1,
    seed: int = 0,
    *,
    measured: np.ndarray | None = None,
    combiner: str = "zf",
    form: str = "paper",
    progress: Callable[[int], object] | None = None,
) -> dict[str, Outcome]:
    """Run every method on the same samples.

    Args:
        measured: a (slots, M, K) channel to replay in each trial, in place of the scenario's model.
        combiner, form: of the rate; see `achievable_rate`.
        progress: called with the number of slots just finished.
    """
    users = require_scenario(scenario).users
    shape = (checks.whole_number("trials", trials, 1), checks.whole_number("slots", slots, 1), users)
    if measured is not None and len(measured) < slots:
        raise ValueError(f"slots is {slots}, but the measured channel has only {len(measured)}")
    methods = [methods] if isinstance(methods, str) else methods
    checks.require_memory(
        8.0 * len(methods) * trials * slots * (3 * users + 1), "the result of so many slots and trials"
    )
    estimators = {method: make_estimator(method, scenario) for method in methods}
    outcomes = {
        method: Outcome(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape[:2])) for method in methods
    }
    for trial in range(trials):
        uplink = Uplink(scenario, (seed, trial), None if measured is None else ReplayChannel(scenario, measured))
        for estimator in estimators.values():
            estimator.reset()
        for start in range(0, slots, scenario.batch_slots):
            drawn = uplink.draw(min(scenario.batch_slots, slots - start))
            rows = trial, slice(start, start + len(drawn.channel))
            for method, estimator in estimators.items():
                estimate, outcome = estimator.process(drawn.samples), outcomes[method]
                outcome.error[rows], outcome.power[rows] = error_and_power(estimate, drawn.channel)
                outcome.rate[rows] = achievable_rate(estimate, drawn.channel, scenario.snr_db, combiner, form)
                outcome.predicted[rows] = estimator.predicted_by_slot
            if progress:
                progress(len(drawn.channel))
    return outcomes
