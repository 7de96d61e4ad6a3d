"""Any of the library's estimators as a block."""

import numpy as np

from .. import checks
from ..diagnosis.slots import Diagnosis
from ..estimators import make_estimator
from ..measures.errors import decibels
from ..measures.health import HealthMeter, status_fields
from ..scenario import Scenario
from ..sync.numbering import Run, SlotAssembler
from .runtime import REPORT_PORT, Port, SlotBlock

MOST_AHEAD = 1000
REPORT_EVERY = 100


class channel_estimator(SlotBlock):
    """In: antenna samples. Optional outputs: 0 the estimate, 1 its predicted NMSE in dB, 2 its status.

    The status, also on the `report` port every 100 slots, holds its health and the statistics that it works with.
    It predicts across gaps in the slot numbers, and starts afresh if they go back. With `ahead`, it puts
    out its prediction for that many slots later, under that slot's number. With `use_data`, `bayes` and
    `auto` also learn from the data symbols.

    Attributes:
        estimator: the library's estimator, with `predicted_nmse` and `lost_slots`.
        diagnosis: its `faults` are what was found wrong with the samples; they are also logged and reported.
        latest: the newest estimate, (M, K), or None.
    """

    def __init__(self, scenario: Scenario, method: str = "kalman", ahead: int = 0, use_data: bool = False) -> None:
        outputs = [Port.carrying(kind, scenario) for kind in ("estimate", "metric", "status")]
        # Predictions wait in this buffer until the true channel of their slot exists.
        waiting = checks.whole_number("ahead", ahead, 0, MOST_AHEAD)
        outputs = [port._replace(wanted_items=port.wanted_items + 2 * waiting) for port in outputs]
        super().__init__(scenario, [Port.carrying("samples", scenario)], outputs, required_outputs=0)
        self.estimator = make_estimator(method, scenario, ahead=ahead, use_data=use_data)
        self._health = HealthMeter(self.estimator)
        self.diagnosis = Diagnosis(scenario)
        self.message_port_register_out(REPORT_PORT)
        self.latest: np.ndarray | None = None
        self._assembler = SlotAssembler(scenario.slot_length)

    @property
    def slots_processed(self) -> int:
        return self._assembler.slots

    def retune(self, scenario: Scenario) -> None:
        self.estimator.retune(scenario)
        self.diagnosis.retune(scenario)

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        items = inputs[0]
        if outputs:
            items = items[: len(outputs[0]) * self.scenario.slot_length - self._assembler.held]
        written = 0
        for run in self.read_slots(self._assembler, items):
            self.diagnosis.add(*run)
            self.estimator.seek(run.slot)
            slot = run.slot + self.estimator.ahead
            if len(outputs) > 2 or self.is_heard():
                estimates, status = self._health.process(run.data)
                predicted_db = status[:, 1]
                self.write_metric(outputs, 2, written, Run(slot, status))
                for row in range((-run.slot - 1) % REPORT_EVERY, len(status), REPORT_EVERY):
                    self.report({"slot": slot + row, **status_fields(status[row]), **self._faults()})
            else:
                estimates, predicted_db = self.estimator.process(run.data), decibels(self.estimator.predicted_by_slot)
            self.latest = estimates[-1]
            self.write_matrices(outputs, 0, written, Run(slot, estimates))
            self.write_metric(outputs, 1, written, Run(slot, predicted_db))
            written += len(estimates) if outputs else 0
        self.consume(0, len(items))
        return written

    def _faults(self) -> dict[str, str]:
        faults = self.diagnosis.current
        return {
            "faults": ",".join(fault.name for fault in faults),
            "diagnosis": "\n".join(fault.message for fault in faults),
        }

    def close(self) -> None:
        self.diagnosis.finish()
        slots, length = self._assembler, self.scenario.slot_length
        if slots.missing or slots.restarts:  # also the sign of a source with other slots than ours
            missing = f"{slots.missing} slots of {length} symbols were missing"
            self.warn(f"going by their tags, {missing}, and the numbers went back {slots.restarts} times")
        if slots.held and self.detail().done():
            self.warn(f"the input ended {slots.held} samples into a slot of {length}; that slot was not estimated")
