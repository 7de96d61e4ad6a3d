"""From one user's bytes to the symbols of its frames, as a block."""

import time
from collections import deque
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..compiled.ahead import is_compiling
from ..link.packet_code import PacketCode
from ..link.packets import Packet, packets_of
from ..scenario import Scenario
from .runtime import DONE, Block, Port
from .runtime.input_end import InputEnd

PDU_PORT = pmt.intern("pdus")
PATIENCE = 0.02  # seconds that a packet waits to be filled
STALL = 2.0  # seconds
MOST_WAITING = 2**14  # packets


class packet_encoder(Block):
    """Out: one item a frame: the constellation points of a numbered packet with its CRC and error correction.

    Args:
        user: from 0 to K - 1.
        source: "bytes" reads a stream, and sends only when it has some. "pdus" reads messages of any length from the
            `pdus` port, and ends when its sources of messages have.
        fills_idle: put out items of zeros while it has nothing to send. It does so anyway for the PDUs of users who
            start together, since that keeps their frames in time.

    Attributes:
        packets: sent so far.
    """

    def __init__(self, scenario: Scenario, user: int = 0, source: str = "bytes", fills_idle: bool = False) -> None:
        self._code, self._has_stream = (
            PacketCode(scenario),
            checks.one_of("source", source, ("bytes", "pdus")) == "bytes",
        )
        inputs = [Port(np.uint8, 1, 64 * self._code.capacity)] * self._has_stream
        super().__init__(inputs, [Port(np.complex64, scenario.symbols_per_slot, 4)])
        self._user = checks.whole_number("user", user, 0, scenario.users - 1)
        self._waiting: deque[Packet] = deque()
        self._short_since: float | None = None
        self._fills_idle = checks.truth_value("fills_idle", fills_idle) or not (
            self._has_stream or scenario.free_running
        )
        self._input_end = InputEnd(self, self.gateway.to_basic_block(), []) if self._has_stream and fills_idle else None
        self._moved_at = time.monotonic()  # when nothing last waited, or a packet left
        self._has_warned = False
        self.packets = 0
        if not self._has_stream:
            self.message_port_register_in(PDU_PORT)
            self.set_msg_handler(PDU_PORT, self.take_pdu)

    def to_basic_block(self) -> Any:
        own = super().to_basic_block()
        return self._input_end.wrapper.to_basic_block() if self._input_end else own

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._fills_idle)] * ninputs

    def take_pdu(self, pdu: pmt.pmt_base) -> None:
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            self.warn("a message that is no PDU of bytes was ignored")
        elif len(self._waiting) > MOST_WAITING:
            self.warn("PDUs come faster than the link carries them, and one was dropped")
        else:
            self._notice_stall()
            self._queue(bytes(pmt.u8vector_elements(pmt.cdr(pdu))))

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._has_stream and len(inputs[0]):
            self._read(inputs[0][: len(outputs[0]) * self._code.capacity, 0])
        count = min(len(self._waiting), len(outputs[0]))
        for item in outputs[0][:count]:
            item[:] = self._code.encode(self._waiting.popleft(), self._user)
        self._moved_at = time.monotonic()
        if count:
            return count
        if self._has_ended():
            return DONE
        if not self._fills_idle:
            return 0
        outputs[0][0] = 0
        return 1

    def _has_ended(self) -> bool:
        """A stream that is waited for ends the block by itself."""
        if self._has_stream:
            return bool(self._input_end and self._input_end.has_come)
        return bool(self.finished() and self.empty_p())

    def _notice_stall(self) -> None:
        if not self._waiting or is_compiling():
            self._moved_at = time.monotonic()
        elif time.monotonic() > self._moved_at + STALL and not self._has_warned:
            self._has_warned = True
            self.warn(
                f"PDUs wait, but nothing has taken user {self._user}'s samples for {STALL:g} s. If they are merged "
                "with an idle user's, give that transmitter Fill Idle"
            )

    def _read(self, items: np.ndarray) -> None:
        whole = len(items) - len(items) % self._code.capacity
        self._short_since = None if whole else self._short_since or time.monotonic()
        if self._short_since and time.monotonic() < self._short_since + PATIENCE:
            time.sleep(0.001)
            return
        if not whole:
            self._short_since = None
        for start in range(0, whole or len(items), self._code.capacity):
            self._queue(items[start : start + self._code.capacity].tobytes())
        self.consume(0, whole or len(items))

    def _queue(self, message: bytes) -> None:
        packets = list(packets_of(message, self.packets, self._code.capacity))
        self._waiting.extend(packets)
        self.packets += len(packets)
