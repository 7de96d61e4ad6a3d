"""The cyclic redundancy checks of 3GPP TS 38.212, section 5.1, on any number of bits."""

from functools import lru_cache

import numpy as np

# Generator polynomials, with the highest power in the highest bit.
CRC_16 = 0x11021
CRC_24A = 0x1864CFB
CRC_24B = 0x1800063


def crc_length(generator: int) -> int:
    return generator.bit_length() - 1


def with_crc(bits: np.ndarray, generator: int) -> np.ndarray:
    """The bits, and then those that make their polynomial a multiple of the generator."""
    length = crc_length(generator)
    parity = _remainder(np.pad(bits, (0, length)), generator) >> np.arange(length)[::-1] & 1
    return np.concatenate([bits, parity.astype(np.uint8)])


def crc_holds(bits: np.ndarray, generator: int) -> bool:
    return not _remainder(bits, generator)


def _remainder(bits: np.ndarray, generator: int) -> int:
    return int(np.bitwise_xor.reduce(_remainders_of_powers(len(bits), generator) * bits))


@lru_cache(16)
def _remainders_of_powers(count: int, generator: int) -> np.ndarray:
    """x^n modulo the generator, from n = count - 1 down to 0."""
    remainders = [1]
    for _ in range(count - 1):
        shifted = remainders[-1] << 1
        remainders.append(min(shifted, shifted ^ generator))
    return np.array(remainders[::-1], np.uint32)
