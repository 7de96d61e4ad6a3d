"""How the kernels want their arrays: antennas in tiles of WIDTH, in single precision, and in one layout."""

import numpy as np

from ..compiled.lanes import WIDTH, aligned_zeros


def tile_count(antennas: int) -> int:
    return -(-antennas // WIDTH)


def tiled(values: np.ndarray, padding: float = 0) -> np.ndarray:
    """(..., M) -> (..., tiles, WIDTH)."""
    *batch, antennas = values.shape
    padded = aligned_zeros(*batch, tile_count(antennas) * WIDTH)
    padded[..., :antennas] = values
    padded[..., antennas:] = padding
    return padded.reshape(*batch, tile_count(antennas), WIDTH)


def tiles_at(axis: int, values: np.ndarray) -> np.ndarray:
    """(..., M) -> (..., WIDTH), with the tiles as that axis."""
    moved = np.moveaxis(tiled(values), -2, axis)
    result = aligned_zeros(*moved.shape)
    result[:] = moved
    return result


def untiled(axis: int, values: np.ndarray, antennas: int) -> np.ndarray:
    """The inverse of `tiles_at`."""
    moved = np.moveaxis(values, axis, -2)
    return moved.reshape(*moved.shape[:-2], -1)[..., :antennas]


def plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """Any other layout would be compiled anew."""
    is_plain = array.dtype == dtype and array.flags.c_contiguous and array.flags.writeable and array.flags.aligned
    return array if is_plain else np.array(array, dtype, order="C")
