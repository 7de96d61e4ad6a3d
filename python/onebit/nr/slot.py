"""A slot's grants, as the burst decoder is told them."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..bursts.basis import Band, Basis
from ..bursts.delays import WIDEST_BAND, Span
from ..bursts.records import Codeword, Layout
from ..bursts.wiener import Estimate
from ..sync.phasors import phasors
from ..transmit.resource_grid import ResourceGrid
from .carrier import PRB, SYMBOLS, Carrier
from .dmrs import dmrs_grid
from .grant import Grant
from .pusch import pusch_code

PREFIX = 9 / 128  # of an FFT window
SPAN = Span(-0.5 * PREFIX, 1.1 * PREFIX)  # of the echoes that are looked for
PHASE_WANDER = 1e-4  # the variance that a symbol adds to a phone's phase


class Slot:
    """Its T bins are the subcarriers of any grant, from the lowest up, and its K layers those of the grants in turn.

    Attributes:
        layers, bins: of each grant.
        bands: the bins that are fitted together, each with the layers that fill it.
    """

    def __init__(self, carrier: Carrier, grants: Sequence[Grant], number: int, antennas: int) -> None:
        self.carrier, self.grants, self.number = carrier, grants, number
        subcarriers = np.unique(np.concatenate([np.r_[grant.subcarriers] for grant in grants]))
        starts = np.searchsorted(subcarriers, [grant.subcarriers.start for grant in grants]).tolist()
        self.bins = [slice(start, start + PRB * grant.prbs) for start, grant in zip(starts, grants, strict=True)]
        self.layers = [range(*ends) for ends in pairwise([0, *accumulate(grant.layers for grant in grants)])]
        self.bands = [(band, self._layers_in(band)) for band in self._cut()]
        self.codes = [pusch_code(grant) for grant in grants]

        known = np.zeros((SYMBOLS, len(subcarriers), self.layers[-1].stop), np.complex64)
        is_data = np.zeros(known.shape, bool)
        for grant, bins, layers in zip(grants, self.bins, self.layers, strict=True):
            known[:, bins, layers] = dmrs_grid(grant, number)
            is_data[:, bins, layers] = np.tile(grant.is_data, grant.prbs)[:, :, None]
        modulations = tuple(grant.modulation for grant in grants for _ in grant.dmrs_ports)
        length = carrier.slot_length(number)
        self.layout = Layout(
            grid=ResourceGrid(
                carrier.fft_size, carrier.windows(number), carrier.bins[subcarriers], known, is_data, modulations
            ),
            codewords=tuple(
                Codeword(tuple(layers), grant.code_rate, code)
                for grant, layers, code in zip(grants, self.layers, self.codes, strict=True)
            ),
            antennas=antennas,
            length=length,
            prior_time=length / 2,
            phase_wander=PHASE_WANDER * SYMBOLS / length,
            phases=np.angle(carrier.phasors(number)),
        )

    def bands_of(self, layer: int) -> list[slice]:
        """Counted from its first bin."""
        own = [band for band, layers in self.bands if layer in layers]
        return [slice(band.start - own[0].start, band.stop - own[0].start) for band in own]

    def drifting(self, drift: float, times: np.ndarray, bins: slice) -> np.ndarray:
        """(times, bins): what a delay that grows by `drift` with each sample does to a channel."""
        return phasors(-2 * np.pi * drift * np.outer(times, self.layout.grid.frequencies[bins]))

    def taps(self, estimates: Sequence[Sequence[Estimate]]) -> tuple[Basis, np.ndarray, np.ndarray]:
        """The basis, taps and errors of a `ChannelPrior`, from each layer's estimate in each of its bands."""
        size = self.carrier.fft_size
        remaining = [iter(own) for own in estimates]
        by_band = [[next(remaining[layer]) for layer in layers] for _, layers in self.bands]
        ends = [0, *accumulate(own[0].responses.shape[1] for own in by_band)]
        orders, _, antennas = by_band[0][0].weights.shape
        taps = np.zeros((orders, ends[-1], antennas, len(estimates)), np.complex64)
        errors = np.zeros((orders, ends[-1], len(estimates)))
        basis = []
        for (bins, layers), own, (start, stop) in zip(self.bands, by_band, pairwise(ends), strict=True):
            basis.append(Band(bins, slice(start, stop), layers, np.array([each.responses for each in own]) * size**0.5))
            for layer, each in zip(layers, own, strict=True):
                taps[:, start:stop, :, layer] = each.weights / size**0.5
                errors[:, start:stop, layer] = each.errors / size
        return tuple(basis), taps, errors

    def _cut(self) -> list[slice]:
        """At every grant's edges, and evenly between them."""
        bands = []
        for start, stop in pairwise(sorted({edge for bins in self.bins for edge in (bins.start, bins.stop)})):
            count = -(-(stop - start) // WIDEST_BAND)
            edges = [start + PRB * ((stop - start) // PRB * index // count) for index in range(count + 1)]
            bands += [slice(*ends) for ends in pairwise(edges)]
        return bands

    def _layers_in(self, band: slice) -> list[int]:
        owners = zip(self.bins, self.layers, strict=True)
        return [layer for bins, layers in owners if bins.start <= band.start < bins.stop for layer in layers]
