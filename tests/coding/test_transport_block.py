"""The 5G code, against MATLAB's codewords and against its own parity checks in plain NumPy."""

import binascii
from functools import reduce

import numpy as np
import pytest

from onebit import TransportBlock
from onebit.coding.crc import CRC_16, CRC_24A, CRC_24B, crc_holds, with_crc
from onebit.coding.ldpc import COLUMNS, LIFTING_BASES, LIFTING_SIZES, MOST_ITERATIONS, SYSTEMATIC_COLUMNS, LdpcCode
from support import ROOT

TABLE = np.loadtxt(ROOT / "python/onebit/coding/base_graphs.csv", int, delimiter=",", skiprows=1)


def soft_bits(coded, rate, eb_n0_db, rng):
    mean = 4 * rate * 10 ** (eb_n0_db / 10)
    return mean * (2.0 * coded - 1) + np.sqrt(2 * mean) * rng.standard_normal(len(coded))


def checks_of(base_graph, lifting_size, rows):
    """For each row of the base graph, the (entries, Z) bits that its checks see."""
    odd_part = lifting_size // (lifting_size & -lifting_size)
    shift = 3 + LIFTING_BASES.index(max(odd_part, 2))
    by_row = [TABLE[(TABLE[:, 0] == base_graph) & (TABLE[:, 1] == row)] for row in range(rows)]
    return [
        np.array([entry[2] * lifting_size + np.roll(np.arange(lifting_size), -entry[shift]) for entry in row])
        for row in by_row
    ]


@pytest.mark.parametrize("index", range(21))
def test_matlabs_codewords_are_reproduced_and_decode_through_noise(data, index):
    with np.load(data / "nr_transport_blocks.npz") as cases:
        bits, coded, settings = (cases[f"{name}{index}"] for name in ("bits", "coded", "settings"))
    block = TransportBlock(len(bits), len(coded), *settings)
    assert np.array_equal(block.encode(bits), coded)
    noisy = soft_bits(coded, len(bits) / len(coded), 4, np.random.default_rng(index))
    assert ((noisy > 0) != coded).mean() > 0.02
    assert np.array_equal(block.decode(noisy), bits)


@pytest.mark.parametrize(("generator", "check"), [(CRC_16, 0x31C3), (CRC_24A, 0xCDE703), (CRC_24B, 0x23EF52)])
def test_the_crcs_have_their_published_check_values(generator, check):
    """Of the nine digits, as in the catalogues: CRC-16/XMODEM, CRC-24/LTE-A and CRC-24/LTE-B."""
    word = with_crc(np.unpackbits(np.frombuffer(b"123456789", np.uint8)), generator)
    assert int.from_bytes(np.packbits(word[72:]).tobytes(), "big") == check
    assert generator != CRC_16 or check == binascii.crc_hqx(b"123456789", 0)
    assert crc_holds(word, generator)
    assert not any(crc_holds(word ^ flip, generator) for flip in np.eye(len(word), dtype=np.uint8))


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_gives_words_that_pass_every_check(base_graph):
    rng = np.random.default_rng(base_graph)
    assert len(LIFTING_SIZES) == 51
    for size in LIFTING_SIZES:
        bits = rng.integers(2, size=SYSTEMATIC_COLUMNS[base_graph] * size)
        word = LdpcCode(base_graph, size, COLUMNS[base_graph]).encode(bits).ravel()
        assert np.array_equal(word[: len(bits)], bits)
        for seen in checks_of(base_graph, size, COLUMNS[base_graph] - SYSTEMATIC_COLUMNS[base_graph]):
            assert not (word[seen].sum(axis=0) % 2).any(), size


def plain_decoder(soft, checks):
    """Layered sum-product with the exact rule, which stops once every check holds."""
    beliefs = -soft
    messages = [np.zeros(seen.shape) for seen in checks]
    for _ in range(MOST_ITERATIONS):
        for seen, message in zip(checks, messages, strict=True):
            incoming = beliefs[seen] - message
            for entry in range(len(seen)):
                others = np.delete(incoming, entry, axis=0)
                message[entry] = reduce(lambda a, b: np.logaddexp(0, a + b) - np.logaddexp(a, b), others)
            beliefs[seen] = incoming + message
        if all((np.sign(beliefs[seen]).prod(axis=0) > 0).all() for seen in checks):
            break
    return -beliefs


@pytest.mark.parametrize(("base_graph", "size", "columns"), [(2, 52, 22), (1, 15, 35), (2, 7, 52)])
@pytest.mark.parametrize("eb_n0_db", [-2, 4])
def test_the_decoder_is_the_sum_product_algorithm(base_graph, size, columns, eb_n0_db):
    rng = np.random.default_rng(size)
    code = LdpcCode(base_graph, size, columns)
    systematic = SYSTEMATIC_COLUMNS[base_graph]
    word = code.encode(rng.integers(2, size=systematic * size)).ravel()
    soft = soft_bits(word, systematic / columns, eb_n0_db, rng)
    expected = plain_decoder(soft, checks_of(base_graph, size, columns - systematic))
    assert np.linalg.norm(code.decode(soft).ravel() - expected) < 0.03 * np.linalg.norm(expected)


