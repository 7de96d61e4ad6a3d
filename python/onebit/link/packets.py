"""Packets: cutting a message into them, and putting what arrives back in order. docs/frame.md gives the format."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from ..coding.convolutional import TAIL_BITS
from ..coding.transport_block import largest_size
from ..scenario import Scenario
from ..transmit.constellations import bits_per_symbol

HEADER = struct.Struct(">II")  # the number; then whether it starts a message, and that message's bytes from here on
FIRST = 2**31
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
    return _payload_bytes(scenario) > 0


def _payload_bytes(scenario: Scenario) -> int:
    coded_bits = _coded_bits(scenario)
    bits = largest_size(coded_bits, scenario.code_rate) if scenario.code == "ldpc" else coded_bits // 2 - TAIL_BITS
    return bits // 8 - HEADER.size - CRC_BYTES


def _coded_bits(scenario: Scenario) -> int:
    return scenario.symbols_per_slot * bits_per_symbol(scenario.modulation)


def packets_of(message: bytes, first_number: int, capacity: int) -> Iterator[Packet]:
    if len(message) >= FIRST:
        raise ValueError(f"a message must be shorter than {FIRST:,} bytes")
    for index, start in enumerate(range(0, max(len(message), 1), capacity)):
        yield Packet(first_number + index, not start, len(message) - start, bytes(message[start : start + capacity]))


class Reassembly:
    """One user's packets, in the order of their arrival.

    Attributes:
        good, lost: packets. Lost ones show by the numbers, or by a message that never ends.
        restarts: the times that the numbers went back.
    """

    def __init__(self, capacity: int, keeps_messages: bool = True) -> None:
        self._capacity, self._keeps_messages, self._next_number, self._owed = capacity, keeps_messages, 0, 0
        self._message: list[bytes] | None = None
        self.good = self.lost = self.restarts = 0

    def add(self, packet: Packet) -> tuple[int, bytes | None]:
        """The bytes that were lost just before it, as far as can be known; and the message, if it completes one."""
        missing, gap = packet.number - self._next_number, 0
        if missing < 0:
            gap, missing, self.restarts = self.finish(), packet.number, self.restarts + 1
        owed_packets = -(-self._owed // self._capacity)
        gap += (
            missing * self._capacity
            if missing < owed_packets
            else self._owed + (missing - owed_packets) * self._capacity
        )
        self.good, self.lost = self.good + 1, self.lost + missing
        self._next_number, self._owed = packet.number + 1, packet.remaining - len(packet.payload)
        self._message = [] if packet.is_first and self._keeps_messages else None if missing else self._message
        if self._message is not None:
            self._message.append(packet.payload)
        return gap, None if self._owed or self._message is None else b"".join(self._message)

    def finish(self) -> int:
        """No more will come. Returns the bytes that the last message still lacks."""
        owed, self._owed, self._message = self._owed, 0, None
        self.lost += -(-owed // self._capacity)
        return owed
