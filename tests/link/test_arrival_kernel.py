"""Matching a frame's pilots, against products of whole matrices."""

import numpy as np
import pytest

from onebit.link.arrival_kernel import Arriving, Matched, match_pilots
from support import assert_close, gaussian


def plain_match(arriving):
    """The rows, the energies, the overlaps and the ramps."""
    taps, users, _ = arriving.taps.shape
    times = arriving.places - arriving.places.mean()
    turning = np.exp(2j * np.pi * np.outer(arriving.offsets, times))
    # What each user's tap would put at the antennas: (L, K, tau). The prefix makes a delay cyclic within a block.
    copies = np.array([np.roll(arriving.late, tap, axis=2).reshape(users, -1) * turning for tap in range(taps)])
    samples = arriving.samples / np.sqrt((abs(arriving.samples) ** 2).mean(axis=1).sum(axis=1))[:, None, None]
    correlations = (copies.conj()[:, :, None] @ samples)[:, :, 0]
    energy = (abs(correlations) ** 2).sum(axis=2).T
    padded = np.pad(arriving.taps, [(1, 1), (0, 0), (0, 0)])
    moved = [np.roll(padded, delay, axis=0)[1:-1] for delay in (-1, 0, 1)]
    overlap = np.einsum("lkm,dlkm->dk", correlations, np.conj(moved))
    ramp = np.einsum("lkm,lkm->k", ((times * copies.conj())[:, :, None] @ samples)[:, :, 0], arriving.taps.conj())
    return np.einsum("lkt,klc->tkc", copies, arriving.weights), energy, overlap, ramp


@pytest.mark.parametrize(
    ("antennas", "users", "taps", "blocks", "length", "versions"),
    [(8, 2, 16, 1, 128, 1), (3, 3, 5, 2, 19, 3), (1, 1, 1, 1, 7, 1), (5, 2, 2, 3, 9, 2)],
)
def test_the_rows_energies_and_overlaps(antennas, users, taps, blocks, length, versions):
    rng = np.random.default_rng(length)
    places = (11 + (length + 6) * np.arange(blocks)[:, None] + np.arange(length)).ravel()
    arriving = Arriving(
        samples=gaussian(rng, versions, len(places), antennas).astype(np.complex64),
        places=places,
        late=gaussian(rng, users, blocks, length).astype(np.complex64),
        offsets=rng.uniform(-0.01, 0.01, users),
        taps=gaussian(rng, taps, users, antennas).astype(np.complex64),
        weights=gaussian(rng, users, taps, taps).astype(np.complex64),
    )
    matched = Matched(
        np.full((len(places), users, taps), np.nan, np.complex64),
        np.full((users, taps), np.nan),
        np.full((3, users), np.nan, complex),
        np.full(users, np.nan, complex),
        np.full((antennas + 3, 2, blocks, length + taps), np.nan, np.float32),
    )
    match_pilots(arriving, matched)
    found = matched.rows, matched.energy, matched.overlap, matched.ramp
    for values, expected in zip(found, plain_match(arriving), strict=True):
        assert_close(values, expected, 1e-6 * abs(expected).max())
