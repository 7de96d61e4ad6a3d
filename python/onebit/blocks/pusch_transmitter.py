"""One grant's transmitter, as a block."""

from typing import Any

import numpy as np

from .. import checks
from ..nr.cell import Cell, require_cell
from ..nr.transmitter import slot_samples
from .runtime import DONE, Outbox, Port, SlotBlock
from .runtime.input_end import InputEnd


class pusch_transmitter(SlotBlock):
    """In: bytes. Out: the grant's layers at one instant, with a `slot` tag on each slot's first sample.

    It waits for a whole block's bytes, and fills the last block with zeros. It sends silence in the slots in which its
    grant does not hold.

    Args:
        user: the grant's place in the cell's, from 0.
        amplitude: of the data on each subcarrier. A radio needs about 0.2.
    """

    def __init__(self, cell: Cell, user: int = 0, amplitude: float = 1) -> None:
        self._grant = require_cell(cell).grants[checks.whole_number("user", user, 0, len(cell.grants) - 1)]
        super().__init__(cell, [Port(np.uint8, 1, self._grant.size)], [Port.of_samples(cell, self._grant.layers)])
        self._count = cell.slot
        self._payload = b""
        self._outbox = Outbox()
        self._is_idle = False
        self._input_end = InputEnd(self, self.gateway.to_basic_block(), [])
        self.set_amplitude(amplitude)

    def set_amplitude(self, amplitude: float) -> None:
        self._amplitude = checks.real_number("amplitude", amplitude, 0)

    def to_basic_block(self) -> Any:
        super().to_basic_block()
        return self._input_end.wrapper.to_basic_block()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._is_idle:
            self._input_end.wait()
        return [0]

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        has_ended = self._input_end.has_come
        taken = inputs[0][: self._grant.size // 8 - len(self._payload)]
        self._payload += taken.tobytes()
        self.consume(0, len(taken))
        written = self._outbox.write(outputs[0], lambda index: self._next_slot(index, has_ended))
        self._is_idle = not (written or len(taken))
        return DONE if has_ended and self._is_idle else written

    def _next_slot(self, index: int, has_ended: bool) -> np.ndarray | None:
        if len(self._payload) < (1 if has_ended else self._grant.size // 8):
            return None
        samples = slot_samples(self.scenario, self._grant, self._payload, self._count)
        self.tag_slot(0, index, self._count)
        if self._grant.holds_in(self.scenario.number_of(self._count)):
            self._payload = b""
        self._count += 1
        return samples * np.float32(self._amplitude)
