"""The search's parts against their equations in plain NumPy, and their thresholds against noise."""

import numpy as np
import pytest

from onebit.sync.frame_search import FrameSearch
from onebit.sync.lag_scores import HOP, LAGS, LagScores
from onebit.sync.matched_filter import LastChannel, matched_scores
from onebit.sync.whitening import whitened
from support import assert_close, gaussian

KNOWN = np.exp(2j * np.pi * np.random.default_rng(0).random((144, 2)))


def as_complex(by_vector, width=8):
    """(hops, lags)."""
    parts = by_vector.reshape(len(by_vector), -1, 2, width).transpose(2, 1, 0, 3)
    return (parts[0] + 1j * parts[1]).reshape(-1, LAGS)


def with_a_frame(antennas, snr_db, start, offset, seed=1):
    rng = np.random.default_rng(seed)
    samples, gains = gaussian(rng, 1500, antennas), np.exp(2j * np.pi * rng.random(antennas))
    signal = KNOWN[:, 1] * np.exp(2j * np.pi * offset * np.arange(144))
    samples[start : start + 144] += 10 ** (snr_db / 20) * np.outer(signal, gains)
    return samples.astype(np.complex64), gains


@pytest.mark.parametrize(("count", "antennas"), [(301, 1), (444, 5)])
def test_the_lag_products_and_their_scores(count, antennas):
    samples = gaussian(np.random.default_rng(count), count, antennas).astype(np.complex64)
    rough = LagScores(KNOWN, 0.05)
    products = rough.products(samples)
    padded = np.pad(samples, [(0, -count % HOP + LAGS), (0, 0)])
    by_time = [
        (padded[lag : len(padded) - LAGS + lag] * padded[:-LAGS].conj()).sum(axis=1) for lag in range(1, LAGS + 1)
    ]
    plain = np.reshape(by_time, (LAGS, -1, HOP)).sum(axis=2).T
    assert_close(as_complex(products), plain, 1e-4)

    scores, template = rough.scores(products, 1), as_complex(rough._templates[1])
    correlations = np.transpose([np.correlate(plain[:, lag], template[:, lag]) for lag in range(LAGS)])
    turning = np.exp(-2j * np.pi * np.multiply.outer(np.outer([1, -1], scores.sizes), np.arange(1, LAGS + 1)))
    assert_close(scores.by_size, (turning @ correlations.T).real.max(axis=0), 1e-3)


@pytest.mark.parametrize("antennas", [1, 8, 64])
def test_noise_passes_the_rough_threshold_about_as_often_as_it_should(antennas):
    rough = LagScores(KNOWN, 0.066)
    products = rough.products(gaussian(np.random.default_rng(0), 40_000, antennas).astype(np.complex64))
    scores = rough.scores(products, 0).by_size / rough.spreads(products)
    assert 3e-4 < np.mean(scores > rough.threshold(antennas, 1e-3)) / 2 < 3e-3


@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 3), (8, -8), (128, -15)])
def test_a_frame_is_found_at_any_start_and_offset_and_no_other_user(antennas, snr_db):
    search = FrameSearch([KNOWN[:, :1], KNOWN[:, 1:]], 20, 1 / 64, 16)
    for start, offset in zip(range(400, 408), np.linspace(-0.065, 0.065, 8), strict=True):
        found = search.frames(whitened(with_a_frame(antennas, snr_db, start, offset, start)[0]), {0: 164, 1: 164})
        (frame,) = found[1]
        assert found[0] == []
        assert abs(frame.start + frame.arrivals[0].centre - start) < 1.5
        assert frame.arrivals[0].has_carrier(offset)


def test_the_last_channel_adds_the_antennas_coherently():
    samples, gains = with_a_frame(16, -15, 700, 0.03)
    last = LastChannel(np.outer([0, 0, 1, 0], gains).astype(np.complex64), 0.03)
    scores = matched_scores(samples, KNOWN[:, 1], last)
    assert scores.argmax() == 698
    assert scores.max() == pytest.approx(144 * 16 * 10**-1.5 / 1.5, rel=0.4)
    search = FrameSearch([KNOWN[:, 1:]], 20, 1 / 64, 4)
    assert [len(search.frames(samples, {0: 164}, known)[0]) for known in ({}, {0: last})] == [0, 1]
