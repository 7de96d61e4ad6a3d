"""The convolutional code, against a search of all its codewords."""

import itertools

import numpy as np
from scipy.special import logsumexp

from onebit.coding.convolutional import ConvolutionalCode
from support import assert_close

CODE = ConvolutionalCode(9, 33)
BLOCKS = np.array(list(itertools.product([0, 1], repeat=9)), np.uint8)
WORDS = np.array([CODE.encode(block)[:30] for block in BLOCKS])


def test_viterbi_finds_the_likeliest_block():
    for soft in np.random.default_rng(0).standard_normal((200, 33)):
        assert np.array_equal(CODE.decode(soft), BLOCKS[(WORDS @ soft[:30]).argmax()])


def test_the_soft_output_is_exact():
    for soft in 3 * np.random.default_rng(0).standard_normal((20, 33)):
        scores = WORDS @ soft[:30]
        posterior = [logsumexp(scores[bit == 1]) - logsumexp(scores[bit == 0]) for bit in WORDS.T]
        assert_close(CODE.extrinsic(soft)[:30], posterior - soft[:30], 1e-4)


def test_a_long_block_of_sure_bits_stays_finite():
    code = ConvolutionalCode(50_000, 100_012)
    bits = np.random.default_rng(0).integers(2, size=code.size)
    soft = 1e6 * (2.0 * code.encode(bits) - 1)
    soft[::50] *= -1
    assert np.array_equal(code.decode(soft), bits)
    assert np.array_equal(code.extrinsic(soft) > 0, code.encode(bits))
