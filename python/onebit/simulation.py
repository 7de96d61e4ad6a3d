"""Monte-Carlo runs of estimators on one scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .channel import ReplayChannel
from .estimators import make_estimator
from .intervals import Interval, ratio_interval
from .metrics import error_and_power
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
        settled = slice(warmup, None)
        return {
            "nmse_db": float(self.nmse_db(settled).mean),
            "predicted_db": float(self.predicted_db(settled).mean),
            "sum_rate": float(self.sum_rate(settled).mean),
            "nmse_db_by_user": np.array([self.nmse_db(settled, user).mean for user in range(self.error.shape[2])]),
        }

    def by_slot(self) -> dict[str, np.ndarray]:
        """Averages over the trials."""
        return {
            "nmse_db": self.nmse_db().mean,
            "predicted_db": self.predicted_db().mean,
            "sum_rate": self.sum_rate().mean,
        }

    def nmse_db(self, slots: slice | None = None, user: int | None = None) -> Interval:
        """Like the next two: by slot, or averaged over a slice of slots, with its spread over the trials."""
        error, power = (x.sum(axis=2) if user is None else x[:, :, user] for x in (self.error, self.power))
        return ratio_interval(_over(error, slots), _over(power, slots)).in_decibels()

    def predicted_db(self, slots: slice | None = None) -> Interval:
        return ratio_interval(_over(self.predicted, slots)).in_decibels()

    def sum_rate(self, slots: slice | None = None) -> Interval:
        return ratio_interval(_over(self.rate.sum(axis=2), slots))


def _over(values: np.ndarray, slots: slice | None) -> np.ndarray:
    return values if slots is None else values[:, slots].mean(axis=1)


def default_warmup(slots: int) -> int:
    return min(slots // 3, 100)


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
