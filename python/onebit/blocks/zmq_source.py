"""A stream's way into the flowgraph."""

import time

import numpy as np

from .. import checks
from ..logs import log
from ..nr import Cell
from ..scenario import Scenario
from ..streams.endpoint import DEFAULT_PORTS, MODES, Address, full_address
from ..streams.layout import Layout
from ..streams.receiver import Receiver
from ..streams.stream_decoder import StreamDecoder
from .runtime import DONE, POLL_SECONDS, Outbox, Port, SlotBlock, write_stamps


class zmq_source(SlotBlock):
    """Receives a stream from a tap, a stock ZMQ sink or any program, and puts out whole, numbered slots.

    A radio's rx_time and rx_rate tags come through on their samples.

    Args:
        scenario: or a 5G cell.
        kind, address, width: as for `zmq_tap`.
        mode: "live" (SUB) or "lossless" (PULL), the same as the sender's.
        bind: bind the address; False connects to it.
        slots: end the run after this many; 0 for no limit.
        stop_at_end: end the run at the end-of-stream mark; False waits for the next sender.
        timeout: seconds without a slot after which the run fails; 0 for no limit.
    """

    def __init__(
        self,
        scenario: Scenario | Cell,
        kind: str = "samples",
        address: Address = "",
        mode: str = "live",
        bind: bool = False,
        width: int = 1,
        slots: int = 0,
        stop_at_end: bool = True,
        timeout: float = 0,
    ) -> None:
        self._layout = layout = Layout.of(kind, scenario, width)
        super().__init__(scenario, outputs=[Port.of(layout, scenario)])
        self._address = full_address(address or DEFAULT_PORTS[kind])
        self._options = checks.one_of("mode", mode, MODES), bool(bind)
        self._limit = checks.whole_number("slots", slots)
        self._stop_at_end = stop_at_end
        self._timeout = checks.real_number("timeout", timeout, 0)
        self._receiver: Receiver | None = None
        self._outbox = Outbox()
        self._delivered = 0

    @property
    def stream(self) -> StreamDecoder:
        """The counts: `slots`, `missing`, `restarts`, `rejected` and `last_rejection`."""
        return self._receiver.stream if self._receiver else StreamDecoder(self._layout)

    def last_endpoint(self) -> str:
        """The address in full. Asking before the run opens the socket early, so that "*" becomes a port."""
        return (self._receiver or self._open_receiver()).address

    def open(self) -> None:
        self._open_receiver()

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        written = self._outbox.write(outputs[0], self._receive)
        if written:
            self._silence = 0.0
        elif self._is_finished():
            if self.stream.rejected and not self._delivered:
                raise ValueError(f"no message from {self._address} was of use: {self.stream.last_rejection}")
            return DONE
        return written

    def close(self) -> None:
        if self._receiver and not self._receiver.socket.closed:
            self._receiver.close()
            stream = self._receiver.stream
            if stream.missing or stream.rejected:
                message = "%s: %d slots received, %d missing, %d messages ignored"
                log.warning(message, self._address, stream.slots, stream.missing, stream.rejected)
            if self._delivered < self._limit and stream.ended:
                self.warn(f"the stream ended after {self._delivered} of the {self._limit} slots expected")
            elif stream.is_cut_short and not self._is_finished():
                self.warn(
                    f"the run ended after {stream.slots} slots, before the end of the stream from {self._address}"
                )

    def _open_receiver(self) -> Receiver:
        if self._receiver is None or self._receiver.socket.closed:
            self._receiver = Receiver(self._layout, self._address, *self._options)
            self._address, self._silence = self._receiver.address, 0.0
        return self._receiver

    def _is_finished(self) -> bool:
        return 0 < self._limit <= self._delivered or (self._stop_at_end and self.stream.ended)

    def _receive(self, index: int) -> np.ndarray | None:
        """Fetch the run that will start at item `index` of this call. Only an empty call waits."""
        if self._is_finished():
            return None
        started = time.monotonic()
        run = self._open_receiver().receive(0 if index else POLL_SECONDS)
        if run is None:
            self._silence += time.monotonic() - started
            if self._timeout and self._silence > self._timeout:
                raise TimeoutError(f"no {self._layout.kind} came from {self._address} for {self._timeout:g} s")
            return None
        data = run.data[: self._limit - self._delivered] if self._limit else run.data
        self._delivered += len(data)
        self.tag_slot(0, index, run.slot)
        start, stop = (slot * self._layout.items_per_slot for slot in (run.slot, run.slot + len(data)))
        write_stamps(self, self.stream.stamps.take(start, stop), index - start)
        return data
