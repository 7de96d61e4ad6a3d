"""A packet's CRC, scrambler, error correction and interleaver. docs/frame.md specifies them."""

import zlib

import numpy as np

from ..coding.convolutional import ConvolutionalCode
from ..coding.scrambler import scrambling_bits
from ..coding.transport_block import TransportBlock
from ..compiled.ahead import dry_run
from ..detection.detectors import require_data
from ..randomness import uniform
from ..scenario import Scenario
from ..transmit.constellations import bits_per_symbol, modulate
from .packets import CRC_BYTES, HEADER, Packet, packet_capacity

SHUFFLES = 2**59  # where the interleaver takes its random numbers
FIRST_SCRAMBLING_BIT, SCRAMBLING_STRIDE = 1000, 97  # of user 0, and from one user to the next


class PacketCode:
    """Between one user's packet and the symbols of its frame. It serves one thread at a time.

    Attributes:
        capacity: the payload bytes in a packet.
    """

    def __init__(self, scenario: Scenario) -> None:
        require_data(scenario)
        self._scenario = scenario
        self.capacity = packet_capacity(scenario)
        size = 8 * (HEADER.size + self.capacity + CRC_BYTES)
        symbols = scenario.symbols_per_slot
        depth = bits_per_symbol(scenario.modulation)
        self._code: ConvolutionalCode | TransportBlock
        # Coded bit i is sent in place self._places[i].
        if scenario.code == "ldpc":
            self._code = TransportBlock(size, symbols * depth, scenario.code_rate, depth, explains=False)
            # 5G's bits alternate between I and Q, the safest first, where ours give all of I's before Q's.
            within_symbol = np.arange(depth).reshape(2, -1).T.ravel()
            self._places = (depth * uniform(SHUFFLES, symbols).argsort()[:, None] + within_symbol).ravel()
        else:
            self._code = ConvolutionalCode(size, symbols * depth)
            self._places = uniform(SHUFFLES, symbols * depth).argsort()
        self._masks = [
            scrambling_bits(FIRST_SCRAMBLING_BIT + SCRAMBLING_STRIDE * user, size) for user in range(scenario.users)
        ]

    def encode(self, packet: Packet, user: int) -> np.ndarray:
        """The frame's (symbols a slot,) points."""
        return modulate(
            self.sent_bits(packet, user).reshape(self._scenario.symbols_per_slot, -1), self._scenario.modulation
        )

    def sent_bits(self, packet: Packet, user: int) -> np.ndarray:
        content = packet.to_bytes(self.capacity)
        bits = np.unpackbits(np.frombuffer(content + _checksum(content, user), np.uint8))
        return self._interleaved(self._code.encode(bits ^ self._masks[user]))

    def decode(self, soft_bits: np.ndarray, user: int) -> Packet | None:
        """From ln P(1) / P(0) of the frame's bits, on any scale; None if the CRC fails."""
        ratios = soft_bits.take(self._places)
        bits = self._code.decode(ratios) if np.isfinite(ratios).all() and ratios.any() else None
        if bits is None:
            return None
        received = np.packbits(bits ^ self._masks[user]).tobytes()
        content = received[:-CRC_BYTES]
        return Packet.from_bytes(content) if _checksum(content, user) == received[-CRC_BYTES:] else None

    def extrinsic(self, soft_bits: np.ndarray) -> np.ndarray:
        """What the code and all the other bits say of each of the frame's bits. Here the scale must be right."""
        return self._interleaved(self._code.extrinsic(np.nan_to_num(soft_bits[self._places])))

    def compile(self) -> None:
        """So that the first packet to need a decoder does not wait for it."""
        with dry_run():
            self.extrinsic(np.ones(len(self._places), np.float32))
            self.decode(np.ones(len(self._places), np.float32), 0)

    def _interleaved(self, coded: np.ndarray) -> np.ndarray:
        sent = np.empty_like(coded)
        sent[self._places] = coded
        return sent


def _checksum(content: bytes, user: int) -> bytes:
    """It covers the user's number too, so one user's packet never passes for another's."""
    return zlib.crc32(bytes([user % 256]) + content).to_bytes(CRC_BYTES, "big")
