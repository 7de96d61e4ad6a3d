"""Data detection as a block."""

from collections import deque

import numpy as np

from .. import checks
from ..compiled.ahead import dry_run
from ..detection.detectors import check_detector, detect
from ..scenario import Scenario
from ..sync.numbering import Run, SlotAligner, SlotAssembler
from .runtime import NumberedInput, Port, SlotBlock, drop_slots


class detector(SlotBlock):
    """In 0: antenna samples. In 1: the estimate. Out: each slot's soft symbols, user after user.

    Args:
        method, nmse_db: see `onebit.detect`.
    """

    def __init__(self, scenario: Scenario, method: str = "zf", nmse_db: float = -12.0) -> None:
        inputs = [Port.carrying("samples", scenario), Port.carrying("estimate", scenario)]
        super().__init__(scenario, inputs, [Port.carrying("symbols", scenario)])
        self._method = check_detector(method)
        self.set_nmse_db(nmse_db)
        nothing = (
            np.empty((0, scenario.slot_length, scenario.antennas)),
            np.empty((0, *scenario.channel_shape)),
        )
        with dry_run():
            detect(*nothing, scenario, method)
        self._assembler = SlotAssembler(scenario.slot_length)
        self._samples: deque[Run] = deque()
        self._estimates = NumberedInput(1)
        self._aligner = SlotAligner(2)

    def set_nmse_db(self, nmse_db: float) -> None:
        self._nmse_db = checks.real_number("nmse_db", nmse_db, -200, 20)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._samples), 1]

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        taken = 0
        if not self._samples:
            # No more than the estimates cover, if that can be helped, since what is left over must be copied.
            wanted = max(min(len(inputs[1]), len(outputs[0])), 1) * self.scenario.slot_length - self._assembler.held
            self._samples.extend(self.read_slots(self._assembler, inputs[0][:wanted]))
            taken = min(len(inputs[0]), wanted)
        self._estimates.read(self, inputs[1])
        room, written = len(outputs[0]), 0
        while self._samples and self._estimates.runs and written < room:
            heads = [Run(slot, data[: room - written]) for slot, data in (self._samples[0], self._estimates.runs[0])]
            counts, paired = self._aligner.step(heads)
            if paired:
                samples, estimate = (head.data[: counts[0]] for head in heads)
                soft = detect(samples, self.matrices(estimate), self.scenario, self._method, self._nmse_db)
                self.write_matrices(outputs, 0, written, Run(heads[0].slot, soft))
                written += len(soft)
            drop_slots(self._samples, counts[0])
            self._estimates.take(self, counts[1])
        if taken:
            self._samples = deque(Run(slot, data.copy()) for slot, data in self._samples)
            self.consume(0, taken)
        return written
