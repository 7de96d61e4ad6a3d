"""Packets, and cutting a message into them. docs/frame.md gives the format."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..coding.convolutional import TAIL_BITS
from ..coding.transport_block import largest_size
from ..scenario import Scenario
from ..transmit.constellations import bits_per_symbol

HEADER = struct.Struct(">II")  # the number; then whether it starts a message, and that message's bytes from here on
FIRST = 2**31
LONGEST_MESSAGE = FIRST - 1
CRC_BYTES = 4


class Packet(NamedTuple):
    number: int  # counts one user's packets, from 0
    is_first: bool
    remaining: int  # the message's bytes from this packet's on
    payload: bytes

    def to_bytes(self, capacity: int) -> bytes:
        return HEADER.pack(self.number % 2**32, FIRST * self.is_first + self.remaining) + self.payload.ljust(
            capacity, b"\0"
        )

    @classmethod
    def from_bytes(cls, content: bytes) -> "Packet":
        number, length = HEADER.unpack_from(content)
        return cls(number, length >= FIRST, length % FIRST, content[HEADER.size :][: length % FIRST])


def packet_capacity(scenario: Scenario) -> int:
    """The payload bytes in one user's frame."""
    if not holds_a_packet(scenario):
        raise ValueError(f"a frame's {_coded_bits(scenario)} bits are too few for a packet; raise data_symbols")
    return _payload_bytes(scenario)


def holds_a_packet(scenario: Scenario) -> bool:
    """Whether a user's frame has room for a packet with at least one byte of payload."""
    return _payload_bytes(scenario) > 0


def _payload_bytes(scenario: Scenario) -> int:
    coded_bits = _coded_bits(scenario)
    bits = largest_size(coded_bits, scenario.code_rate) if scenario.code == "ldpc" else coded_bits // 2 - TAIL_BITS
    return bits // 8 - HEADER.size - CRC_BYTES


def _coded_bits(scenario: Scenario) -> int:
    return scenario.symbols_per_slot * bits_per_symbol(scenario.modulation)


def packets_of(message: bytes, first_number: int, capacity: int) -> Iterator[Packet]:
    return packets_from(io.BytesIO(message), len(message), first_number, capacity)


def packets_from(file: BinaryIO, size: int, first_number: int, capacity: int) -> Iterator[Packet]:
    """Those of the message that the file's next `size` bytes are."""
    if size > LONGEST_MESSAGE:
        raise ValueError(f"a message must be shorter than {FIRST:,} bytes")
    for index, start in enumerate(range(0, max(size, 1), capacity)):
        wanted = min(capacity, size - start)
        if len(payload := file.read(wanted)) < wanted:
            raise ValueError("a file has become shorter since it was opened")
        yield Packet(first_number + index, not start, size - start, payload)
