"""A learned estimator: a Gaussian mixture over one user's channel. Run this file to train it.

B. Fesl, N. Turan, B. Boeck and W. Utschick, "Channel Estimation for Quantized Systems based on Conditionally Gaussian
Latent Models", IEEE Trans. Signal Processing, 2024.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import softmax

from onebit import Estimator, arcsine_law, bussgang_gain, make_estimator

MODEL = Path(__file__).with_name("mixture.npz")
ANTENNAS = 64
SPREAD_DEG = 2
RAYS = 20
LOADING = 1e-4  # keeps a component's covariance invertible
LEAST_SHARE = 0.02  # a component that is less likely than this is not worth expectation propagation


def wandering_user(slots, seed):
    """(slots, M, 1) channels of one narrow cluster, at a new bearing in every slot."""
    rng = np.random.default_rng(seed)
    degrees = rng.uniform(-60, 60, (slots, 1)) + rng.laplace(0, SPREAD_DEG / np.sqrt(2), (slots, RAYS))
    gains = rng.normal(0, np.sqrt(0.5 / RAYS), (slots, RAYS, 2)) @ [1, 1j]
    steps = np.pi * np.sin(np.radians(degrees))
    by_antenna = [(gains * np.exp(1j * antenna * steps)).sum(axis=1) for antenna in range(ANTENNAS)]
    return np.transpose(by_antenna)[:, :, None].astype(np.complex64)


def gaussians(covariances):
    """A function from (n, N) vectors to their (n, C) log densities under these covariances, less a constant."""
    roots = np.linalg.cholesky(covariances)
    whiteners = np.linalg.inv(roots).astype(np.complex64)
    log_determinants = 2 * np.log(np.einsum("cii->ci", roots).real).sum(axis=1)

    def log_densities(vectors):
        distances = [(abs(vectors @ whitener.T) ** 2).sum(axis=1) for whitener in whiteners]
        return -np.transpose(distances) - log_determinants

    return log_densities


def train(channels, components, rounds):
    """The weights and covariances of a zero-mean mixture for (n, M) channels, by expectation maximisation."""
    # To begin with, each component takes an equal share of the channels, in the order of their strongest direction.
    order = abs(np.fft.fft(channels, 8 * channels.shape[1])).argmax(axis=1).argsort()
    shares = np.zeros((len(channels), components), np.float32)
    shares[order, np.arange(len(order)) * components // len(order)] = 1
    for _ in range(rounds):
        totals = shares.sum(axis=0) + 1e-6
        scatters = [(channels[share > 0].T * share[share > 0]) @ channels[share > 0].conj() for share in shares.T]
        covariances = np.array(scatters) / totals[:, None, None] + LOADING * np.eye(channels.shape[1])
        shares = softmax(gaussians(covariances)(channels) + np.log(totals), axis=1).astype(np.float32)
        shares[shares < 1e-4] = 0
    return totals / totals.sum(), covariances


class Mixture(Estimator):
    """The published method: each component's Bussgang estimate, weighted by how likely it makes the signs."""

    def start(self):
        with np.load(MODEL) as model:
            self.weights = model["weights"]
            self.covariances = model["covariances"]
        scenario = self.scenario
        if scenario.channel_shape != (self.covariances.shape[1], 1) or np.any(scenario.adc_bits != 1):
            raise ValueError(f"this mixture is for {self.covariances.shape[1]} antennas, one user, one tap and one bit")
        # y = A h + n, and its signs r = B y + q have the covariance of the arcsine law.
        sensing = np.kron(self.pilot_matrix * np.sqrt(scenario.snr), np.eye(scenario.antennas))
        of_samples = sensing @ self.covariances @ sensing.conj().T + np.eye(len(sensing))
        gains = bussgang_gain(np.einsum("cii->ci", of_samples).real)
        of_signs = arcsine_law(of_samples)
        self.filters = self.covariances @ sensing.conj().T * gains[:, None] @ np.linalg.inv(of_signs)
        self.log_densities = gaussians(of_signs)

    def shares(self, signs):
        return softmax(self.log_densities(signs[None])[0] + np.log(self.weights))

    def estimate(self, samples):
        signs = samples.ravel() / np.sqrt(2)  # the arcsine law is for unit power
        return (self.shares(signs) @ (self.filters @ signs))[:, None]


class MixtureEp(Mixture):
    """The same weights, on estimates that use the signs' true likelihood."""

    def start(self):
        super().start()
        self.experts = [
            make_estimator("ep", self.scenario.replace(correlation=covariance[None], eta=0))
            for covariance in self.covariances
        ]

    def estimate(self, samples):
        shares = self.shares(samples.ravel() / np.sqrt(2))
        likely = np.flatnonzero(shares >= min(LEAST_SHARE, shares.max()))
        estimates = [self.experts[component].process(samples[None])[0] for component in likely]
        return np.average(estimates, axis=0, weights=shares[likely])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the mixture, and write channels to test it on.")
    parser.add_argument("--channels", type=int, default=20_000)
    parser.add_argument("--components", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    labels = wandering_user(arguments.channels, seed=1)[:, :, 0]
    weights, covariances = train(labels, arguments.components, arguments.rounds)
    np.savez(MODEL, weights=weights, covariances=covariances)
    np.save(MODEL.with_name("wandering.npy"), wandering_user(150, seed=2))
    print(f"wrote {MODEL} and wandering.npy beside it")
