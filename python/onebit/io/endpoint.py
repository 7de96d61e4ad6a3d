"""One ZMQ socket with a context of its own, so that closing it flushes it and frees its port."""

import re
import threading
import time
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from .. import checks

MODES = ("live", "lossless")
DEFAULT_PORTS = {"samples": 5550, "channel": 5551, "estimate": 5552, "metric": 5553, "symbols": 5554, "status": 5555}
MAX_MESSAGE_BYTES = 2**28
QUEUE_MESSAGES = {"live": 64, "lossless": 8}
PEER_EVENTS = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED | zmq.EVENT_MONITOR_STOPPED

Address = str | int


def full_address(address: Address) -> str:
    """A ZMQ endpoint. A bare port, or * for any free one, means loopback."""
    text = str(address).strip()
    if re.fullmatch(r"\d+|\*", text):
        text = f"127.0.0.1:{text}"
    if "://" not in text:
        text = f"tcp://{text}"
    tcp = re.fullmatch(r"tcp://.+:(\d{1,5}|\*)", text)
    if not (tcp and (tcp[1] == "*" or int(tcp[1]) < 65536)) and not re.fullmatch(r"ipc://.+", text):
        raise ValueError(f"address must be a port, tcp://HOST:PORT or ipc://PATH, not {address!r}")
    return text.replace("tcp://localhost:", "tcp://127.0.0.1:")  # ZMQ cannot bind a host name


class Endpoint:
    def __init__(self, socket_type: int, address: Address, mode: str, bind: bool, options: dict[int, Any]) -> None:
        self.mode = checks.one_of("mode", mode, MODES)
        self.address = full_address(address)
        self._context = zmq.Context()
        self.socket = self._context.socket(socket_type)
        queue = QUEUE_MESSAGES[mode]
        shared = {zmq.LINGER: 0, zmq.SNDHWM: queue, zmq.RCVHWM: queue, zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES}
        for option, value in {**shared, **options}.items():
            self.socket.setsockopt(option, value)
        self._peers = 0
        self._events = self.socket.get_monitor_socket(PEER_EVENTS) if socket_type == zmq.PUSH else None
        try:
            if bind:
                self.socket.bind(self.address)
                self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
            else:
                self.socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            action = "bind" if bind else "connect to"
            raise OSError(f"cannot {action} {self.address}: {zmq.strerror(error.errno)}") from None

    def peers(self, timeout: float = 0) -> int:
        """Connections to a PUSH socket, which on its own cannot tell a full queue from an absent reader."""
        while self._events and not self._events.closed and self._events.poll(int(1000 * timeout)):
            event, timeout = recv_monitor_message(self._events)["event"], 0
            if event == zmq.EVENT_MONITOR_STOPPED:
                self._peers = 0
            else:
                self._peers += -1 if event == zmq.EVENT_DISCONNECTED else 1
        return self._peers

    def close(self, linger: float = 0) -> bool:
        """Close, giving queued messages `linger` seconds to leave. False means that a reader did not take them."""
        if self.socket.closed:
            return True
        deadline = time.monotonic() + linger
        self.socket.close(linger=int(1000 * linger))
        while self.peers() > 0 and time.monotonic() < deadline:
            self.peers(0.01)
        in_time = time.monotonic() < deadline - 0.02 * linger
        if self._events:
            self._events.close(linger=0)
        # If a reader leaves just now, ZMQ lingers to the end for nobody. That need not hold us up.
        closing = threading.Thread(target=self._context.term, daemon=True)
        closing.start()
        closing.join(0.5 if self._events else None)
        return in_time

    def __enter__(self: Any) -> Any:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
