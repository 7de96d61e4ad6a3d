"""The single carrier's likelihood detector, against expectation propagation in plain NumPy."""

import numpy as np
import pytest

from onebit.detection.likelihood import by_likelihood
from onebit.detection.symbol_kernel import DAMPING, LEVEL_DAMPING, SETTLING_ROUNDS
from onebit.transmit.constellations import CONSTELLATIONS
from support import assert_close, gaussian
from support.detection import cell_slopes, convert, damped, level_moments, level_site


def cavity(mean, variance, site):
    precision, shift = site
    without = 1 / (1 / variance - precision)
    return without * (mean / variance - shift), without


def plain_detector(edges, rows, noise, levels, rounds):
    """The cavities of one symbol's real amplitudes x, from the cells of rows @ x + noise."""
    cell_sites = np.zeros((2, len(rows)))  # precisions and shifts
    level_sites = np.outer([2, 0], np.ones(rows.shape[1]))

    def posterior():
        covariance = np.linalg.inv(np.diag(level_sites[0]) + (rows.T * cell_sites[0]) @ rows)
        return covariance @ (level_sites[1] + rows.T @ cell_sites[1]), covariance

    for done in range(rounds):
        mean, covariance = posterior()
        centre, variance = cavity(rows @ mean, np.diag(rows @ covariance @ rows.T), cell_sites)
        slope, curvature = cell_slopes(edges, centre, variance + noise)
        wanted = np.array([curvature, slope + centre * curvature]) / (1 - variance * curvature)
        cell_sites = damped(cell_sites, wanted, DAMPING if done else 1)
        mean, covariance = posterior()
        centre, variance = cavity(mean, np.diag(covariance), level_sites)
        if done + 1 >= SETTLING_ROUNDS:
            wanted = np.array(level_site(centre, variance, *level_moments(centre, variance, levels)))
            level_sites = damped(level_sites, wanted, LEVEL_DAMPING)
    return centre, variance


@pytest.mark.parametrize("rounds", [1, 2, 6])
@pytest.mark.parametrize(
    ("antennas", "users", "symbols", "bits", "modulation"),
    [
        (7, 2, 11, 1, "qpsk"),
        (16, 4, 8, 1, "qpsk"),
        (1, 1, 1, 1, "qpsk"),
        (9, 3, 5, 2, "16qam"),
        (5, 2, 17, [1, 2, 2, 1, 2], "64qam"),
    ],
)
def test_it_is_expectation_propagation(antennas, users, symbols, bits, modulation, rounds):
    rng = np.random.default_rng(antennas)
    slots = 2
    points = CONSTELLATIONS[modulation]
    channel = 2 * gaussian(rng, slots, antennas, users)
    noise = rng.uniform(0.8, 1.5, (slots, antennas))
    samples = rng.choice(points, (slots, symbols, users)) @ channel.swapaxes(1, 2)
    samples += np.sqrt(noise[:, None]) * gaussian(rng, *samples.shape)
    levels, step, top, edges = convert(samples, bits)
    cells = np.stack(np.broadcast_arrays(step, top, noise), axis=1)

    soft, errors = by_likelihood(levels, channel, cells, modulation, rounds)

    for slot, symbol in np.ndindex(slots, symbols):
        rows = np.kron(channel[slot].real, np.eye(2)) + np.kron(channel[slot].imag, [[0, -1], [1, 0]])
        centre, variance = plain_detector(
            edges[:, slot, symbol].reshape(2, -1), rows, noise[slot].repeat(2) / 2, np.unique(points.real), rounds
        )
        assert_close(soft[slot, symbol], centre.view(complex), 5e-5)
        np.testing.assert_allclose(errors[slot, symbol], variance[::2] + variance[1::2], rtol=5e-5)
