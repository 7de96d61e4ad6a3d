"""A cell's 3GPP channel and noise, as a block."""

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike

from ..nr import Air, Cell
from ..sync.numbering import Run
from .runtime import Outbox, Port, SlotBlock

TRUTH_SCALE = 32  # the scheduler offers both outputs the same number of items, so a short buffer would slow the samples


class pusch_channel(SlotBlock):
    """In: all grants' layers at one instant, from the cell's first slot on.

    Out 0: all antennas, with the input's `slot` tags. Out 1 (optional): the true channel, one item a slot. The
    arguments are those of `nr.Air`. It works in whole slots, so samples that make none at the end are left out.
    """

    def __init__(
        self,
        cell: Cell,
        snr_db: ArrayLike = 10,
        speed_kmh: ArrayLike = 3,
        fading: str = "cdl-b",
        delay_spread: float = 100e-9,
        seed: int = 0,
    ) -> None:
        self._air = Air(cell, snr_db, speed_kmh, fading, delay_spread, seed)
        samples, truth = Port.of_samples(cell, cell.antennas), Port.carrying("channel", cell, scale=TRUTH_SCALE)
        super().__init__(cell, [Port.of_samples(cell, cell.users)], [samples, truth], required_outputs=1)
        self._count = cell.slot
        self._held = np.empty((0, cell.users), np.complex64)
        self._is_tagged = False
        self._outbox = Outbox()
        self._wanted = self._applied = snr_db, speed_kmh

    def set_snr_db(self, snr_db: ArrayLike) -> None:
        self._wanted = snr_db, self._wanted[1]

    def set_speed_kmh(self, speed_kmh: ArrayLike) -> None:
        self._wanted = self._wanted[0], speed_kmh

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._outbox)]

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._wanted is not self._applied:
            self._applied = self._wanted
            self._air.retune(*self._applied)
        self.produce(0, self._outbox.write(outputs[0], lambda index: None if index else self._slot(inputs[0], outputs)))
        return gr.WORK_CALLED_PRODUCE.value

    def _slot(self, items: np.ndarray, outputs: list[np.ndarray]) -> np.ndarray | None:
        length = self.scenario.length_of(self._count)
        taken = items[: length - len(self._held)]
        if len(taken) and not len(self._held):
            self._is_tagged = next(self.segments(0, taken))[0] == self._count
        self._held = np.concatenate([self._held, taken])
        self.consume(0, len(taken))
        if len(self._held) < length:
            return None
        samples, channel = self._air.slot(self._held, self._count)
        if self._is_tagged:
            self.tag_slot(0, 0, self._count)
        if len(outputs) > 1:
            self.write_matrices(outputs, 1, 0, Run(self._count, channel[None]))
            self.produce(1, 1)
        self._held = self._held[:0]
        self._count += 1
        return samples
