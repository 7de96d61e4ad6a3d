"""A channel that the caller knows, in place of the receiver's own estimate."""

from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..bursts.channel_fit import time_powers
from ..bursts.delays import subspace
from ..bursts.wiener import Estimate
from ..sync.phasors import phasors
from .carrier import PRB, SYMBOLS
from .slot import SPAN, Slot
from .sounding import Sounding


def told_channels(slot: Slot, channel: Any) -> list[np.ndarray]:
    """Each layer's (14, its subcarriers, M), from an array for each grant or from one for the whole carrier."""
    antennas, layers = slot.layout.antennas, slot.layers[-1].stop
    if not isinstance(channel, list | tuple):
        whole = _shaped("channel", channel, (PRB * slot.carrier.prbs, antennas, layers))
        channel = [whole[:, grant.subcarriers, :, own] for grant, own in zip(slot.grants, slot.layers, strict=True)]
    if len(channel) != len(slot.grants):
        raise ValueError(f"channel must list one array for each of the {len(slot.grants)} grants, not {len(channel)}")
    by_grant = [
        _shaped(f"channel[{index}]", own, (PRB * grant.prbs, antennas, grant.layers))
        for index, (own, grant) in enumerate(zip(channel, slot.grants, strict=True))
    ]
    return [own[..., layer] for own in map(partial(_without_offset, slot), by_grant) for layer in range(own.shape[3])]


def fitted_units(channels: list[np.ndarray], sounding: Sounding) -> np.ndarray:
    """(M,): what those channels must be divided by to fit the DMRS, since levels have no scale of their own."""
    pairs = [
        (own[int((look.time + 0.5) * SYMBOLS)], look.response)
        for own, looks in zip(channels, sounding.looks, strict=True)
        for look in looks
    ]
    energies = sum((abs(told) ** 2).sum(axis=0) for told, _ in pairs)
    return np.asarray((energies + 1e-30) / (sum(abs((told.conj() * seen).sum(axis=0)) for told, seen in pairs) + 1e-30))


def as_estimates(slot: Slot, layer: int, channel: np.ndarray) -> list[Estimate]:
    """The nearest polynomials in time of echoes within the span, without any error."""
    to_orders = np.linalg.pinv(time_powers(slot.layout.symbol_times / slot.layout.length).T)
    by_order = np.tensordot(to_orders, channel, 1)
    estimates = []
    for band in slot.bands_of(layer):
        responses = subspace(band.stop - band.start, SPAN).responses
        weights = responses.conj().T @ by_order[:, band]
        estimates.append(Estimate(responses, weights, np.zeros(weights.shape[:2])))
    return estimates


def _without_offset(slot: Slot, channel: np.ndarray) -> np.ndarray:
    """A user's channel without its steady turning, which the decoder follows as a carrier offset."""
    times = slot.layout.symbol_times
    rate = np.angle(np.vdot(channel[:-1], channel[1:])) / np.diff(times).mean()
    return channel * phasors(-rate * times)[:, None, None, None]


def _shaped(name: str, value: Any, shape: tuple[int, int, int]) -> np.ndarray:
    array = checks.finite_array(name, value)
    if array.shape not in (shape, (SYMBOLS, *shape)):
        raise ValueError(
            f"{name} must have the shape (subcarriers, antennas, layers), which is {shape}, with or without "
            f"{SYMBOLS} symbols before it; it has {array.shape}"
        )
    return np.broadcast_to(array.astype(np.complex64), (SYMBOLS, *shape))
