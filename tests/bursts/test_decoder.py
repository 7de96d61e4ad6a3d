"""The burst decoder alone, on a slot in the shape of 5G's, made in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from onebit import TransportBlock, decibels, nmse
from onebit.bursts.basis import whole_band
from onebit.bursts.cells import Cells
from onebit.bursts.decoder import Decoder
from onebit.bursts.records import ERASED, Burst, ChannelPrior, Codeword, Effort, Layout
from onebit.detection.subcarriers import tap_transform
from onebit.transmit.constellations import bits_per_symbol, modulate
from onebit.transmit.resource_grid import ResourceGrid
from support import assert_close, gaussian

ANTENNAS, TAPS, TONES = 8, 6, 288
FEEDBACK = Effort(most_retries=3)


class Block(TransportBlock):
    sent_bits = TransportBlock.encode


def slot_layout(size=512, rate=0.5):
    """One user has two layers of 16-QAM on the lower bins, and another one of QPSK on the upper ones. Their known
    elements are combs in symbols 2 and 11, where the rest is empty. The first prefix is the longer."""
    rng = np.random.default_rng(0)
    known = np.zeros((14, TONES, 3), np.complex64)
    is_data = np.zeros(known.shape, bool)
    for layer, bins in enumerate([np.arange(192), np.arange(192), np.arange(192, TONES)]):
        is_data[:, bins, layer] = ~np.isin(np.arange(14), [2, 11])[:, None]
        known[2::9, bins[layer % 2 :: 2], layer] = rng.choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], (2, len(bins) // 2))
    windows = size * 11 // 128 + (size + size * 9 // 128) * np.arange(14)
    grid = ResourceGrid(size, windows, np.arange(-144, 144) % size, known, is_data, ("16qam", "16qam", "qpsk"))
    codewords = []
    for layers in (0, 1), (2,):
        depth = bits_per_symbol(grid.modulations[layers[0]])
        coded = depth * int(is_data[..., layers].sum())
        codewords.append(Codeword(layers, rate, Block(int(rate * coded), coded, rate, depth)))
    return Layout(grid, tuple(codewords), ANTENNAS, windows[-1] + size, windows[7])


def slot(layout, snr_db, prior_db=-12, offsets=(0, 0, 0), effort=FEEDBACK, seed=1):
    """The burst at one bit, its blocks, and its channel as the decoder's taps."""
    rng, grid = np.random.default_rng(seed), layout.grid
    blocks = [rng.integers(2, size=word.code.size) for word in layout.codewords]
    sent = grid.known.copy()
    for word, block in zip(layout.codewords, blocks, strict=True):
        modulation = grid.modulations[word.layers[0]]
        bits = word.code.encode(block).reshape(-1, bits_per_symbol(modulation))
        sent[grid.is_data & np.isin(range(3), word.layers)] = modulate(bits, modulation)
    power = 10 ** (np.broadcast_to(snr_db, 3) / 10) / TAPS * TONES / grid.fft_size
    taps = gaussian(rng, TAPS, ANTENNAS, 3) * np.sqrt(power)
    spectra = np.zeros((14, grid.fft_size, 3), complex)
    spectra[:, grid.bins] = sent / np.sqrt(TONES)
    symbols = np.fft.ifft(spectra, axis=1, norm="forward")
    turning = np.exp(2j * np.pi * (grid.places - layout.prior_time)[..., None] * np.array(offsets))
    samples = gaussian(rng, layout.length, ANTENNAS)
    samples[grid.places] += sum((np.roll(symbols, tap, axis=1) * turning) @ taps[tap].T for tap in range(TAPS))
    cells = Cells(-(samples.view(float) < 0).astype(np.int16), np.ones((3, ANTENNAS)), np.ones(layout.length, bool))
    errors = np.tile(10 ** (prior_db / 10) * power, (TAPS, 1))
    guess = (taps + np.sqrt(errors[:, None]) * gaussian(rng, *taps.shape)).astype(np.complex64)
    zeros = np.zeros(3)
    prior = ChannelPrior(
        whole_band(tap_transform(grid, TAPS), 3),
        guess[None],
        errors[None],
        zeros,
        zeros,
        0.8 * np.array(offsets),
        zeros + (0.003 / grid.fft_size) ** 2,
        np.ones(ANTENNAS),
    )
    return Burst(cells, np.ones(3, bool), prior, effort), blocks, taps


