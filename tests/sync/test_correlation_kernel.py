"""Correlating by counting bits, against sums of products."""

import numpy as np
import pytest

from onebit.sync.correlation_kernel import SEGMENT, as_word, sign_energies
from support import gaussian


def signs(values):
    return np.where(values.real < 0, -1, 1) + 1j * np.where(values.imag < 0, -1, 1)


def plain_energies(samples, segments, places, users, starts):
    """|sum of conj(sign(segment)) sign(samples)|^2 / 4 at each start, added over antennas and a user's segments."""
    energies = np.zeros((users, starts))
    for segment, (user, first) in zip(segments, places, strict=True):
        for start in range(starts):
            correlations = signs(segment).conj() @ signs(samples[start + first :][:SEGMENT])
            energies[user, start] += (correlations.real**2 + correlations.imag**2).sum() / 4
    return energies


@pytest.mark.parametrize("starts", [1, 7, 8, 203])
def test_the_energies_are_exact_and_are_added(starts):
    rng = np.random.default_rng(starts)
    places = np.array([[0, 0], [0, 64], [2, 32], [2, 45]])
    segments = gaussian(rng, len(places), SEGMENT)
    samples = gaussian(rng, starts + 64 + SEGMENT - 1, 5).astype(np.complex64)
    samples[::9] = 0  # which counts as positive
    antennas = np.array([0, 3, 4])
    words = np.array([[as_word(segment), as_word(1j * segment)] for segment in segments], np.uint64)
    energies = np.ones((3, starts), np.float32)
    sign_energies(samples.view(np.float32), antennas, words, places, np.empty(len(samples), np.uint64), energies)
    assert np.array_equal(energies, 1 + plain_energies(samples[:, antennas], segments, places, 3, starts))
