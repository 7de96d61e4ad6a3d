"""What ZMQ gets wrong on ipc:// addresses, which are Unix sockets."""

import errno
import os
import socket
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

try:
    import fcntl
    import termios
except ImportError:  # on Windows
    fcntl = None  # type: ignore[assignment]


def check_supported(address: str) -> None:
    if address.startswith("ipc://") and not (hasattr(socket, "AF_UNIX") and fcntl):
        raise OSError(
            f"{address} needs Unix sockets, which this system lacks; use tcp://127.0.0.1:PORT instead of ipc://"
        )


def check_free(address: str) -> None:
    """ZMQ deletes whatever is at the path that it binds, even a file or another program's socket."""
    path = Path(address.removeprefix("ipc://"))
    if not address.startswith("ipc://") or not path.exists():
        return
    if not path.is_socket():
        raise OSError(f"cannot bind {address}: a file of that name exists")
    # A probe of the wrong type is turned away without the owner noticing, and differently if there is no owner.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        if probe.connect_ex(str(path)) not in (errno.ECONNREFUSED, errno.ENOENT):
            raise OSError(f"cannot bind {address}: {os.strerror(errno.EADDRINUSE)}")


class HeldConnections:
    """Keeps a sender's connections open after ZMQ has closed them.

    A reader whose queue is full takes a hang-up on a Unix socket for an error, and drops what it has not read yet.
    """

    def __init__(self, descriptors: Iterable[int]) -> None:
        self._sockets = []
        for descriptor in descriptors:
            with suppress(OSError):  # the reader may have left just now
                self._sockets.append(socket.fromfd(descriptor, socket.AF_UNIX, socket.SOCK_STREAM))

    def unread(self) -> int:
        return sum(unread_bytes(connection.fileno()) for connection in self._sockets)

    def release(self) -> bool:
        """Returns False if a reader left without reading everything."""
        were_read = not any(connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) for connection in self._sockets)
        for connection in self._sockets:
            with connection, suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        return were_read


def unread_bytes(descriptor: int) -> int:
    """What the kernel holds for a connection's reader; 0 where the system does not tell."""
    try:
        return struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0]
    except OSError:
        return 0
