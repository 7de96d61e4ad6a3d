"""What a slot's DMRS alone say: looks at each layer's channel, the carrier offsets, and the noise."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..bursts.cells import Cells
from ..bursts.delays import subspace
from ..bursts.records import Look
from ..inference.noise_covariance import LEAST_NOISE, noise_before_adcs
from ..sync.phasors import phasors
from .slot import SPAN, Slot

RIDGE = 1e-3  # keeps apart the ports of a grant too narrow to tell them apart
SIGNIFICANT = 4.0  # standard deviations, at which the prefixes' offset is believed
CROWDED = 0.05  # of the power: so much may lie outside the grants before its covariance is learned
USER_OFFSET_SPREAD = 0.02  # subcarriers, of an offset that the DMRS do not show


class Sounding(NamedTuple):
    spectra: np.ndarray  # (14, T, M): Bussgang's linear part, in the DMRS symbols only
    looks: list[list[Look]]  # of each layer, without its offset; times are from the slot's middle
    offsets: np.ndarray  # (K,), in cycles a sample
    offset_variances: np.ndarray
    floor: np.ndarray  # (M,): what the DMRS leave unexplained, the ADCs' distortion included
    distortion: np.ndarray  # (M,)
    power: np.ndarray  # (M,): of the samples

    def noise(self, signal: np.ndarray, are_signs: bool) -> tuple[np.ndarray, bool]:
        """Before the ADCs, beside users of that (M,) power; and whether there are other signals outside their PRBs.

        The detector takes the ADCs' gain from the sum of both powers, so that must be the samples' wherever it matters.
        """
        among_dmrs = noise_before_adcs(self.floor, self.distortion)
        rest = np.maximum(self.power - signal, LEAST_NOISE * self.floor)
        is_crowded = bool(rest.sum() > among_dmrs.sum() + CROWDED * self.power.sum())
        return rest if are_signs or is_crowded else among_dmrs, is_crowded


def sound(slot: Slot, cells: Cells) -> Sounding:
    layout, grid = slot.layout, slot.layout.grid
    linear = cells.residual()
    shared_offset = _prefix_offset(slot, linear.samples)
    symbols = np.flatnonzero(grid.is_known.any(axis=(1, 2)))
    places = grid.places[symbols]
    phases = 2 * np.pi * shared_offset * (places - layout.prior_time) + np.asarray(layout.phases)[symbols, None]
    spectra = np.zeros((*grid.shape[:2], layout.antennas), np.complex64)
    spectra[symbols] = fft.fft(linear.samples[places] * phasors(-phases)[..., None], axis=1, norm="ortho")[:, grid.bins]

    looks: list[list[Look]] = [[] for _ in grid.modulations]
    unexplained, freedom = np.zeros(layout.antennas), 0.0
    for occasion in _occasions(slot, symbols):
        found, energy, count = _look(slot, spectra, occasion)
        unexplained, freedom = unexplained + energy, freedom + count
        for layer, look in found.items():
            looks[layer].append(look)

    offsets, variances = np.empty((2, len(looks)))
    for layers in slot.layers:
        rate, variance = _turning_rate(slot, layers, looks)
        offsets[layers], variances[layers] = shared_offset + rate / layout.length, variance / layout.length**2
        for layer in layers:
            looks[layer] = [
                look._replace(response=look.response * complex(np.exp(-2j * np.pi * rate * look.time)))
                for look in looks[layer]
            ]
    floor = unexplained / freedom + 1e-9
    return Sounding(
        spectra, looks, offsets, variances, floor, linear.distortion.mean(axis=0), linear.power.mean(axis=0)
    )


def _prefix_offset(slot: Slot, samples: np.ndarray) -> float:
    """The offset that the users share, from each prefix and its copy (van de Beek and others, IEEE Trans. SP 1997)."""
    size = slot.carrier.fft_size
    places = (slot.layout.grid.windows[:, None] - np.arange(1, slot.carrier.prefix + 1)).ravel()
    products = (samples[places + size] * samples[places].conj()).sum(axis=1)
    angle = float(np.angle(products.sum()))
    deviation = np.linalg.norm((products * np.exp(-1j * angle)).imag) / (abs(products.sum()) + 1e-30)
    return angle / (2 * np.pi * size) if abs(angle) > SIGNIFICANT * deviation and deviation < 1 / SIGNIFICANT else 0.0


def _occasions(slot: Slot, symbols: np.ndarray) -> list[np.ndarray]:
    """The DMRS symbols, of which those that a cover code joins stay together."""
    joined = {symbol for grant in slot.grants if grant.dmrs_length == 2 for symbol in grant.dmrs_symbols[1::2]}
    return np.split(symbols, [index for index, symbol in enumerate(symbols) if index and symbol not in joined])


def _look(slot: Slot, spectra: np.ndarray, occasion: np.ndarray) -> tuple[dict[int, Look], np.ndarray, float]:
    """Each layer's look, and the (M,) energy that is left with its degrees of freedom.

    All ports are fitted together, to echoes anywhere in the span. Adding back p^* (y - fit) / mean |p|^2 for the DMRS p
    undoes what the ridge has shrunk.
    """
    known = slot.layout.grid.known[occasion]
    parts: dict[int, list[np.ndarray]] = {}
    noises: dict[int, list[float]] = {}
    unexplained, freedom = np.zeros(spectra.shape[2]), 0.0
    for band, present in slot.bands:
        layers = [layer for layer in present if known[:, band, layer].any()]
        if not layers:
            continue
        space = subspace(band.stop - band.start, SPAN)
        pilots = known[:, band][..., layers]
        rows = pilots.any(axis=2).nonzero()
        responses = space.responses * np.sqrt(space.powers, dtype=np.float32)
        design = (pilots[rows][:, :, None] * responses[rows[1], None]).reshape(len(rows[0]), -1).astype(complex)
        inverse = np.linalg.inv(design.conj().T @ design + RIDGE * np.eye(design.shape[1]))
        seen = spectra[occasion, band][rows]
        weights = inverse @ (design.conj().T @ seen)
        left = np.zeros((*pilots.shape[:2], seen.shape[1]), np.complex64)
        left[rows] = seen - design @ weights
        # The trace of (I - hat matrix)^2.
        count = len(seen) - len(inverse) + RIDGE**2 * float(np.vdot(inverse, inverse).real)
        energy = (abs(left) ** 2).sum(axis=(0, 1))
        unexplained, freedom = unexplained + energy, freedom + count
        for index, (layer, own) in enumerate(zip(layers, np.split(weights, len(layers)), strict=True)):
            density = float((abs(pilots[..., index]) ** 2).sum(axis=0).mean())
            step = (pilots[..., index, None].conj() * left).sum(axis=0) / density
            parts.setdefault(layer, []).append(responses @ own.astype(np.complex64) + step)
            noises.setdefault(layer, []).append(energy.mean() / count / density + 1e-9)
    times = slot.layout.symbol_times[occasion] / slot.layout.length
    looks = {
        layer: Look(times[known[:, :, layer].any(axis=1)].mean(), np.concatenate(own), float(np.mean(noises[layer])))
        for layer, own in parts.items()
    }
    return looks, unexplained, freedom


def _turning_rate(slot: Slot, layers: range, looks: list[list[Look]]) -> tuple[float, float]:
    """How fast a user's phase turns from look to look, in cycles a slot, and the variance of that."""
    prior = (USER_OFFSET_SPREAD * slot.layout.length / slot.carrier.fft_size) ** 2
    times = np.array([look.time for look in looks[layers[0]]])
    if len(times) == 1:
        return 0, prior
    by_band = [
        subspace(band.stop - band.start, SPAN).responses.conj().T @ np.array([look.response[band] for look in looks[k]])
        for k in layers
        for band in slot.bands_of(k)
    ]
    weights = np.concatenate(by_band, axis=1).reshape(len(times), -1)
    products = weights[1:] * weights[:-1].conj()
    totals = products.sum(axis=1)
    noise = looks[layers[0]][0].noise
    phase_variance = (noise * abs(totals).mean() + noise**2 * weights.shape[1] / 2) / (abs(totals).mean() ** 2 + 1e-30)
    cycles = 2 * np.pi * (times[-1] - times[0])
    variance = float(phase_variance / cycles**2)
    trust = prior / (prior + variance)
    return trust * float(np.angle(totals).sum() / cycles), trust * variance
