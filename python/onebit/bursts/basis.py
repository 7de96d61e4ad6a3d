"""The frequency responses that a channel is made of. A tap is the weight of one, at one antenna."""

from typing import NamedTuple

import numpy as np


class Band(NamedTuple):
    """Some neighbouring bins, in which the channel is learned apart from the others."""

    bins: slice  # of the grid's T
    taps: slice  # of the channel's L
    layers: list[int]  # that use it
    responses: np.ndarray  # (its layers or 1, its bins, its taps); a tap of unit power gives samples of unit power


Basis = tuple[Band, ...]


def whole_band(responses: np.ndarray, layers: int) -> Basis:
    """The same (T, L) responses for every layer."""
    return (Band(slice(0, len(responses)), slice(0, responses.shape[1]), list(range(layers)), responses[None]),)


def response(basis: Basis, taps: np.ndarray) -> np.ndarray:
    """(orders, L, M, K) -> (orders, T, M, K)."""
    orders, _, antennas, layers = taps.shape
    if len(basis) == len(basis[0].responses) == 1:
        return (basis[0].responses @ taps.reshape(orders, -1, antennas * layers)).reshape(orders, -1, antennas, layers)
    by_bin = np.zeros((orders, basis[-1].bins.stop, antennas, layers), np.complex64)
    for band in basis:
        for index, layer in enumerate(band.layers):
            by_bin[:, band.bins, :, layer] = (
                band.responses[index % len(band.responses)] @ taps[:, band.taps, :, layer].copy()
            )
    return by_bin
