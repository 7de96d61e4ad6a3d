"""The carriers' smoother against Gaussian conditioning on all of a slot's phases at once; and the fourth powers."""

import numpy as np
import pytest

from onebit.sync.data_phase import WANDER, Reference, follow_phases
from onebit.sync.phase_kernel import FIRST_VARIANCE, sum_fourth_powers
from onebit.transmit.constellations import CONSTELLATIONS
from support import assert_close, gaussian


def nearest(symbols, points):
    return points[abs(symbols[..., None] - points).argmin(axis=-1)]


def measure_phase(symbols, variance, known, points, guess):
    """A group's phase and the precision of that, from its likelihood linearised about a guess."""
    turned = symbols * np.exp(-1j * guess)
    sent = np.where(known == 0, nearest(turned, points), known)
    margin = (abs(points[1] - points[0]) / 2) ** 2
    excess = abs(turned - sent) ** 2 - variance
    of_data = max(excess[known == 0].mean(), 0)
    of_known = np.clip(excess[known != 0].mean(), 0, of_data) if known.any() else 0
    variance = variance + 0.01 * margin + np.where(known == 0, of_data, of_known)
    weight = 2 / variance / np.where(known == 0, 1 + 6 * (variance / margin) ** 2, 1)
    precision = weight @ abs(sent) ** 2
    return guess + weight @ (turned * sent.conj()).imag / precision, precision


def plain_smoother(symbols, variance, known, points, times, rate, rate_variance):
    """One user's phases, rate and rate's variance. The phase is a first error, plus rate x time, plus a random walk."""
    mean = np.append(rate * times, rate)
    by_rate = np.append(times, 1)
    covariance = rate_variance * np.outer(by_rate, by_rate)
    covariance[:-1, :-1] += FIRST_VARIANCE + WANDER * np.minimum.outer(times, times)
    for group in range(len(times)):
        row = known[group % len(known)]
        measured, precision = measure_phase(symbols[group], variance[group], row, points, mean[group])
        gain = covariance[group] / (covariance[group, group] + 1 / precision)
        mean = mean + gain * (measured - mean[group])
        covariance = covariance - np.outer(gain, covariance[group])
    return mean[:-1], mean[-1], covariance[-1, -1]


@pytest.mark.parametrize(
    ("modulation", "groups", "tones", "known_tones", "offset_variance"),
    [("qpsk", 9, 16, [], 1e-8), ("qpsk", 1, 3, [], 1e-8), ("16qam", 7, 13, [2, 9], 1e-8), ("64qam", 5, 52, [0], 0)],
)
def test_the_phases_are_the_posterior_means(modulation, groups, tones, known_tones, offset_variance):
    rng = np.random.default_rng(groups)
    points = CONSTELLATIONS[modulation]
    shape = slots, _, _, users = 2, groups, tones, 3
    known = np.zeros((3, tones), np.complex64)
    known[:, known_tones] = rng.choice([1, -1, 1j], (3, len(known_tones)))
    in_turn = np.resize(known, (groups, tones))[:, :, None]
    sent = np.where(in_turn == 0, rng.choice(points, shape), in_turn)
    times = np.cumsum(rng.uniform(20, 90, groups))
    offsets = rng.uniform(-2e-4, 2e-4, (slots, users))
    turning = np.exp(1j * (0.05 + 2 * np.pi * times[:, None, None] * 1.2 * offsets[:, None, None]))
    variance = (rng.uniform(0.1, 0.6, shape) / len(points)).astype(np.float32)
    received = (sent * turning + np.sqrt(variance) * gaussian(rng, *shape)).astype(np.complex64)

    soft = received.copy()
    reference = Reference.of(known[:, :, None], known[:, :, None] == 0, (modulation,))
    followed = follow_phases(soft, variance, reference, times, offset_variance, offsets)

    is_data = known[0] == 0
    for slot, user in np.ndindex(slots, users):
        before = received[slot, ..., user].astype(complex)
        stated = variance[slot, ..., user].astype(float)
        prior = 2 * np.pi * offsets[slot, user], (2 * np.pi) ** 2 * offset_variance
        phases, rate, rate_variance = plain_smoother(before, stated, known, points, times, *prior)
        after = before * np.exp(-1j * phases)[:, None]
        assert_close(followed.phases[slot, :, user], phases, 1e-6)
        assert_close(soft[slot, ..., user], after, 1e-6)
        expected = {
            "offsets": rate / (2 * np.pi),
            "offset_variances": rate_variance / (2 * np.pi) ** 2,
            "errors_before": np.mean(abs(before - nearest(before, points))[:, is_data] ** 2),
            "errors": np.mean(abs(after - nearest(after, points))[:, is_data] ** 2),
            "expected_errors": stated[:, is_data].mean(),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(getattr(followed, name)[slot, user], value, rtol=1e-5, err_msg=name)


def test_each_user_may_have_its_own_constellation_and_its_own_known_and_empty_elements():
    rng, modulations = np.random.default_rng(0), ("qpsk", "64qam")
    kinds = rng.choice(["data", "known", "empty"], (6, 40, 2))
    known = (kinds == "known") * rng.choice([1, -1j], kinds.shape)
    data = np.dstack([rng.choice(CONSTELLATIONS[name], kinds.shape[:2]) for name in modulations])
    times, offsets = 70.0 * np.arange(1, 7), np.array([3e-4, -1e-4])
    soft = (known + (kinds == "data") * data) * np.exp(2j * np.pi * times[:, None, None] * offsets)
    soft = (soft + np.where(kinds == "empty", 3, 0.02) * gaussian(rng, *soft.shape)).astype(np.complex64)[None]
    reference = Reference.of(known, kinds == "data", modulations)
    followed = follow_phases(soft, np.full(soft.shape, 4e-4, np.float32), reference, times, 1e-6)
    assert_close(followed.phases[0], 2 * np.pi * times[:, None] * offsets, 0.015)
    assert_close(followed.errors[0], [4e-4, 4e-4], 1.5e-4)


@pytest.mark.parametrize("length", [1, 7, 16, 37])
def test_the_sums_of_fourth_powers(length):
    symbols = (gaussian(np.random.default_rng(length), 5, length) * [[0], [0.3], [1], [3], [1e3]]).astype(np.complex64)
    sums = np.empty(len(symbols), np.complex64)
    sum_fourth_powers(symbols.view(np.float32), sums)
    powers = symbols.astype(complex) ** 4
    assert_close(sums, (powers / (1 + abs(powers))).sum(axis=1), 2e-6)
