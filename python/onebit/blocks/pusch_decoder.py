"""The PUSCH Receiver's work, with one item a slot on every output."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..adc.converters import FINEST_BITS
from ..nr import Cell, HeardSlot, StreamReceiver
from ..nr.delivery import Delivery
from ..sync.clock import StreamClock
from ..sync.numbering import Run
from .packet_decoder import PDU_PORT
from .runtime import DONE, REPORT_PORT, Port, SlotBlock, timed_pieces
from .runtime.input_end import InputEnd
from .runtime.ports import CELL_SLOTS

MOST_ZERO_BLOCKS = 2**10  # a long silence must not fill a disk


class pusch_decoder(SlotBlock):
    """Out: each grant's blocks, then the soft symbols, the channel estimate and the block error rate."""

    def __init__(self, cell: Cell, adc_bits: int, detector: str, tracks: bool, window: int, report_every: int) -> None:
        self._receiver = StreamReceiver(cell, adc_bits=adc_bits, detector=detector, tracks=tracks)
        outputs = [Port(np.uint8, grant.size // 8, CELL_SLOTS) for grant in cell.grants]
        outputs += [Port(np.complex64, cell.data_elements, CELL_SLOTS)]
        outputs += [Port.carrying(kind, cell) for kind in ("estimate", "metric")]
        super().__init__(cell, [Port.of_samples(cell, cell.antennas)], outputs)
        for port in (PDU_PORT, REPORT_PORT):
            self.message_port_register_out(port)
        self.delivery = Delivery(cell)
        self._wanted_bits = self._adc_bits = adc_bits
        self._report_every = checks.whole_number("report_every", report_every)
        self._totals = deque([(0, 0)], checks.whole_number("window", window, 1) + 1)  # blocks lost, and all
        self._slots = 0
        self._clock = StreamClock(cell.carrier.sample_rate)
        self._waiting: deque[HeardSlot] = deque()
        self._blocks: list[deque[bytes]] = [deque() for _ in cell.grants]
        self._is_idle = self._has_finished = False
        self._input_end = InputEnd(self, self.gateway.to_basic_block(), [str(PDU_PORT), str(REPORT_PORT)])

    def set_adc_bits(self, adc_bits: int) -> None:
        self._wanted_bits = checks.whole_number("adc_bits", adc_bits, 1, FINEST_BITS)

    def to_basic_block(self) -> Any:
        super().to_basic_block()
        return self._input_end.wrapper.to_basic_block()

    def open(self) -> None:
        self._has_finished = False

    def close(self) -> None:
        for sentence in self.delivery.losses():
            self.warn(sentence)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._is_idle:
            self._input_end.wait()
        return [0]

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._is_idle = False
        if any(self._blocks):
            self._write_blocks(outputs)
        elif self._waiting:
            self._write_slot(self._waiting.popleft(), outputs)
        elif self._has_finished:
            return DONE
        elif len(inputs[0]):
            self._listen(inputs[0])
        elif self._input_end.has_come:
            self._finish()
        else:
            self._is_idle = True
        return gr.WORK_CALLED_PRODUCE.value

    def _listen(self, items: np.ndarray) -> None:
        receiver = self._receiver
        if self._wanted_bits != self._adc_bits:
            self._adc_bits = self._wanted_bits
            receiver.set_adc_bits(self._adc_bits)
        count, piece = next(self.segments(0, items))
        if count is not None:
            receiver.align(count)
        for missing, part in timed_pieces(self, self._clock, piece):
            self._waiting.extend(receiver.jump(missing) + receiver.push(part))
        self.consume(0, len(piece))

    def _finish(self) -> None:
        self._has_finished = True
        self._waiting.extend(self._receiver.finish())
        if not (self._slots or self._waiting):
            self.warn("the input ended before any slot of this cell was found")

    def _write_blocks(self, outputs: list[np.ndarray]) -> None:
        for port, blocks in enumerate(self._blocks):
            if blocks:
                outputs[port][0] = np.frombuffer(blocks.popleft(), np.uint8)
                self.produce(port, 1)

    def _write_slot(self, slot: HeardSlot, outputs: list[np.ndarray]) -> None:
        cell, first = self.scenario, len(self._blocks)
        self._deliver(slot)
        outputs[first][0] = cell.symbols(slot.results)
        self.write_matrices(outputs, first + 1, 0, Run(slot.count, cell.estimate(slot.results)[None]))
        lost, blocks = np.subtract(self._totals[-1], self._totals[0])
        self.write_metric(outputs, first + 2, 0, Run(slot.count, np.array([lost / blocks])))
        for port in range(first, len(outputs)):
            self.produce(port, 1)
        self._slots += 1
        if self._report_every and self._slots % self._report_every == 0:
            self.report(self.delivery.summary() | {"slot": slot.count})

    def _deliver(self, slot: HeardSlot) -> None:
        for user, lost, payload in self.delivery.add(slot):
            grant = self.scenario.grants[user]
            self._blocks[user] += [bytes(grant.size // 8)] * min(lost, MOST_ZERO_BLOCKS) + [payload] * bool(payload)
            if payload and not pmt.is_null(self.message_subscribers(PDU_PORT)):
                metadata = pmt.to_pmt({"user": user, "rnti": grant.rnti, "slot": slot.count})
                self.message_port_pub(PDU_PORT, pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload))))
        lost_so_far = int(self.delivery.lost.sum())
        self._totals.append((lost_so_far, lost_so_far + int(self.delivery.good.sum())))
