"""The convolutional code of IEEE 802.11: rate 1/2, generators 133 and 171 in octal, ended by six zeros."""

from functools import cached_property

import numpy as np

TAPS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]], np.uint8)  # of each output, the newest bit first
TAIL_BITS = TAPS.shape[1] - 1
STATES = 2**TAIL_BITS
SUREST = 20.0  # a larger soft bit could make the probability of a state underflow


class ConvolutionalCode:
    """For blocks of `size` bits. Places beyond the codeword repeat its start. It serves one thread at a time."""

    def __init__(self, size: int, coded_size: int) -> None:
        self.size = size
        self.coded_size = coded_size
        self._steps = size + TAIL_BITS
        # A state is the last six bits, the newest lowest. These are the outputs when a 0 follows each of the first 32.
        registers = 2 * np.arange(STATES // 2) >> np.arange(TAIL_BITS + 1)[:, None] & 1
        self._signs = (2 * (TAPS @ registers % 2) - 1).astype(np.float32)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        codeword = np.column_stack([np.convolve(bits, taps) % 2 for taps in TAPS])
        return np.resize(codeword.astype(np.uint8), self.coded_size)

    def decode(self, soft_bits: np.ndarray) -> np.ndarray:
        """The likeliest block, by Viterbi's algorithm. The soft bits may have any scale."""
        from .convolutional_kernel import viterbi

        pairs = self._by_step(soft_bits)
        bits = np.empty(self._steps, np.uint8)
        viterbi((pairs / (abs(pairs).max() or 1)).astype(np.float32), self._signs, self._path_metrics, bits)
        return bits[: self.size]

    def extrinsic(self, soft_bits: np.ndarray) -> np.ndarray:
        """What the code and all other places say of each place."""
        from .convolutional_kernel import forward_backward

        own = self._by_step(soft_bits).clip(-SUREST, SUREST).astype(float)
        pairs = np.exp(own @ np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) / 2)  # the odds of 00, 01, 10 and 11
        outputs = (2 * (self._signs[0] > 0) + (self._signs[1] > 0)).astype(np.uint8)
        forward_backward(pairs, outputs, np.empty((self._steps + 3, STATES)))
        ones = pairs[:, [2, 1]] + pairs[:, [3]]
        zeros = pairs[:, [1, 2]] + pairs[:, [0]]
        extrinsic = np.log(ones + 1e-300) - np.log(zeros + 1e-300) - own
        return np.resize(extrinsic.astype(np.float32), self.coded_size)

    def _by_step(self, soft_bits: np.ndarray) -> np.ndarray:
        return soft_bits[: 2 * self._steps].reshape(-1, 2)

    @cached_property
    def _path_metrics(self) -> np.ndarray:
        from ..compiled.lanes import aligned_zeros

        return aligned_zeros(self._steps + 1, STATES)
