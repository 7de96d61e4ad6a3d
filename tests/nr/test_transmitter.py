"""What a phone sends, against Sionna's reference grids and the standard's own formulas."""

from fractions import Fraction

import numpy as np
import pytest

from onebit import TransportBlock, nr
from onebit.nr.block_size import SCHEMES, block_size
from onebit.nr.gold import gold_bits
from support import assert_close, gaussian
from support.nr_files import cell_of, complex_of

CARRIER = nr.Carrier(prbs=24)


@pytest.mark.parametrize("index", range(22))
def test_the_reference_grids(data, index):
    with np.load(data / "nr_grids.npz") as file:
        carrier, (grant,), slot = cell_of(file[f"cell{index}"])
        assert_close(
            nr.resource_grid(carrier, grant, file[f"bits{index}"], slot), complex_of(file[f"grid{index}"]), 1e-3
        )


def test_the_gold_sequence_bit_by_bit():
    first, second = [1] + [0] * 30, [0x1234567 >> bit & 1 for bit in range(31)]
    for n in range(1600 + 5000):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    assert gold_bits(0x1234567, 5000).tolist() == np.bitwise_xor(first, second)[1600:6600].tolist()


@pytest.mark.parametrize(("table", "total"), [(1, 96277176), (2, 141263168), (3, 62999112)])
def test_block_sizes_over_the_tables_add_up_to_py3gpps(table, total):
    """Of its nrTBS, version 0.6.0."""
    sizes = [
        block_size(elements, prbs, layers, *scheme)
        for scheme in SCHEMES[table]
        for elements in (12, 132, 162)
        for prbs in (1, 2, 5, 24, 51, 106, 273)
        for layers in (1, 2, 3, 4)
    ]
    assert sum(sizes) == total


def test_a_tie_in_the_block_size_is_rounded_up():
    assert block_size(131, 1, 4, 8, Fraction(24 + 64 * 60 + 32, 131 * 32)) == 64 * 61


@pytest.mark.parametrize(("spacing", "slot"), [(15e3, 3), (30e3, 19), (60e3, 2), (60e3, 5), (120e3, 12), (120e3, 79)])
def test_the_samples_follow_the_standards_formula(spacing, slot):
    carrier = nr.Carrier(prbs=5, spacing=spacing, fft_size=384, frequency=3.50001e9)
    grid = gaussian(np.random.default_rng(0), 14, 60, 2)
    numerology = round(np.log2(spacing / 15e3))
    unit = 1 / 30.72e6  # kappa times T_c
    symbols = np.arange(14 * 2**numerology)
    prefixes = unit * (144 / 2**numerology + 16 * np.isin(symbols, [0, 7 * 2**numerology]))
    starts = np.r_[0, np.cumsum(prefixes + 1 / spacing)]
    expected = []
    for row, symbol in enumerate(symbols[14 * (slot % 2**numerology) :][:14]):
        count = round((starts[symbol + 1] - starts[symbol]) * carrier.sample_rate)
        times = np.arange(count) / carrier.sample_rate - prefixes[symbol]
        compensation = np.exp(-2j * np.pi * carrier.frequency * (starts[symbol] + prefixes[symbol]))
        expected.append(compensation * np.exp(2j * np.pi * spacing * np.outer(times, np.arange(-30, 30))) @ grid[row])
    assert_close(nr.modulate(carrier, grid, slot), np.concatenate(expected) / np.sqrt(384), 1e-5)


def test_a_grant_elsewhere_has_the_carriers_dmrs_and_fills_only_its_own_elements():
    whole = nr.Grant(prbs=24, dmrs_type=2, dmrs_ports=[3], dmrs_symbols=[5])
    part = nr.Grant(
        prbs=5, first_prb=7, first_symbol=4, symbols=6, dmrs_type=2, dmrs_ports=[3], dmrs_symbols=[5], mcs=9
    )
    grids = [nr.resource_grid(CARRIER, grant, np.ones(grant.size), 7)[..., 0] for grant in (whole, part)]
    is_dmrs = np.isin(np.arange(84, 144) % 6, [2, 3])
    assert_close(grids[1][5, 84:144][is_dmrs], grids[0][5, 84:144][is_dmrs], 0)
    assert np.count_nonzero(grids[1]) == np.count_nonzero(grids[1][4:10, 84:144]) == 5 * (5 * 12 + 8)


def test_each_code_block_gets_whole_symbols_of_every_layer():
    block = TransportBlock(20_000, 6 * 3 * 2000 + 18, 0.6, 6, layers=3)
    assert block._rate_matched_lengths() == [12006, 12006, 12006]
    with pytest.raises(ValueError, match="times layers"):
        TransportBlock(1000, 2002, 0.5, 2, layers=4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"transform_precoding": True}, "transform precoding"),
        ({"hopping": True}, "frequency hopping"),
        ({"control_bits": 2}, "control bits"),
        ({"ptrs": True}, "PT-RS"),
        ({"codebook": 3}, "codebook"),
        ({"redundancy_version": 2}, "retransmissions"),
        ({"mcs": 29}, "retransmissions"),
        ({"mcs": 28, "mcs_table": 2}, "retransmissions"),
        ({"mcs_table": 4}, "mcs_table"),
        ({"symbols": 10}, "11, which is outside the allocation of symbols 0 to 9"),
        ({"first_symbol": 5, "symbols": 10}, "symbols must be from 1 to 9"),
        ({"dmrs_length": 2, "dmrs_symbols": [2, 11]}, "pairs"),
        ({"dmrs_ports": [4]}, "dmrs_ports must be from 0 to 3"),
        ({"dmrs_ports": [0, 0]}, "twice"),
        ({"dmrs_ports": [2], "cdm_groups": 1}, "cdm_groups must be at least 2"),
        ({"dmrs_type": 2, "dmrs_ports": [0, 1, 2, 3, 4], "cdm_groups": 3}, "1 to 4 layers"),
        ({"symbols": 1, "dmrs_symbols": [0]}, "no element for data"),
    ],
    ids=str,
)
def test_a_grant_that_cannot_be_is_refused_by_name(fields, cause):
    with pytest.raises(ValueError, match=cause):
        nr.Grant(prbs=4, **fields)


def test_other_bad_input_is_named():
    grant = nr.Grant(prbs=24, first_prb=1)
    for action, cause in [
        (lambda: nr.Carrier(prbs=24, fft_size=256), "fft_size 256 is too small"),
        (lambda: nr.Carrier(prbs=24, spacing=30), "in Hz"),
        (lambda: nr.resource_grid(CARRIER, grant, np.zeros(grant.size), 0), "carrier has only 24 PRBs"),
        (lambda: nr.resource_grid(CARRIER, nr.Grant(prbs=2), [1, 0], 0), "bits must be 64 real numbers"),
        (lambda: nr.modulate(CARRIER, np.zeros((14, 288, 1)), 20), "slot must be from 0 to 19"),
        (lambda: nr.modulate(CARRIER, np.zeros((288, 14, 1)), 0), r"shape \(14, 288, layers\)"),
    ]:
        with pytest.raises(ValueError, match=cause):
            action()
