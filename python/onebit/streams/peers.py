"""What ZMQ keeps to itself about a socket's connections."""

import time

import zmq
from zmq.utils.monitor import parse_monitor_message

OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED
LOST = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_MONITOR_STOPPED
RETRY_SECONDS = 0.5  # ZMQ announces a retry at once, if it means to make one


class Peers:
    """Follows a socket's events.

    Attributes:
        count: open connections. A PUSH socket on its own cannot tell a full queue from an absent reader.
        descriptors: those of the open connections.
        refused: connections that ended before their handshake, as they do between sockets that do not match.
    """

    def __init__(self, socket: zmq.Socket) -> None:
        self.count = self.refused = 0
        self.descriptors: set[int] = set()
        self._greeting = 0
        self._lost_at: float | None = None
        socket.monitor("inproc://events", OPENED | zmq.EVENT_HANDSHAKE_SUCCEEDED | LOST)
        self._events = socket.context.socket(zmq.PAIR)
        self._events.rcvhwm = 0  # a full queue of events would block the socket itself
        self._events.connect("inproc://events")

    def update(self, timeout: float = 0) -> int:
        """Wait up to `timeout` seconds for news, and return `count`."""
        while not self._events.closed and self._events.poll(int(1000 * timeout)):
            frame = self._events.recv()  # one at a time, so that Ctrl-C cannot leave half an event to be read
            if self._events.rcvmore:  # the last frame is only the address
                news = parse_monitor_message([frame, b""])
                self._note(news["event"], int(news["value"]))
            timeout = 0
        return self.count

    def was_abandoned(self) -> bool:
        """True, once, if ZMQ has dropped a connection and is not trying to make it again."""
        if self._lost_at is None or time.monotonic() < self._lost_at + RETRY_SECONDS:
            return False
        self._lost_at = None
        return True

    def close(self) -> None:
        self._events.close(linger=0)

    def _note(self, event: int, descriptor: int) -> None:
        self._lost_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        if event & OPENED:
            self.count += 1
            self.descriptors.add(descriptor)
            self._greeting += 1
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._greeting -= 1
        elif event == zmq.EVENT_DISCONNECTED:
            self.count -= 1
            self.descriptors.discard(descriptor)
            if self._greeting > 0:
                self._greeting -= 1
                self.refused += 1
        elif event == zmq.EVENT_MONITOR_STOPPED:
            self.count = 0
