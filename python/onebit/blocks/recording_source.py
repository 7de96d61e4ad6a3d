"""A recording as a block."""

from collections.abc import Sequence

import numpy as np

from ..io.arrays import PathLike
from ..io.recordings import Recording
from ..scenario import Scenario
from .base import DONE
from .ports import Port
from .slot_block import SlotBlock
from .time_tags import tag_time


class recording_source(SlotBlock):
    """Out: a recording's samples, once. Whole slots get slot tags; any other stream gets a radio's time tags.

    Args:
        path, axes: as for `onebit.Recording`.
    """

    def __init__(self, scenario: Scenario, path: PathLike | Sequence[PathLike], axes: str = "") -> None:
        super().__init__(scenario, outputs=[Port.carrying("samples", scenario)])
        self._recording = Recording(path, scenario.antennas, axes)
        self._is_aligned = self._recording.is_aligned(scenario)
        if self._is_aligned:
            self._recording.check_slots(scenario)
        self._pieces = self._recording.pieces()
        self._unsent = np.empty((0, scenario.antennas), np.complex64)
        self._expected: int | None = None

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        while not len(self._unsent):
            if (piece := next(self._pieces, None)) is None:
                return DONE
            self._start(*piece)
        written, self._unsent = np.split(self._unsent, [len(outputs[0])])
        outputs[0][: len(written)] = written
        return len(written)

    def _start(self, position: int, samples: np.ndarray) -> None:
        lead = 0
        if position != self._expected and self._is_aligned:
            lead = min(-position % self.scenario.slot_length, len(samples))  # of a slot whose start was lost
            if lead == len(samples):
                return
            self.tag_slot(0, 0, (position + lead) // self.scenario.slot_length)
        elif position != self._expected:
            tag_time(self, 0, position, self._recording.notes.sample_rate or 1.0)
        self._unsent, self._expected = samples[lead:], position + len(samples)
