"""Taking interferers and other users out of a frame's pilots, before the tracker and its loops see them."""

from typing import NamedTuple

import numpy as np

from ..bursts.cells import Cells
from ..inference.noise_covariance import noise_covariance


class CleanPilots(NamedTuple):
    """The signals do not hold the bursts that were decoded."""

    by_user: np.ndarray  # (K, tau, M): each user's pilots alone, in white noise
    interference: np.ndarray  # (tau, M): the interferers' signal
    unexplained: np.ndarray  # (tau, M): what no taps of these users could have made
    interferers: np.ndarray  # (M, J): G, where G G^H is their covariance
    floor: np.ndarray  # (M,): the white noise's power, the ADCs' distortion included
    distortion: np.ndarray  # (M,)
    power: float  # of these users and the floor, at an antenna
    our_power: float  # of these users and the decoded bursts


def clean_pilots(pilots: Cells, rows: np.ndarray) -> CleanPilots:
    """The users' taps would put (K, tau, L) rows there. What those cannot explain shows the interferers' directions.

    Their signal is then Wiener's estimate: against the noise outside the rows, and against a user too within its own.
    """
    users, length, taps = rows.shape
    columns = rows.swapaxes(0, 1).reshape(length, -1)
    gram = columns.conj().T @ columns
    inverse = np.linalg.inv(gram + np.diag(1e-4 * gram.diagonal() + 1e-20)).astype(np.complex64) @ columns.conj().T
    samples = pilots.residual().samples
    # About the users' own signal, coarse ADCs add no harmonics of it that would pass for interferers.
    fit = columns @ (inverse @ samples)
    residual = pilots.residual(fit)
    samples = fit + residual.samples
    fits = rows @ (inverse @ samples).reshape(users, taps, -1)
    unexplained = samples - fits.sum(axis=0)
    ranks = np.einsum("tc,ct->c", columns, inverse).real.reshape(users, taps).sum(axis=1)
    looks = max(length - round(ranks.sum()), 0)
    floor, (interferers,) = noise_covariance((unexplained.T @ unexplained.conj())[None] / max(looks, 1), looks)

    powers = (abs(fits) ** 2).mean(axis=(1, 2))
    interference = np.zeros_like(samples)
    if interferers.size:
        outside = _interferers_in(unexplained, interferers, floor)
        spare = max(1 - interferers.shape[1] / len(floor), 1 / len(floor))  # of the antennas' directions
        elsewhere = np.array(
            [(abs(own - _interferers_in(own, interferers, floor)) ** 2).mean() / spare for own in fits]
        )
        powers = np.maximum(powers - (abs(interferers) ** 2).sum() / len(floor) * ranks / length, elsewhere)
        densities = powers * length / np.maximum(ranks, 1)
        inside = np.array(
            [_interferers_in(own, interferers, floor + density) for own, density in zip(fits, densities, strict=True)]
        )
        interference = outside + inside.sum(axis=0)
        fits = fits - inside - outside
    return CleanPilots(
        by_user=fits + unexplained,
        interference=interference,
        unexplained=unexplained,
        interferers=interferers,
        floor=floor,
        distortion=residual.distortion.mean(axis=0),
        power=float(powers.sum() + floor.mean()),
        our_power=float(powers.sum() + (0 if pilots.known is None else (abs(pilots.known) ** 2).mean())),
    )


def _interferers_in(samples: np.ndarray, interferers: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """G (I + G^H D^-1 G)^-1 G^H D^-1 y for each sample y, where the rest is white with the (M,) powers D."""
    weights = interferers.conj().T / rest
    gain = interferers @ np.linalg.solve(np.eye(len(weights)) + weights @ interferers, weights)
    return samples @ gain.T.astype(np.complex64)
