"""What a slot's DMRS alone say: looks at each layer's channel, the carrier offsets, the clock, and the noise."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..bursts.cells import Cells
from ..bursts.delays import subspace
from ..bursts.records import Look
from ..inference.noise_covariance import LEAST_NOISE, noise_before_adcs
from ..sync.peaks import peak_place
from ..sync.phasors import phasors
from .carrier import PRB
from .slot import SPAN, Slot

RIDGE = 1e-3  # keeps apart the ports of a grant too narrow to tell them apart
SIGNIFICANT = 4.0  # standard deviations, at which the prefixes' offset is believed
CROWDED = 0.05  # of the power: so much may lie outside the grants before its covariance is learned
USER_OFFSET_SPREAD = 0.02  # subcarriers, of an offset that the DMRS do not show
CLOCK_SPREAD = 20e-6  # of the receiver's sample clock


class Sounding(NamedTuple):
    spectra: np.ndarray  # (14, T, M): Bussgang's linear part, in the DMRS symbols only
    looks: list[list[Look]]  # of each layer, without its offset and the drift; times are from the slot's middle
    offsets: np.ndarray  # (K,), in cycles a sample
    offset_variances: np.ndarray
    drift: float  # by which every delay grows with each sample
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


def sound(slot: Slot, cells: Cells, expected_offset: float) -> Sounding:
    layout, grid = slot.layout, slot.layout.grid
    linear = cells.residual()
    shared_offset = expected_offset + _prefix_offset(slot, linear.samples, expected_offset)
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

    drift = _drift(slot, looks)
    offsets, variances = np.empty((2, len(looks)))
    for layers, bins in zip(slot.layers, slot.bins, strict=True):
        for layer in layers:
            undoing = slot.drifting(-drift, layout.length * np.array([look.time for look in looks[layer]]), bins)
            looks[layer] = [
                look._replace(response=look.response * own[:, None])
                for look, own in zip(looks[layer], undoing, strict=True)
            ]
        rate, variance = _turning_rate(slot, layers, looks)
        offsets[layers], variances[layers] = shared_offset + rate / layout.length, variance / layout.length**2
        for layer in layers:
            looks[layer] = [
                look._replace(response=look.response * complex(np.exp(-2j * np.pi * rate * look.time)))
                for look in looks[layer]
            ]
    floor = unexplained / freedom + 1e-9
    return Sounding(
        spectra, looks, offsets, variances, drift, floor, linear.distortion.mean(axis=0), linear.power.mean(axis=0)
    )


def _prefix_offset(slot: Slot, samples: np.ndarray, expected: float) -> float:
    """The offset that the users share beyond the expected one, from each prefix and its copy (van de Beek and others,
    IEEE Trans. SP 1997)."""
    size = slot.carrier.fft_size
    places = (slot.layout.grid.windows[:, None] - np.arange(1, slot.carrier.prefix + 1)).ravel()
    products = (samples[places + size] * samples[places].conj()).sum(axis=1) * np.exp(-2j * np.pi * expected * size)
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


def _drift(slot: Slot, looks: list[list[Look]]) -> float:
    """The likeliest d, where a layer's last look is its first times exp(-2 pi j f d t) and an unknown phase."""
    drifts = CLOCK_SPREAD * np.linspace(-4, 4, 33)
    log_likelihood = -0.5 * (drifts / CLOCK_SPREAD) ** 2
    for layers, bins in zip(slot.layers, slot.bins, strict=True):
        for first, *_, last in (looks[layer] for layer in layers if looks[layer][1:]):
            products = (last.response * first.response.conj()).sum(axis=1)
            elapsed = (last.time - first.time) * slot.layout.length
            fits = abs(slot.drifting(-elapsed, drifts, bins) @ products)
            # What the best fit leaves is noise, or fading. Neighbours in a PRB share it.
            energy = np.vdot(first.response, first.response).real + np.vdot(last.response, last.response).real
            left = max(energy - 2 * fits.max(), 1e-6 * energy + 1e-30) / first.response.size
            log_likelihood += 2 * fits / (PRB * left)
    return peak_place(drifts, log_likelihood)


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
