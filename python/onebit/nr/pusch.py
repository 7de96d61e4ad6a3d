"""From a transport block to its grant's resource elements: 3GPP TS 38.211, section 6.3.1."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..coding.transport_block import TransportBlock
from ..transmit.constellations import modulate
from .carrier import PRB, SYMBOLS, Carrier, require_carrier
from .dmrs import dmrs_grid
from .gold import gold_bits
from .grant import Grant, require_grants


class PuschCode:
    """A grant's code and scrambling, with each element's bits as `bursts.records.Code` asks for them.

    The standard takes bits for I and Q in turn, and each is the opposite of the one that `modulate` takes.
    """

    def __init__(self, grant: Grant) -> None:
        depth = grant.bits_per_symbol
        try:
            self._block = TransportBlock(
                grant.size, grant.coded_size, grant.code_rate, depth, grant.layers, explains=False
            )
        except ValueError:
            sizes = f"a block of {grant.size} bits and its CRC do not fit in {grant.coded_size}"
            raise ValueError(f"the grant of RNTI {grant.rnti} is too small for mcs {grant.mcs}: {sizes}") from None
        self._is_inverted = 1 ^ gold_bits(2**15 * grant.rnti + grant.scrambling_id, grant.coded_size)
        self._signs = 1 - 2 * self._is_inverted.astype(np.float32)
        self._depth = depth

    @property
    def is_decodable(self) -> bool:
        return self._block.is_decodable

    def sent_bits(self, block: ArrayLike) -> np.ndarray:
        return self._by_part(self._block.encode(block) ^ self._is_inverted)

    def decode(self, soft_bits: np.ndarray) -> np.ndarray | None:
        return self._block.decode(self.coded(soft_bits))

    def extrinsic(self, soft_bits: np.ndarray) -> np.ndarray:
        return self._by_part(self._block.extrinsic(self.coded(soft_bits)) * self._signs)

    def coded(self, soft_bits: np.ndarray) -> np.ndarray:
        """Unscrambled, and in the order of `TransportBlock`."""
        return soft_bits.reshape(-1, 2, self._depth // 2).swapaxes(1, 2).ravel() * self._signs

    def _by_part(self, bits: np.ndarray) -> np.ndarray:
        return bits.reshape(-1, self._depth // 2, 2).swapaxes(1, 2).ravel()


def resource_grid(carrier: Carrier, grant: Grant, bits: ArrayLike, slot: int) -> np.ndarray:
    """What a user sends of its (grant.size,) bits: (14, the carrier's subcarriers, layers). Data have unit power."""
    require_grants(require_carrier(carrier), [grant], slot)
    own = dmrs_grid(grant, checks.whole_number("slot", slot, 0, carrier.slots_per_frame - 1))
    symbols = modulate(pusch_code(grant).sent_bits(bits).reshape(-1, grant.bits_per_symbol), grant.modulation)
    own[np.tile(grant.is_data, grant.prbs)] = symbols.reshape(-1, grant.layers)
    grid = np.zeros((SYMBOLS, PRB * carrier.prbs, grant.layers), np.complex64)
    grid[:, grant.subcarriers] = own
    return grid


pusch_code = lru_cache(maxsize=32)(PuschCode)
