"""The arrays of the split covariance, whose filter is kernels/split.py."""

import numpy as np

from ..compiled.lanes import WIDTH, aligned_zeros
from ..limits import require_memory
from .kernels.split import COLUMN, Split
from .kernels.tracking import track_split
from .moments import Moments
from .prior import NEGLIGIBLE, Modes, Prior
from .real_form import complex_form, real_form
from .tiles import tile_count, tiled, tiles_at, untiled


class SplitForm:
    """If it `is_full`, each antenna has one covariance over all columns; if not, one for each."""

    kernel = track_split

    def __init__(self, prior: Prior, moments: Moments, is_full: bool) -> None:
        modes = prior.modes
        self._shape = users, taps, order, antennas = moments.mean.shape
        self._power = modes.scale**2
        count = users * taps
        blocks = 1 if is_full else count
        size = 2 * order * count // blocks
        tiles = tile_count(antennas)
        require_memory(12.0 * tiles * WIDTH * blocks * size**2, "the tracker's covariance at each antenna")

        ranks = 2 * np.ceil((modes.values > NEGLIGIBLE).sum(axis=1) / 2)
        columns = np.zeros(count, COLUMN)
        columns["user"] = np.arange(users).repeat(taps)
        columns["rank"] = np.where(modes.is_white, 0, ranks).repeat(taps)
        columns["has_local"] = (~modes.is_predictable).repeat(taps)
        covariance = real_form(np.moveaxis(moments.covariance, -1, 2)) / 2
        covariance = np.moveaxis(covariance, 2, -1)  # (K, taps, 2 p, 2 p, M)
        is_white = modes.is_white.reshape(-1, 1, 1, 1, 1)
        self.arrays = Split(
            columns=columns,
            scale=tiled(modes.scale, modes.scale.mean()),
            eigenvalues=tiled(modes.values),
            eigenvectors=_eigenvectors(modes, columns["rank"].max()),
            mean=aligned_zeros(tiles, blocks, size, 1, WIDTH),
            modes=tiles_at(1, (covariance * ~is_white).reshape(count, 2 * order, 2 * order, antennas)),
            local=aligned_zeros(tiles, blocks, size, size, WIDTH),
            cavity=aligned_zeros(2, count, 2 * order, 2 * order),
            vectors=aligned_zeros(6, tiles, 2 * count, WIDTH),
            transform=aligned_zeros(2, 2, tiles, WIDTH),
            blocks=aligned_zeros(2, size, size, WIDTH),
        )
        # Where each column's 2 p real parts lie: (columns, 1) blocks, and (columns, 2 p) rows.
        rows = np.arange(size).reshape(order, -1, 2).swapaxes(0, 1).reshape(-1, 2 * order)
        self._block = np.arange(count)[:, None] * blocks // count
        self._rows = np.tile(rows, (blocks, 1))
        self._own_entries = self._block[:, None], self._rows[:, :, None], self._rows[:, None]
        parts = np.stack([moments.mean.real, moments.mean.imag], axis=3).reshape(count, 2 * order, antennas)
        self.arrays.mean[:, :, :, 0][:, self._block, self._rows] = tiles_at(0, parts)
        local = covariance * is_white * self._power[:, None, None, None]
        self.arrays.local[(slice(None), *self._own_entries)] = tiles_at(0, local.reshape(count, *local.shape[2:]))

    def moments(self) -> Moments:
        users, taps, order, antennas = self._shape
        parts = untiled(0, self.arrays.mean[:, :, :, 0][:, self._block, self._rows], antennas)
        mean = parts[:, 0::2] + 1j * parts[:, 1::2]
        local = untiled(0, self.arrays.local[(slice(None), *self._own_entries)], antennas)
        typical = local.sum(axis=-1) / self._power.sum(axis=1).repeat(taps)[:, None, None]
        by_mode = np.moveaxis(untiled(1, self.arrays.modes, antennas), -1, 1) + typical[:, None]
        covariance = np.moveaxis(2 * complex_form(by_mode), 1, -1)
        return Moments(mean.reshape(self._shape), covariance.reshape(users, taps, order, order, antennas))


def _eigenvectors(modes: Modes, rank: int) -> np.ndarray:
    """(K, rank, 2, tiles, WIDTH). An odd number of antennas is made even with a mode of zeros."""
    users, antennas = modes.scale.shape
    vectors = aligned_zeros(users, rank, 2, tile_count(antennas) * WIDTH)
    for user in range(users if rank else 0):
        strongest = modes.basis(user)[:, :rank].T
        vectors[user, :antennas, 0, :antennas] = strongest.real
        vectors[user, :antennas, 1, :antennas] = strongest.imag
    return vectors.reshape(users, rank, 2, tile_count(antennas), WIDTH)
