"""Users who are seen within a few degrees, and other channels on which the antennas predict each other."""

import numpy as np

from onebit import Scenario, Uplink, decibels, digitize, make_estimator, nmse


def narrow(antennas, users, pilots, snr_db, eta, spread, **keys):
    angles = [1, -0.7, 0.2, 2][:users]
    return Scenario(antennas, users, pilots, snr_db, eta, angular_spread=spread, angles=angles, **keys)


def correlated(antennas, users, pilots, snr_db, eta, r, **keys):
    return Scenario(antennas, users, pilots, snr_db, eta, r, [0.3, 1.9, 3.1, 5][:users], **keys)


# The seeds and the NMSE in dB of an independent implementation of dense expectation propagation.
TABLE = [
    (narrow(64, 1, 8, 20, 0, 2), 3, -12.1),
    (narrow(64, 2, 16, 20, 0.99, 2), 3, -20.7),
    (narrow(32, 2, 8, 10, 0.9, 1), 3, -17.1),
    (narrow(128, 4, 20, 10, 0.9881, 2), 1, -21.8),
    (correlated(4, 3, 16, 20, 0.99, 0.99), 3, -16.5),
    (correlated(32, 4, 20, 20, 0.9881, 0.9), 1, -16.2),
    (correlated(32, 4, 20, 10, 0.9881, 0.6), 1, -14.2),
]


def settled_db(method, scenario, seed=0, slots=300, stated=None):
    """The NMSE from slot 50 on, and what the estimator predicted it to be."""
    drawn, estimator = Uplink(scenario, seed).draw(slots), make_estimator(method, stated or scenario)
    estimates = estimator.process(digitize(drawn.samples, scenario))
    return decibels(nmse(estimates[50:], drawn.channel[50:])), decibels(estimator.predicted_by_slot[50:].mean())


def random_scenario(seed, antennas=None):
    """Of 4 to 64 antennas and 1 to 3 users, from 0 to 30 dB, with a narrow spread or a strong correlation."""
    rng = np.random.default_rng([20, seed])
    users = int(rng.integers(1, 4))
    sizes = antennas or int(2 ** rng.uniform(2, 6.02)), users, users * int(rng.choice([1, 2, 4, 8]))
    eta = rng.choice([0, 0.5, 0.9, 0.97, 0.99])
    scenario = Scenario(*sizes, round(rng.uniform(0, 30)), eta, angles=rng.uniform(-2.5, 2.5, users).round(2))
    if rng.random() < 0.6:
        return scenario.replace(angular_spread=round(0.5 * 10 ** rng.random(), 1))
    return scenario.replace(correlation=round(1 - 0.01 * 40 ** rng.random() ** 0.7, 2))
