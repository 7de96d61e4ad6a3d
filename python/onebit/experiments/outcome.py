"""What one method achieved in a simulation."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from ..measures.intervals import Interval, error_rate_interval, ratio_interval


class Outcome:
    """What one method achieved. What does not apply to it is NaN.

    Attributes:
        error, power, rate: (trials, slots, K): squared error, the true channel's power, and bit/s/Hz.
        predicted: (trials, slots): the estimator's own NMSE, linear.
        symbol_errors, symbol_noise: (trials, slots): the symbol error rate, and the soft symbols' mean squared error.
        bit_errors, packet_losses: (trials, slots): the rates of uncoded bits, and of coded packets.
        chances: the bits and packets in a slot, under "ber" and "packet_loss"; 0 if there are none.
    """

    def __init__(self, shape: tuple[int, int, int], has_data: bool, chances: Mapping[str, int] | None = None) -> None:
        self.error, self.power, self.rate = np.full((3, *shape), np.nan)
        self.predicted, self.symbol_errors, self.symbol_noise = np.full((3, *shape[:2]), np.nan)
        self.bit_errors, self.packet_losses = np.full((2, *shape[:2]), np.nan)
        self.has_data, self.chances = has_data, dict(chances or {"ber": 1, "packet_loss": 0})

    @classmethod
    def joined(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        """With the trials of all."""
        whole = copy(outcomes[0])
        for name, values in vars(outcomes[0]).items():
            if isinstance(values, np.ndarray):
                setattr(whole, name, np.concatenate([getattr(outcome, name) for outcome in outcomes]))
        return whole

    def figures(self, slots: slice | None = None) -> dict[str, Interval]:
        """Every figure by slot, or averaged over a slice of slots, with its spread over the trials."""
        figures = {
            "nmse_db": self.nmse_db(slots),
            "predicted_db": self.predicted_db(slots),
            "sum_rate": self.sum_rate(slots),
        }
        if self.has_data:
            figures["ser"] = ratio_interval(_over(self.symbol_errors, slots))
            figures["evm_db"] = ratio_interval(_over(self.symbol_noise, slots)).in_decibels()
            figures["ber"] = self._error_rate("ber", self.bit_errors, slots)
        if self.chances["packet_loss"]:
            figures["packet_loss"] = self._error_rate("packet_loss", self.packet_losses, slots)
        return figures

    def errors_seen(self, slots: slice) -> float:
        """Lost packets if there are packets, and otherwise wrong bits."""
        name, rates = ("packet_loss", self.packet_losses) if self.chances["packet_loss"] else ("ber", self.bit_errors)
        return float(rates[:, slots].sum() * self.chances[name])

    def _error_rate(self, name: str, rates: np.ndarray, slots: slice | None) -> Interval:
        return error_rate_interval(
            _over(rates, slots), self.chances[name] * (1 if slots is None else rates[0, slots].size)
        )

    def summary(self, warmup: int = 0) -> dict[str, Any]:
        """Averages over the trials, and over the slots from `warmup` on."""
        settled = slice(warmup, None)
        by_user = np.array([self.nmse_db(settled, user).mean for user in range(self.error.shape[2])])
        return {name: float(figure.mean) for name, figure in self.figures(settled).items()} | {
            "nmse_db_by_user": by_user
        }

    def by_slot(self) -> dict[str, np.ndarray]:
        """Averages over the trials."""
        return {name: figure.mean for name, figure in self.figures().items()}

    def nmse_db(self, slots: slice | None = None, user: int | None = None) -> Interval:
        error, power = (x.sum(axis=2) if user is None else x[:, :, user] for x in (self.error, self.power))
        return ratio_interval(_over(error, slots), _over(power, slots)).in_decibels()

    def predicted_db(self, slots: slice | None = None) -> Interval:
        return ratio_interval(_over(self.predicted, slots)).in_decibels()

    def sum_rate(self, slots: slice | None = None) -> Interval:
        return ratio_interval(_over(self.rate.sum(axis=2), slots))


def _over(values: np.ndarray, slots: slice | None) -> np.ndarray:
    return values if slots is None else values[:, slots].mean(axis=1)
