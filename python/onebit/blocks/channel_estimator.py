"""Any of the library's estimators as a block."""

import logging

import numpy as np

from ..estimators import make_estimator
from ..metrics import decibels
from ..scenario import Scenario
from ..slots import Run, SlotAssembler
from .ports import Port
from .slot_block import SlotBlock

log = logging.getLogger("onebit")


class channel_estimator(SlotBlock):
    """In: antenna samples. Out 0 (optional): the estimate. Out 1 (optional): its predicted NMSE in dB.

    It predicts across gaps in the slot numbers, and starts afresh if they go back.

    Attributes:
        estimator: the library's estimator, with `predicted_nmse` and `lost_slots`.
        latest: the newest estimate, (M, K), or None.
    """

    def __init__(self, scenario: Scenario, method: str = "kalman") -> None:
        outputs = [Port.carrying("estimate", scenario), Port.carrying("metric", scenario)]
        super().__init__(scenario, [Port.carrying("samples", scenario)], outputs, required_outputs=0)
        self.estimator = make_estimator(method, scenario)
        self.latest: np.ndarray | None = None
        self._assembler = SlotAssembler(scenario.slot_length)

    @property
    def slots_processed(self) -> int:
        return self._assembler.slots

    def retune(self, scenario: Scenario) -> None:
        self.estimator.retune(scenario)

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        items = inputs[0]
        if outputs:
            items = items[: len(outputs[0]) * self.scenario.slot_length - self._assembler.held]
        written = 0
        for run in self.read_slots(self._assembler, items):
            self.estimator.seek(run.slot)
            estimates = self.estimator.process(run.data)
            self.latest = estimates[-1]
            if outputs:
                count = len(estimates)
                outputs[0][written : written + count] = estimates.transpose(0, 2, 1).reshape(count, -1)
                self.tag_slot(0, written, run.slot)
                self.write_metric(outputs, 1, written, Run(run.slot, decibels(self.estimator.predicted_by_slot)))
                written += count
        self.consume(0, len(items))
        return written

    def close(self) -> None:
        if self._assembler.held and self.detail().done():
            log.warning(
                "%s: the input ended %d samples into a slot of %d; that slot was not estimated",
                self.name(),
                self._assembler.held,
                self.scenario.slot_length,
            )
