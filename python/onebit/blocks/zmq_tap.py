"""A stream's way out of the flowgraph."""

import time
from collections import deque

import numpy as np

from .. import checks
from ..logs import log
from ..nr import Cell
from ..scenario import Scenario
from ..streams.endpoint import DEFAULT_PORTS, MODES, Address, full_address
from ..streams.layout import Layout
from ..streams.sender import Sender
from ..sync.clock import Stamp
from ..sync.numbering import Run, SlotAssembler
from .runtime import POLL_SECONDS, Port, SlotBlock, has_failed_beside, read_stamps

DRAIN_SECONDS = 10.0
HURRIED_DRAIN_SECONDS = 0.5
QUIET_WAIT_SECONDS = 2.0


class zmq_tap(SlotBlock):
    """Sends a stream over ZMQ, with slot numbers, shape and an end-of-stream mark.

    Args:
        scenario: or a 5G cell.
        kind: "samples", "channel", "estimate", "metric", "symbols" or "status".
        address: a port on loopback or a ZMQ endpoint; "*" takes any free port. Each kind has a default port.
        mode: "live" (PUB) never stalls the flowgraph and counts what it drops; "lossless" (PUSH) waits for its reader.
        bind: bind the address; False connects to it.
        header: False sends bare items, for a stock source without Pass Tags.
        width: floats in one item of a metric.
        timeout: seconds that lossless mode waits for its reader before it fails the run; 0 for no limit.

    Attributes:
        slots_sent, slots_dropped: their sum is the number of slots that reached the tap.
    """

    def __init__(
        self,
        scenario: Scenario | Cell,
        kind: str = "estimate",
        address: Address = "",
        mode: str = "live",
        bind: bool = True,
        header: bool = True,
        width: int = 1,
        timeout: float = 0,
    ) -> None:
        self._layout = layout = Layout.of(kind, scenario, width)
        super().__init__(scenario, [Port.of(layout, scenario)])
        self._address = full_address(address or DEFAULT_PORTS[kind])
        self._options = checks.one_of("mode", mode, MODES), bool(bind), bool(header)
        self._timeout = checks.real_number("timeout", timeout, 0)
        self._sender: Sender | None = None
        self._assembler = SlotAssembler(layout.items_per_slot)
        self._unsent: deque[Run] = deque()
        self._stamps: list[Stamp] = []
        self._items_held = 0
        self._has_warned = False

    @property
    def slots_sent(self) -> int:
        return self._sender.sent if self._sender else 0

    @property
    def slots_dropped(self) -> int:
        return self._sender.dropped if self._sender else 0

    def last_endpoint(self) -> str:
        """The address in full. Asking before the run opens the socket early, so that "*" becomes a port."""
        return (self._sender or self._open_sender()).address

    def open(self) -> None:
        self._open_sender()
        self._last_progress = time.monotonic()

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        sender = self._open_sender()
        if not self._items_held:
            # The items stay unconsumed until they are sent, or the scheduler would end the run without them.
            self._items_held, self._last_progress = len(inputs[0]), time.monotonic()
            runs = self.read_slots(self._assembler, inputs[0])
            if self._layout.kind == "samples":
                self._stamps += read_stamps(self, len(inputs[0]), self._assembler.position - len(inputs[0]))
            for slot, data in runs:
                starts = range(0, len(data), sender.most_slots)
                self._unsent.extend(Run(slot + start, data[start : start + sender.most_slots]) for start in starts)
        while self._unsent:
            slot, data = self._unsent[0]
            start, stop = (number * self._layout.items_per_slot for number in (slot, slot + len(data)))
            stamps = [stamp for stamp in self._stamps if start <= stamp.position < stop]
            if not sender.send(slot, data, getattr(self.scenario, "snr_db", None), stamps):
                self._wait_for_reader(sender)
                return 0
            self._unsent.popleft()
            self._stamps = [stamp for stamp in self._stamps if stamp.position >= stop]
            self._last_progress = time.monotonic()
        self.consume(0, self._items_held)
        self._items_held = 0
        return 0

    def close(self) -> None:
        sender = self._sender
        if sender is None or sender.socket.closed:
            return
        self._items_held = 0
        while self._unsent:
            sender.drop(*self._unsent.popleft())
        must_deliver = sender.mode == "lossless" and self.detail().done() and sender.sent > 0 and not self._failure
        seconds = (self._timeout or DRAIN_SECONDS) if must_deliver else HURRIED_DRAIN_SECONDS
        sender.end(seconds, is_whole=not has_failed_beside(self))
        if not sender.close(seconds, must_deliver) and must_deliver:
            raise TimeoutError(f"the reader at {sender.address} did not take the last slots within {seconds:g} s")
        if sender.dropped and sender.sent:
            log.warning("%s dropped %d slots and sent %d", sender.address, sender.dropped, sender.sent)

    def _open_sender(self) -> Sender:
        if self._sender is None or self._sender.socket.closed:
            self._sender = Sender(self._layout, self._address, *self._options)
            self._address = self._sender.address
        return self._sender

    def _wait_for_reader(self, sender: Sender) -> None:
        waited = time.monotonic() - self._last_progress
        if self._timeout and waited > self._timeout:
            raise TimeoutError(f"nothing read from {sender.address} for {self._timeout:g} s")
        if waited > QUIET_WAIT_SECONDS and not self._has_warned:
            log.warning("the lossless tap at %s is waiting for its reader (a PULL socket)", sender.address)
            self._has_warned = True
        sender.ready(POLL_SECONDS)
