"""What the monitor blocks share: pairing two inputs by slot number, and reporting a meter's readings."""

import time

import numpy as np

from ... import checks
from ...files.arrays import PathLike
from ...files.tables import CsvLog
from ...measures.meters import Meter, Readings
from ...nr import Cell
from ...scenario import Scenario
from ...sync.numbering import Run, SlotAligner
from .numbered_input import NumberedInput
from .ports import Port
from .slot_block import REPORT_PORT, SlotBlock

TRUTH = 1
PATIENCE_SECONDS = 2.0
BACKLOG_SCALE = 8  # more slots than the buffers on the way through an estimator can hold


class Monitor(SlotBlock):
    """In 0: an estimate. In 1: the truth. Optional outputs: 0 each slot's value, 1 its running average, 2 by user.

    Attributes:
        meter: holds the totals: `mean`, `mean_by_user`, `slots` and `invalid_slots`.
    """

    def __init__(
        self, scenario: Scenario | Cell, meter: Meter, report_every: int, csv: PathLike, kind: str = "channel"
    ) -> None:
        port = Port.carrying(kind, scenario, scale=BACKLOG_SCALE)
        outputs = [Port.carrying("metric", scenario, width) for width in (1, 1, scenario.users)]
        super().__init__(scenario, [port, port], outputs, required_outputs=0)
        self.message_port_register_out(REPORT_PORT)
        self.meter, self._kind = meter, kind
        self._report_every = checks.whole_number("report_every", report_every)
        self._csv_path = csv
        self._csv: CsvLog | None = None
        self._aligner, self._shed = SlotAligner(2), 0
        self._streams = [NumberedInput(0), NumberedInput(TRUTH)]
        self._backlog_limit = port.wanted_items * 3 // 4
        self._patience = PATIENCE_SECONDS
        self._impatient_at = 0.0

    @property
    def mean(self) -> float:
        """The reading over every slot since the warm-up."""
        return self.meter.mean

    @property
    def unpaired_slots(self) -> int:
        """Slots that came on one input only."""
        return sum(self._aligner.unpaired) + self._shed

    def open(self) -> None:
        self._impatient_at = time.monotonic() + PATIENCE_SECONDS
        if self._csv_path and not self._csv:
            users = [f"user_{user}" for user in range(self.scenario.users)]
            self._csv = CsvLog(self._csv_path, ["slot", self.meter.quantity, "average", *users])

    def close(self) -> None:
        if self.unpaired_slots:
            self.warn(f"{self.unpaired_slots} slots came on one input only")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Starved of estimates, ask now and then to be called without any, to shed the truth's backlog.
        return [int(time.monotonic() < self._impatient_at), 1]

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        for stream, items in zip(self._streams, inputs, strict=True):
            stream.read(self, items)
        if len(inputs[0]):
            self._patience = PATIENCE_SECONDS
        else:
            self._shed_backlog(self._streams[TRUTH], len(inputs[TRUTH]))
        self._impatient_at = time.monotonic() + self._patience
        room, written = len(outputs[0]) if outputs else len(inputs[0]), 0
        while all(stream.runs for stream in self._streams) and written < room:
            heads = [Run(stream.runs[0].slot, stream.runs[0].data[: room - written]) for stream in self._streams]
            counts, paired = self._aligner.step(heads)
            if paired:
                estimate, truth = (self.matrices(head.data[: counts[0]], self._kind) for head in heads)
                self._report(heads[0].slot, self.meter.update(estimate, truth), outputs, written)
                written += counts[0]
            for stream, count in zip(self._streams, counts, strict=True):
                stream.take(self, count)
        return written if outputs else 0

    def _shed_backlog(self, truth: NumberedInput, backlog: int) -> None:
        # If estimates are lost for long, the truth fills its buffer and blocks the very source of the next estimate.
        if truth.is_numbered and backlog >= self._backlog_limit:
            while backlog > self._backlog_limit // 2:
                count = min(len(truth.runs[0].data), backlog - self._backlog_limit // 2)
                self._shed += count
                truth.take(self, count)
                backlog -= count
            self._patience = 0.005
            self.wake_every(10)

    def _report(self, slot: int, readings: Readings, outputs: list[np.ndarray], index: int) -> None:
        for port, values in enumerate(readings):
            self.write_metric(outputs, port, index, Run(slot, values))
        count = len(readings.value)
        if self._csv:
            table = np.column_stack(readings).tolist()
            self._csv.append([slot + row, *values] for row, values in enumerate(table))
        if self._report_every and self.is_heard():
            for row in range((count - self.meter.slots - 1) % self._report_every, count, self._report_every):
                value, average, by_user = (values[row] for values in readings)
                self.report({"slot": slot + row, self.meter.quantity: value, "average": average, "by_user": by_user})
