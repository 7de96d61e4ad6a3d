"""The arrays of the dense covariance, whose filter is kernels/dense.py."""

import numpy as np

from ..compiled.lanes import WIDTH, aligned_zeros
from ..compiled.matrices import PANEL
from ..limits import require_memory
from .kernels.dense import Dense
from .kernels.tracking import track_dense
from .moments import Moments
from .prior import Prior
from .real_form import complex_form, real_form
from .tiles import tile_count, tiles_at


class DenseForm:
    """Over the strongest `ranks` modes of each user. Those are rounded up to whole lanes, if need be with zeros."""

    kernel = track_dense

    def __init__(self, prior: Prior, moments: Moments, ranks: tuple[int, ...]) -> None:
        self._prior = prior
        modes = prior.modes
        users, taps, order, antennas = moments.mean.shape
        widths = WIDTH * -(-2 * np.repeat(ranks, taps) // WIDTH)
        offsets = np.r_[0, widths.cumsum()].astype(np.int64)
        size = int(offsets[-1])
        padded = 2 * WIDTH * tile_count(antennas)
        require_memory(4.0 * size * (size * (1 + order**2) + 8 * padded), f"a dense covariance of {size // 2} modes")

        basis = np.zeros((size, 2, antennas), np.float32)
        left_out = np.zeros(users * taps, np.float32)
        mean = aligned_zeros(order * size, 1)
        covariance = aligned_zeros(order * size, order * size)
        self._columns = []
        for column, (user, tap) in enumerate(np.ndindex(users, taps)):
            count = widths[column] // 2
            # The state's rows for each of the column's modes, (count, 2 p).
            lags = (size * np.arange(order)[:, None] + np.arange(2)).ravel()
            rows = offsets[column] + 2 * np.arange(count)[:, None] + lags
            covariance[rows[:, :, None], rows[:, None]] = real_form(prior.dynamics.stationary[user]) / 2
            count = min(count, np.count_nonzero(modes.values[user] > 1e-12))
            rows = rows[:count]
            values = modes.values[user, :count]
            vectors = modes.basis(user)[:, :count]
            roots = modes.scale[user, :, None] * vectors * np.sqrt(values)
            basis[offsets[column] :][: 2 * count] = real_form(roots).reshape(antennas, 2, -1).T
            left_out[column] = modes.values[user, count:].sum() / antennas * modes.power[user]
            whitened = moments.mean[user, tap] / modes.scale[user] @ vectors.conj() / np.sqrt(values)
            mean[rows, 0] = np.ascontiguousarray(whitened.T, complex).view(float)
            by_mode = np.moveaxis(moments.covariance[user, tap, :, :, :count] / values, -1, 0)
            covariance[rows[:, :, None], rows[:, None]] = real_form(_at_most_the_prior(by_mode)) / 2
            self._columns.append((user, tap, rows, roots))
        basis_rows = aligned_zeros(padded, size)
        basis_rows[:] = tiles_at(1, basis).reshape(size, padded).T
        self.arrays = Dense(
            offsets=offsets,
            basis=tiles_at(0, basis),
            basis_rows=basis_rows,
            left_out=left_out,
            mean=mean,
            covariance=covariance,
            posterior=aligned_zeros(size, size),
            vectors=aligned_zeros(3, order * size),
            weighted_basis=aligned_zeros(padded, size),
            product=aligned_zeros(max(size, 2 * order), 2, WIDTH),
            panels=aligned_zeros(3 * PANEL + 1, order * size + 2 * WIDTH),
        )

    def moments(self) -> Moments:
        mean, covariance = Moments.unknown(self._prior)
        covariance = covariance.astype(complex)
        for user, tap, rows, roots in self._columns:
            mean[user, tap] = (roots @ self.arrays.mean[rows, 0].view(np.complex64)).T
            whitened = 2 * complex_form(self.arrays.covariance[rows[:, :, None], rows[:, None]])
            covariance[user, tap, :, :, : len(rows)] = (
                whitened.transpose(1, 2, 0) * self._prior.modes.values[user, : len(rows)]
            )
        return Moments(mean, covariance)


def _at_most_the_prior(covariance: np.ndarray) -> np.ndarray:
    """The split form can give a weak mode more error than it has power."""
    return covariance / np.maximum(covariance[:, :1, :1].real, 1)