def test_the_waterfall_lies_where_the_literature_puts_it():
    """Rate 1/2 at 2,000 bits: sum-product loses 1 % of blocks near 1.1 dB, and nothing works below 0.2 dB."""
    rng = np.random.default_rng(0)
    block = TransportBlock(1904, 3840, 0.5, 2)
    blocks = rng.integers(2, size=(100, block.size))
    for eb_n0_db, least, most in (0, 0, 5), (1.3, 99, 100):
        decoded = [block.decode(soft_bits(block.encode(bits), 0.5, eb_n0_db, rng)) for bits in blocks]
        assert all(ours is None or np.array_equal(ours, bits) for ours, bits in zip(decoded, blocks, strict=True))
        assert least <= sum(ours is not None for ours in decoded) <= most


@pytest.mark.parametrize(
    "sizes",
    [(1, 40, 0.5, 1), (24, 2000, 0.02, 8), (3824, 4400, 0.88, 2), (3825, 20000, 0.2, 4), (20001, 24006, 0.84, 6)],
    ids=str,
)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e9, np.inf])
def test_any_size_comes_back_from_soft_bits_of_any_scale(sizes, scale):
    block = TransportBlock(*sizes)
    bits = np.random.default_rng(0).integers(2, size=block.size)
    assert np.array_equal(block.decode(scale * (2.0 * block.encode(bits) - 1)), bits)


def test_the_soft_output_is_as_sure_as_it_is_right():
    rng = np.random.default_rng(0)
    block = TransportBlock(4000, 8000, 0.5, 2)
    coded = block.encode(rng.integers(2, size=block.size))
    soft = soft_bits(coded, 0.5, 0, rng)
    posterior = soft + block.extrinsic(soft)
    errors = ((posterior > 0) != coded).mean()
    assert 0 < errors < ((soft > 0) != coded).mean()
    assert errors == pytest.approx((1 / (1 + np.exp(abs(posterior)))).mean(), rel=0.1)


def test_erasures_are_no_block_of_zeros():
    block = TransportBlock(100, 300, 1 / 3, 2)
    assert block.decode(np.zeros(300)) is None
    assert not block.decode(-np.ones(300)).any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda block: TransportBlock(100, 301, 0.5, 2), "multiple of bits_per_symbol"),
        (lambda block: TransportBlock(100, 300, 0.5, 3), "bits_per_symbol must be"),
        (lambda block: TransportBlock(100, 110, 0.9, 2), "above 116"),
        (lambda block: TransportBlock(100, 300, 512, 2), "code_rate"),
        (lambda block: block.encode(np.ones(99)), "100 real numbers"),
        (lambda block: block.encode(-np.ones(100)), "zeros and ones"),
        (lambda block: block.decode(np.full(300, np.nan)), "NaN"),
        (lambda block: block.decode(np.ones(300, np.uint8)), "signed"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(TransportBlock(100, 300, 1 / 3, 2))


@pytest.mark.parametrize(
    ("sizes", "soft_bits_of", "advice"),
    [
        ((1000, 2000, 0.5, 2), lambda coded: coded, "2.0 * bits - 1"),
        ((1000, 2000, 0.5, 2), lambda coded: 0.1 + 0.8 * coded, "ln P(1) / P(0)"),
        ((1000, 2000, 0.5, 2), lambda coded: 4 - 8 * coded, "negate"),
        ((8000, 8200, 0.97, 2), lambda coded: 8 * coded - 4, "raise coded_size"),
    ],
)
def test_a_failure_that_noise_does_not_explain_is_named_once(sizes, soft_bits_of, advice, caplog):
    block = TransportBlock(*sizes)
    soft_bits = soft_bits_of(block.encode(np.random.default_rng(0).integers(0, 2, block.size)).astype(float))
    assert [block.decode(soft_bits) for _ in range(3)] == [None] * 3
    assert len(caplog.messages) == 1 and advice in caplog.text


def test_noise_draws_no_warning_and_does_not_hide_a_later_mistake(caplog):
    block, rng = TransportBlock(1000, 2000, 0.5, 2), np.random.default_rng(0)
    assert all(block.decode(rng.normal(size=2000)) is None for _ in range(5)) and not caplog.text
    for _ in range(3):
        block.decode(4.0 - 8.0 * block.encode(rng.integers(0, 2, 1000)))
    assert "negate" in caplog.text
