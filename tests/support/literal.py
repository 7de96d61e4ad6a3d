"""The paper's Algorithm 1, step by step as printed: the tests' oracle and the benchmarks' baseline.

It shares no code with the library.
"""

import numpy as np
from scipy.linalg import block_diag


def signs(y):
    return (np.where(y.real < 0, -1, 1) + 1j * np.where(y.imag < 0, -1, 1)) / np.sqrt(2)


def arcsine_covariance(c_y):
    sigma = np.sqrt(np.diag(c_y).real)
    normalised = c_y / np.outer(sigma, sigma)
    np.fill_diagonal(normalised, 1)
    return 2 / np.pi * (np.arcsin(normalised.real) + 1j * np.arcsin(normalised.imag))


class LiteralKalman:
    def __init__(self, scenario):
        self.R = block_diag(*scenario.covariance)
        self.h = np.zeros(len(self.R), complex)
        self.M = self.R
        self.retune(scenario)

    def retune(self, scenario):
        self.users = scenario.users
        self.eta = np.kron(np.diag(scenario.eta), np.eye(scenario.antennas))
        self.zeta = np.kron(np.diag(np.sqrt(1 - scenario.eta**2)), np.eye(scenario.antennas))
        phi_bar = np.kron(scenario.pilot_matrix * np.sqrt(10 ** (scenario.snr_db / 10)), np.eye(scenario.antennas))
        c_y = phi_bar @ self.R @ phi_bar.conj().T + np.eye(len(phi_bar))
        self.phi = np.sqrt(2 / np.pi / np.diag(c_y).real)[:, None] * phi_bar
        self.c_r = arcsine_covariance(c_y)
        self.c_n = self.c_r - self.phi @ self.R @ self.phi.conj().T

    def predict(self):
        self.h = self.eta @ self.h
        self.M = self.eta @ self.M @ self.eta.T + self.zeta @ self.R @ self.zeta.T

    def step(self, y):
        """One slot, (tau, M) -> (M, K)."""
        self.predict()
        cross = self.M @ self.phi.conj().T
        self.gain = np.linalg.solve((self.c_n + self.phi @ cross).T, cross.T).T
        self.h = self.h + self.gain @ (signs(y).ravel() - self.phi @ self.h)
        self.M = (np.eye(len(self.M)) - self.gain @ self.phi) @ self.M
        return self.h.reshape(self.users, -1).T

    def process(self, samples):
        return np.array([self.step(y) for y in samples])

    def blmmse(self, y):
        h = self.R @ self.phi.conj().T @ np.linalg.solve(self.c_r, signs(y).ravel())
        return h.reshape(self.users, -1).T

    @property
    def predicted_nmse(self):
        return np.trace(self.M).real / np.trace(self.R).real
