"""Wiener's estimate of one layer's channel from noisy looks at it, with statistics that those looks teach.

The covariance is a product over time, frequency and the array. In the eigenvectors of the last two, each weight is a
Gaussian process in time of its own (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .channel_fit import time_powers
from .delays import Span, delay_profile, subspace
from .records import Look

# The time models that compete. The first wins where the looks cannot tell.
COHERENCES = (8, 1, 2, 4, 20, 60)  # in bursts, of Matern's covariance of order 5/2
MEMORIES = (1, 0.97, 0)  # the paper's eta from one burst to the next, which multiplies that
UNSEEN = 0.01  # of a look's noise: the power that every response may have, though the profile shows none
STRONGEST = 6  # responses that choose the time model and show the array's covariance
NODES = np.array([-0.4, 0, 0.4])  # times in a burst, through which its polynomials go


class Estimate(NamedTuple):
    """For one band, as polynomials in the time after the burst's middle."""

    responses: np.ndarray  # (its bins, L), orthonormal
    weights: np.ndarray  # (orders, L, M)
    errors: np.ndarray  # (orders, L): their squared errors at one antenna


class Estimates(NamedTuple):
    bands: list[Estimate]
    delay: float  # the profile's mean, in FFT windows

    @property
    def response(self) -> np.ndarray:
        """(orders, T, M)."""
        return np.concatenate([band.responses @ band.weights for band in self.bands], axis=1)


class _Alike(NamedTuple):
    """Bands of one width, in the eigenvectors of their covariance over frequency."""

    responses: np.ndarray  # (width, L)
    powers: np.ndarray  # (L,), the largest last
    seen: np.ndarray  # (looks, L, bands, M)


def estimate(looks: Sequence[Look], bands: Sequence[slice], span: Span, burst: int) -> Estimates:
    """Of the channel during that burst."""
    times = np.array([look.time for look in looks]) - burst
    noise = np.array([look.noise for look in looks])
    by_width: dict[int, list[slice]] = {}
    for band in bands:
        by_width.setdefault(band.stop - band.start, []).append(band)
    groups, profile = _over_frequency(looks, noise, by_width, span)
    largest = max(groups, key=lambda group: group.seen.size)
    whitened, gains, crossed, variances = _over_time(largest, times, noise)
    directions, shares = _over_array(largest, whitened[-1], gains[-1])

    found = {}
    for group, own_bands in zip(groups, by_width.values(), strict=True):
        count, taps, _, antennas = group.seen.shape
        powers = (group.powers[:, None] * shares).astype(np.float32)  # (L, M)
        filters = powers / (1 + gains[:, None, None].astype(np.float32) * powers)
        seen = (whitened.astype(np.complex64) @ group.seen.reshape(count, -1)).reshape(-1, antennas) @ directions.conj()
        filtered = (seen.reshape(group.seen.shape) * filters[:, :, None]).reshape(count, -1)
        weights = (crossed.astype(np.complex64) @ filtered).reshape(-1, antennas) @ directions.T
        weights = weights.reshape(len(NODES), taps, -1, antennas)
        errors = np.outer(variances, powers.mean(axis=1)) - crossed**2 @ (filters * powers).mean(axis=2)
        errors = np.maximum(errors, 1e-7 * group.powers)
        for index, band in enumerate(own_bands):
            found[band.start] = Estimate(group.responses, weights[:, :, index], errors)
    return Estimates([found[band.start] for band in bands], float(span.delays @ profile / profile.sum()))


def _over_frequency(
    looks: Sequence[Look], noise: np.ndarray, by_width: dict[int, list[slice]], span: Span
) -> tuple[list[_Alike], np.ndarray]:
    """The bands of each width, and the delay profile that all share."""
    weights = noise**-2 / (noise**-2).sum()
    spaces = [subspace(width, span) for width in by_width]
    projected, covariances = [], []
    for space, bands in zip(spaces, by_width.values(), strict=True):
        adjoint = space.responses.conj().T
        seen = np.array([[adjoint @ look.response[band] for band in bands] for look in looks]).swapaxes(1, 2)
        samples = (seen * np.sqrt(weights, dtype=np.float32)[:, None, None, None]).swapaxes(0, 1)
        samples = samples.reshape(len(adjoint), -1)
        projected.append(seen)
        covariances.append((space, (samples @ samples.conj().T).astype(complex) / seen[0, 0].size, len(bands)))
    profile = delay_profile(covariances, float(weights @ noise)) + 1e-30

    groups = []
    for space, seen in zip(spaces, projected, strict=True):
        powers, vectors = np.linalg.eigh((space.echoes * profile) @ space.echoes.conj().T)
        vectors = vectors.astype(np.complex64)
        turned = (vectors.conj().T @ seen.reshape(*seen.shape[:2], -1)).reshape(seen.shape)
        groups.append(_Alike(space.responses @ vectors, powers.clip(0) + UNSEEN * noise.min(), turned))
    return groups, profile


def _over_time(group: _Alike, times: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, ...]:
    """The likeliest time model, as the eigenvectors of its covariance over the looks' noise.

    Returns their filters, their eigenvalues, their covariance with each order, and each order's variance.
    """
    count = len(times)
    models = _covariances(np.concatenate([times, NODES]))
    scales = noise**-0.5
    gains, vectors = np.linalg.eigh(models[:, :count, :count] * np.outer(scales, scales))
    gains, filters = gains.clip(0), vectors.swapaxes(1, 2) * scales
    seen = group.seen[:, -STRONGEST:].swapaxes(0, 1).reshape(-1, count, group.seen[0, 0].size).astype(complex)
    sample = (seen @ seen.conj().swapaxes(1, 2)).real / seen.shape[2]
    energies = ((filters @ sample[:, None]) * filters).sum(axis=3)  # (responses, models, looks)
    expected = 1 + group.powers[-STRONGEST:, None, None] * gains
    best = (energies / expected + np.log(expected)).sum(axis=(0, 2)).round(6).argmin()
    to_orders = np.linalg.inv(time_powers(NODES).T.astype(float))
    crossed = to_orders @ models[best, count:, :count] @ filters[best].T
    return filters[best], gains[best], crossed, np.diag(to_orders @ models[best, count:, count:] @ to_orders.T)


def _covariances(times: np.ndarray) -> np.ndarray:
    """(models, times, times)."""
    apart = abs(times[:, None] - times) * np.sqrt(5) / np.array(COHERENCES)[:, None, None]
    bursts_apart = abs(times.round()[:, None] - times.round())
    smooth = (1 + apart + apart**2 / 3) * np.exp(-apart)
    return (np.array(MEMORIES)[:, None, None, None] ** bursts_apart * smooth).reshape(-1, len(times), len(times))


def _over_array(group: _Alike, best_filter: np.ndarray, gain: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of the covariance across the array, and their powers, with a mean of 1.

    It is drawn towards white by M more samples, since a few echoes cannot show all of it.
    """
    antennas = group.seen.shape[3]
    snrs = gain * group.powers[-STRONGEST:]
    seen = np.tensordot(best_filter, group.seen[:, -STRONGEST:], 1)  # (responses, bands, M), with unit noise
    samples = (seen * (np.sqrt(snrs) / (1 + snrs))[:, None, None]).reshape(-1, antennas)
    noise = seen.shape[1] * (snrs / (1 + snrs) ** 2).sum()
    powers, directions = np.linalg.eigh(samples.T @ samples.conj())
    powers = (powers - noise).clip(0) + antennas
    return directions.astype(np.complex64), powers / powers.mean()
