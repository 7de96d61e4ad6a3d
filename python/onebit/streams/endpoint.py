"""One ZMQ socket with a context of its own, so that closing it flushes it and frees its port."""

import re
import threading
import time
from contextlib import suppress
from typing import Any

import zmq

from .. import checks
from ..limits import MAX_MESSAGE_BYTES
from ..logs import log
from . import ipc
from .peers import Peers

MODES = ("live", "lossless")
DEFAULT_PORTS = {"samples": 5550, "channel": 5551, "estimate": 5552, "metric": 5553, "symbols": 5554, "status": 5555}
QUEUE_MESSAGES = {"live": 64, "lossless": 8}
PARTNERS: dict[int, str] = {zmq.SUB: "PUB", zmq.XPUB: "SUB", zmq.PULL: "PUSH", zmq.PUSH: "PULL"}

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
        ipc.check_supported(self.address)
        if bind:
            ipc.check_free(self.address)
        self._type, self._binds = socket_type, bind
        self._context = zmq.Context()
        self.socket = self._context.socket(socket_type)
        self.socket.linger, self.socket.maxmsgsize = 0, MAX_MESSAGE_BYTES
        self.socket.sndhwm = self.socket.rcvhwm = QUEUE_MESSAGES[mode]
        for option, value in options.items():
            self.socket.setsockopt(option, value)
        self._peers = Peers(self.socket)
        self._complaints: set[str] = set()
        try:
            if bind:
                self.socket.bind(self.address)
                self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
            else:
                self.socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            action = "bind" if bind else "connect to"
            raise OSError(f"cannot {action} {self.address}: {zmq.strerror(error.errno or 0)}") from None

    def tend(self) -> int:
        """Keep the connection alive, and return the number of peers.

        After a peer of the wrong type or an oversized frame, ZMQ says nothing and never connects again.
        """
        self._peers.update()
        if self._peers.refused:
            self._complain(f"the peer is not a {PARTNERS[self._type]} socket, as {self.mode} mode needs")
        if not self._binds and self._peers.was_abandoned():
            if not self._peers.refused:
                self._complain(f"the peer sent a frame of more than {MAX_MESSAGE_BYTES:,} bytes; connecting again")
            with suppress(zmq.ZMQError):  # it may have forgotten the address already
                self.socket.disconnect(self.address)
            self.socket.connect(self.address)
        return self._peers.count

    def close(self, linger: float = 0, is_patient: bool = True) -> bool:
        """Close, giving queued messages `linger` seconds to leave. False means that a reader did not take them.

        If it `is_patient`, that time starts again whenever a reader on ipc:// takes some.
        """
        if self.socket.closed:
            return True
        self._peers.update()
        pushes, holds = self._type == zmq.PUSH, linger > 0 and self.address.startswith("ipc://")
        held = ipc.HeldConnections(self._peers.descriptors if holds else ())
        deadline, unread = time.monotonic() + linger, held.unread()
        if not (pushes or holds):
            self.socket.monitor(None, 0)
        self.socket.close(linger=int(1000 * linger * (QUEUE_MESSAGES[self.mode] if holds and is_patient else 1)))
        while (pushes or holds) and (self._peers.update() > 0 or held.unread()) and time.monotonic() < deadline:
            time.sleep(0.005)
            if unread != (unread := held.unread()) and is_patient:
                deadline = time.monotonic() + linger
        in_time = held.release() and time.monotonic() < deadline - 0.02 * linger
        self._peers.close()
        # If a reader leaves just now, ZMQ lingers to the end for nobody. That need not hold us up.
        closing = threading.Thread(target=self._context.term, daemon=True)
        closing.start()
        closing.join(0.5 if pushes or holds else None)
        return in_time

    def _complain(self, complaint: str) -> None:
        if complaint not in self._complaints:
            self._complaints.add(complaint)
            log.warning("%s: %s", self.address, complaint)

    def __enter__(self: Any) -> Any:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