def arrived(decoded, blocks):
    assert all(ours is None or np.array_equal(ours, sent) for ours, sent in zip(decoded.blocks, blocks, strict=True))
    return [block is not None for block in decoded.blocks]


@pytest.mark.parametrize("size", [512, 4096])
def test_a_slot_with_layers_side_by_side_and_on_top_of_each_other(size):
    layout = slot_layout(size)
    offsets = np.array([0.01, 0.01, -0.02]) / size
    burst, blocks, _ = slot(layout, 8, offsets=offsets)
    decoded = Decoder(layout).decode(burst)
    assert arrived(decoded, blocks) == [True, True]
    assert_close(decoded.phases, 2 * np.pi * layout.symbol_times[:, None] * offsets, 0.2)
    assert decoded.agreeing_symbols.tolist() == [14] * 3


@pytest.mark.parametrize("detector", ["zf", "bmmse", "likelihood"])
def test_the_decoder_joins_the_loop_with_every_detector(detector):
    layout = slot_layout()
    burst, blocks, taps = slot(layout, 8, prior_db=-4)
    decoder = Decoder(layout, detector)
    assert arrived(decoder.decode(burst._replace(effort=Effort())), blocks) == [False, True]
    decoded = decoder.decode(burst)
    assert arrived(decoded, blocks) == [True, True]
    by_bin = np.exp(-2j * np.pi * np.outer(layout.grid.frequencies[:192], range(TAPS)))
    found, true = (np.tensordot(by_bin, each[..., :2], 1) for each in (decoded.taps[0], taps))
    assert decibels(nmse(found, true)) < -7


def test_a_hopeless_codeword_is_not_given_out_and_keeps_no_other_back():
    layout = slot_layout()
    burst, blocks, _ = slot(layout, [-12, -12, 5])
    assert arrived(Decoder(layout).decode(burst), blocks) == [False, True]


def test_the_predicted_sinr_is_the_linear_passes_own():
    layout = slot_layout()
    burst, blocks, _ = slot(layout, 3, prior_db=-25, effort=Effort(is_linear=True))
    decoded = Decoder(layout).decode(burst)
    sent = modulate(layout.codewords[1].code.encode(blocks[1]).reshape(-1, 2), "qpsk")
    true_db = -decibels(np.mean(abs(decoded.soft[..., 2][layout.grid.is_data[..., 2]] - sent) ** 2))
    assert_close(decibels([decoded.predicted_sinr[2], decoded.sinr[2]]), [true_db] * 2, 0.7)


def test_lost_symbols_and_absent_layers_are_erased():
    layout = slot_layout(rate=0.3)
    burst, blocks, _ = slot(layout, [8, 8, -99])
    burst.cells.is_there[layout.grid.windows[12] + 5 :] = False
    decoded = Decoder(layout).decode(burst._replace(present=np.array([True, True, False])))
    assert arrived(decoded, blocks) == [True, False]
    assert (decoded.variance[12:] == ERASED).all() and not decoded.soft[..., 2].any()


def test_it_keeps_nothing_and_changes_nothing():
    layout = slot_layout()
    decoder, burst = Decoder(layout), slot(layout, 8, prior_db=-4)[0]
    for array in (*burst.cells[:3], *burst.prior[1:8]):
        array.flags.writeable = array is burst.cells.levels  # Numba would compile anew for one that is not
    first, levels = decoder.decode(burst), burst.cells.levels.copy()
    decoder.decode(slot(layout, 0, seed=2)[0])
    assert np.array_equal(decoder.decode(burst).soft, first.soft)
    assert np.array_equal(levels, burst.cells.levels)


def test_a_description_that_cannot_be_is_refused():
    layout = slot_layout()
    grid = layout.grid
    for changes, cause in [
        ({"fft_size": 384}, "power of two"),
        ({"windows": grid.windows // 2}, "must not overlap"),
        ({"bins": grid.bins + 100}, "from 0 to 511"),
        ({"modulations": ("qpsk",)}, "shape"),
        ({"is_data": grid.is_data | True}, "both known and data"),
    ]:
        with pytest.raises(ValueError, match=cause):
            replace(grid, **changes)
    with pytest.raises(ValueError, match="exactly one codeword"):
        Decoder(layout._replace(codewords=layout.codewords[:1]))
    burst = slot(layout, 0)[0]
    with pytest.raises(ValueError, match="do not fit the grid"):
        Decoder(layout).decode(burst._replace(cells=burst.cells.at(slice(1000))))
