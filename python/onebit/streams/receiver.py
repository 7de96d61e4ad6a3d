"""The receiving end of a stream of numbered slots."""

import time
from collections import deque

import zmq

from ..sync.numbering import Run
from .endpoint import Address, Endpoint
from .layout import Layout
from .stream_decoder import StreamDecoder

TEND_SECONDS = 0.25
DESERTED = "the sender has gone without ending its stream; waiting for it to come back"


class Receiver(Endpoint):
    """Live mode subscribes (SUB); lossless mode pulls (PULL). `stream` holds the counts."""

    def __init__(self, expected: Layout | str, address: Address, mode: str = "live", bind: bool = False) -> None:
        self.stream = StreamDecoder(expected, str(address))
        if mode == "live":
            super().__init__(zmq.SUB, address, mode, bind, {zmq.SUBSCRIBE: b""})
        else:
            super().__init__(zmq.PULL, address, mode, bind, {})
        self._runs: deque[Run] = deque()

    def receive(self, timeout: float = 0) -> Run | None:
        """The next run of slots; None after `timeout` seconds, or on reading an end-of-stream mark."""
        deadline = time.monotonic() + timeout
        while not self._runs:
            if self.socket.poll(round(1000 * min(max(deadline - time.monotonic(), 0), TEND_SECONDS))):
                # Copied, because pyzmq's zero-copy frame swallows a Ctrl-C that comes while it is freed.
                self._runs.extend(self.stream.decode(self.socket.recv_multipart()))
                if self.stream.ended:
                    return None
            elif not self.tend():
                self._notice_desertion()
            if not self._runs and time.monotonic() + 5e-4 > deadline:
                return None
        return self._runs.popleft()

    def _notice_desertion(self) -> None:
        is_news = self.stream.slots and not self.stream.ended and DESERTED not in self._complaints
        if is_news and not self.socket.poll(50):  # the news may overtake the last messages
            self._complain(DESERTED)
