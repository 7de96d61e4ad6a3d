"""What the plain forms of the two likelihood detectors share, in double precision."""

import numpy as np
from scipy import special

from onebit.detection.symbol_kernel import LEAST_SHRINKAGE


def convert(samples, bits):
    """The levels of (..., M) samples, the ADCs' steps and outermost levels, and the (2, ..., M, 2) cells' edges."""
    top = np.broadcast_to(2 ** np.array(bits) - 1, samples.shape[-1])
    step = 4 * np.sqrt(np.mean(abs(samples) ** 2) / 2) / (top + 1)
    parts = np.stack([samples.real, samples.imag], axis=-1)
    odd = np.clip(2 * np.floor(parts / step[:, None]) + 1, -top[:, None], top[:, None])
    lower = np.where(odd == -top[:, None], -1e3, (odd - 1) * step[:, None] / 2)
    upper = np.where(odd == top[:, None], 1e3, (odd + 1) * step[:, None] / 2)
    return odd @ [1, 1j], step, top, np.array([lower, upper])


def cell_slopes(edges, mean, variance):
    """The first derivative in the mean of ln P(a Gaussian falls in the cell), and minus the second."""
    a, b = (edges - mean) / np.sqrt(variance)
    chance = np.where(a + b < 0, special.ndtr(b) - special.ndtr(a), special.ndtr(-a) - special.ndtr(-b))
    at_a, at_b = np.exp(-np.square([a, b]) / 2) / np.sqrt(2 * np.pi) / chance
    return (at_a - at_b) / np.sqrt(variance), ((at_a - at_b) ** 2 - a * at_a + b * at_b) / variance


def level_moments(centre, variance, levels, log_priors=0):
    """Of the levels, given one that is seen at `centre` in Gaussian noise."""
    chances = special.softmax(log_priors - ((centre[..., None] - levels) ** 2) / (2 * variance[..., None]), axis=-1)
    mean = (chances * levels).sum(axis=-1)
    return mean, (chances * levels**2).sum(axis=-1) - mean**2


def level_site(centre, variance, wanted_mean, wanted_variance):
    """The precision and shift that give a cavity the wanted moments, within the limits on a site's precision."""
    wanted_variance = np.maximum(wanted_variance, LEAST_SHRINKAGE * np.minimum(variance, 1))
    precision = np.maximum(1 / wanted_variance - 1 / variance, 2)
    return precision, wanted_mean * (precision + 1 / variance) - centre / variance


def damped(old, new, share):
    return (1 - share) * old + share * new
