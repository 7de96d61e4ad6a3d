"""A transport block of 5G's uplink shared channel: 3GPP TS 38.212, sections 6.2.1 to 6.2.6."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..logs import log
from .crc import CRC_16, CRC_24A, CRC_24B, crc_holds, crc_length, with_crc
from .ldpc import CERTAIN, COLUMNS, LIFTING_SIZES, PUNCTURED_COLUMNS, SYSTEMATIC_COLUMNS, LdpcCode
from .scrambler import scrambling_bits

LONGEST_SHORT_BLOCK = 3824  # bits; up to it a block has the shorter CRC
LONGEST_CODE_BLOCK = {1: 8448, 2: 3840}  # by base graph
MOST_BITS = 2**24
SUREST = CERTAIN / 10  # of the channel's soft bits


class TransportBlock:
    """Encodes and decodes blocks of one size with the 5G LDPC code, for redundancy version 0.

    Args:
        size: the block's bits, without any CRC; A in the standard.
        coded_size: the bits that are sent, G. It is a multiple of `bits_per_symbol` times `layers`.
        code_rate: the target rate R. It only chooses the base graph; the two sizes set the true rate.
        bits_per_symbol: 1, 2, 4, 6 or 8; Q_m, for the interleaver.
        layers: 1 to 4, N_L. Each code block gets whole symbols of every layer.
        explains: warn if blocks fail through a mistake in the soft bits or the sizes, and not through noise.

    Attributes:
        base_graph, lifting_size, code_blocks: as the standard derives them.
    """

    def __init__(
        self, size: int, coded_size: int, code_rate: float, bits_per_symbol: int, layers: int = 1, explains: bool = True
    ) -> None:
        self._seeks_a_mistake = checks.truth_value("explains", explains)
        self._failures = 0
        self.size = checks.whole_number("size", size, 1, MOST_BITS)
        self.coded_size = checks.whole_number("coded_size", coded_size, 1, MOST_BITS)
        self.code_rate = checks.real_number("code_rate", code_rate, 0, 1)
        if checks.real_number("bits_per_symbol", bits_per_symbol) not in (1, 2, 4, 6, 8):
            raise ValueError(f"bits_per_symbol must be 1, 2, 4, 6 or 8, not {bits_per_symbol}")
        self.bits_per_symbol = int(bits_per_symbol)
        self.layers = checks.whole_number("layers", layers, 1, 4)
        if self.coded_size % (step := self.bits_per_symbol * self.layers):
            what = "bits_per_symbol" if self.layers == 1 else "bits_per_symbol times layers"
            raise ValueError(f"coded_size must be a multiple of {what} ({step}), not {coded_size}")

        self._crc = _block_crc(self.size)
        self._checked_size = self.size + crc_length(self._crc)  # B
        self.base_graph = _base_graph(self.size, self.code_rate)
        self.code_blocks = _code_blocks(self._checked_size, self.base_graph)  # C
        self._share = -(-self._checked_size // self.code_blocks)  # of those bits, in each code block
        self._information = self._share + crc_length(CRC_24B) * (self.code_blocks > 1)  # K'
        if self.coded_size <= self.code_blocks * self._information:
            least = self.code_blocks * self._information
            raise ValueError(f"coded_size must be above {least}, the block's size with its CRCs, not {coded_size}")
        self.lifting_size = _lifting_size(self._checked_size, self._information, self.base_graph)
        self._fillers = slice(self._information, SYSTEMATIC_COLUMNS[self.base_graph] * self.lifting_size)

        selections = [self._selection(length) for length in self._rate_matched_lengths()]
        columns = max(selection.max() for selection in selections) // self.lifting_size + 1
        self._code = LdpcCode(self.base_graph, self.lifting_size, columns)
        self._word_size = int(np.prod(self._code.shape))
        # Where each bit that is sent lies in the code blocks' words, laid end to end.
        self._sources = np.concatenate([index * self._word_size + part for index, part in enumerate(selections)])

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """From (size,) zeros and ones to (coded_size,) of them, in uint8."""
        block = _vector("bits", bits, self.size)
        if not ((block == 0) | (block == 1)).all():
            raise ValueError("bits must be zeros and ones")
        checked = with_crc(block.astype(np.uint8), self._crc)
        shares = np.pad(checked, (0, -len(checked) % self.code_blocks)).reshape(self.code_blocks, -1)
        segments = [with_crc(share, CRC_24B) if self.code_blocks > 1 else share for share in shares]
        words = [self._code.encode(np.pad(segment, (0, self._fillers.stop - len(segment)))) for segment in segments]
        return np.take(words, self._sources)

    def decode(self, soft_bits: ArrayLike) -> np.ndarray | None:
        """From (coded_size,) values of ln P(1) / P(0) to the block's bits, or None if its CRC fails."""
        values = self._checked(soft_bits)
        bits = self._decoded(values)
        if bits is not None:
            self._seeks_a_mistake = False
        elif self._seeks_a_mistake:
            self._failures += 1
            is_due = self._failures.bit_count() == 1  # ever more seldom, since it costs a second decoding
            if is_due and (mistake := self._mistake(values)):
                log.warning("the block was not decoded: %s", mistake)
                self._seeks_a_mistake = False
        return bits

    @cached_property
    def is_decodable(self) -> bool:
        """Whether a block comes through with no noise at all. Above a rate of about 0.95, too little parity is sent."""
        coded = self.encode(scrambling_bits(0, self.size))
        return self._decoded(SUREST * (coded.astype(np.float32) - 0.5)) is not None

    def extrinsic(self, soft_bits: ArrayLike) -> np.ndarray:
        """The decoder's soft output, (coded_size,): what the code and all the other bits say of each bit.

        The soft bits are taken at their word, so their scale must be right.
        """
        channel = self._checked(soft_bits).clip(-SUREST, SUREST)
        return self._posterior(channel).take(self._sources) - channel

    def _decoded(self, soft_bits: np.ndarray) -> np.ndarray | None:
        beliefs = self._posterior(self._plausible(soft_bits))[:, : self._share].ravel()[: self._checked_size]
        bits = (beliefs > 0).view(np.uint8)
        # Undecided bits would pass for zeros, whose CRC holds.
        return bits[: self.size] if beliefs.all() and crc_holds(bits, self._crc) else None

    def _mistake(self, soft_bits: np.ndarray) -> str:
        if not self.is_decodable:
            rate = self._checked_size / self.coded_size
            return f"its rate of {rate:.3f} leaves too little parity, even with no noise; raise coded_size"
        if soft_bits.min() >= 0 and soft_bits.any():
            return "no soft bit is negative, but they must be ln P(1) / P(0); for zeros and ones, give 2.0 * bits - 1"
        if self._decoded(-soft_bits) is not None:
            return "its soft bits have the other sign, ln P(0) / P(1), as in MATLAB; negate them"
        return ""

    def _rate_matched_lengths(self) -> list[int]:
        """E for each code block (section 5.4.2.1). The last ones take the symbols that are left over."""
        step = self.bits_per_symbol * self.layers
        symbols, spare = divmod(self.coded_size // step, self.code_blocks)
        return [step * (symbols + (index >= self.code_blocks - spare)) for index in range(self.code_blocks)]

    def _selection(self, length: int) -> np.ndarray:
        """The places in a word of so many bits: round its circular buffer, and interleaved (section 5.4.2)."""
        places = np.arange(PUNCTURED_COLUMNS * self.lifting_size, COLUMNS[self.base_graph] * self.lifting_size)
        buffer = places[(places < self._fillers.start) | (places >= self._fillers.stop)]
        return np.resize(buffer, length).reshape(self.bits_per_symbol, -1).T.ravel()

    def _checked(self, soft_bits: ArrayLike) -> np.ndarray:
        values = _vector("soft_bits", soft_bits, self.coded_size)
        if values.dtype.kind in "bu":
            raise ValueError(
                "soft_bits must be signed numbers, ln P(1) / P(0); for zeros and ones, give 2.0 * bits - 1"
            )
        if np.isnan(largest := abs(values).max()):
            raise ValueError("soft_bits must be signed numbers, ln P(1) / P(0), and none may be NaN")
        return (values if largest < 1e30 else values.clip(-1e30, 1e30)).astype(np.float32, copy=False)

    def _plausible(self, soft_bits: np.ndarray) -> np.ndarray:
        """Soft bits on a scale that cannot be right are given one that works.

        At Shannon's limit for a rate R their mean size is 2 (4^R - 1). Smaller ones cannot be decoded as they stand,
        while a scale that is 3 dB too large costs little (Worm, Hoeher and Wehn, IEEE Commun. Lett. 2000).
        """
        sizes = abs(soft_bits)
        mean = float(sizes.sum()) / len(sizes)
        limit = 2 * (4 ** (self._checked_size / self.coded_size) - 1)
        if 0 < mean < limit:
            return soft_bits * (2 * limit / mean)
        if sizes.max() < SUREST:
            return soft_bits
        # By the median, since some bits may truly be certain.
        return (soft_bits / max(float(np.median(sizes)) / (SUREST / 10), 1)).clip(-SUREST, SUREST)

    def _posterior(self, soft_bits: np.ndarray) -> np.ndarray:
        """(code blocks, bits of a word). Repeated bits add up."""
        words = np.bincount(self._sources, soft_bits, self.code_blocks * self._word_size).reshape(self.code_blocks, -1)
        words[:, self._fillers] = -CERTAIN
        return np.array([self._code.decode(word).ravel() for word in words])


def largest_size(coded_size: int, code_rate: float) -> int:
    """Of a block that, with its CRC, has no more than this rate."""
    checked_size = int(coded_size * code_rate + 1e-6)
    short = min(checked_size - crc_length(CRC_16), LONGEST_SHORT_BLOCK)
    return max(short, checked_size - crc_length(CRC_24A))


def _block_crc(size: int) -> int:
    """Its generator (section 6.2.1)."""
    return CRC_24A if size > LONGEST_SHORT_BLOCK else CRC_16


def _base_graph(size: int, code_rate: float) -> int:
    """Section 6.2.2."""
    return 2 if size <= 292 or (size <= LONGEST_SHORT_BLOCK and code_rate <= 0.67) or code_rate <= 0.25 else 1


def _code_blocks(checked_size: int, base_graph: int) -> int:
    """Section 5.2.2."""
    longest = LONGEST_CODE_BLOCK[base_graph]
    return 1 if checked_size <= longest else -(-checked_size // (longest - crc_length(CRC_24B)))


def _lifting_size(checked_size: int, information: int, base_graph: int) -> int:
    """Section 5.2.2. Short blocks fill fewer columns of base graph 2."""
    columns = SYSTEMATIC_COLUMNS[base_graph]
    if base_graph == 2 and checked_size <= 640:
        columns = 9 if checked_size > 560 else 8 if checked_size > 192 else 6
    return next(size for size in LIFTING_SIZES if columns * size >= information)


def _vector(name: str, values: ArrayLike, length: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (length,) or array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be {length} real numbers in a row, not {array.dtype} of shape {array.shape}")
    return array
