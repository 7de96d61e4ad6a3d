"""The PUSCH's receiver: the DMRS and the past give each channel's prior, and `bursts/` does the decoding."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..adc.converters import FINEST_BITS, Converters
from ..adc.gain_control import measured_rms
from ..adc.samples import components
from ..bursts.cells import Cells
from ..bursts.channel_fit import time_powers
from ..bursts.decoder import Decoder
from ..bursts.records import Burst, ChannelPrior, Decoded, Effort
from ..bursts.wiener import Estimates
from ..detection.subcarriers import whole_parts
from ..sync.phasors import phasors
from ..transmit.constellations import soft_bits
from .carrier import SYMBOLS, Carrier, require_carrier
from .cell import MOST_ANTENNAS
from .diagnosis import ProblemLog, has_dmrs, problem
from .grant import Grant, require_grants
from .result import Result
from .slot import Slot
from .sounding import Sounding, sound
from .told_channel import as_estimates, fitted_units, told_channels
from .users import Users

DETECTORS = ("likelihood", "bmmse")
SLOT_RETRIES = 6


class Receiver:
    """It is told the carrier, the grants and the ADCs, and learns all else. It remembers each RNTI's channel.

    Args:
        adc_bits: of every antenna, from 1 to 12.
        detector: "likelihood", or "bmmse" for the linear baseline, which makes no retry and learns from the DMRS alone.
        tracks: False forgets the channels after every slot.
    """

    def __init__(
        self, carrier: Carrier, *, antennas: int, adc_bits: int = 1, detector: str = "likelihood", tracks: bool = True
    ) -> None:
        self._carrier = require_carrier(carrier)
        if carrier.fft_size & (carrier.fft_size - 1):
            raise ValueError(f"the receiver needs an fft_size that is a power of two, not {carrier.fft_size}")
        self._antennas = checks.whole_number("antennas", antennas, 1, MOST_ANTENNAS)
        self._adcs = Converters(checks.whole_number("adc_bits", adc_bits, 1, FINEST_BITS), np.ones(self._antennas))
        self._detector = checks.one_of("detector", detector, DETECTORS)
        self._users = Users(carrier.slots_per_frame, checks.truth_value("tracks", tracks))
        self._problems = ProblemLog()

    def decode(self, samples: ArrayLike, grants: Sequence[Grant], slot: int, channel: Any = None) -> list[Result]:
        """One result for each grant.

        Args:
            samples: the slot's (carrier.slot_length(slot), antennas) levels. Finer samples are quantized first, by ADCs
                that are set for each antenna's rms in this slot.
            slot: its number in the radio frame. It is taken to be the next one of that number since the last call.
            channel: replaces the receiver's own estimate. It is a list of arrays like `Result.channel`, or one
                array of (14, the carrier's subcarriers, antennas, all grants' layers). The 14 symbols may be left out.
        """
        results = self.attempt(samples, grants, slot, channel)
        self._problems.add(grants, results, slot)
        return results

    def attempt(
        self, samples: ArrayLike, grants: Sequence[Grant], slot: int, channel: Any = None, offset: float = 0
    ) -> list[Result]:
        """As `decode`, but it logs nothing. `offset` is the carrier offset to expect of all users, in Hz."""
        grants = require_grants(self._carrier, grants, slot)
        cells, units = self._cells(samples, slot)
        if not grants:
            self._users.advance(slot)
            return []
        described = Slot(self._carrier, grants, slot, self._antennas)
        told = None if channel is None else told_channels(described, channel)
        sounding = sound(described, cells, checks.real_number("offset", offset) / self._carrier.sample_rate)
        self._users.advance(slot)
        if told is None:
            estimates = self._users.predict(described, sounding.looks)
            decoded = self._decoded(described, cells, sounding, estimates, learns_taps=True)
            were_heard = _were_heard(described, sounding, decoded)
            estimates, phases = self._learn(described, sounding, decoded, were_heard)
        else:
            sounding = sounding._replace(drift=0)  # a told channel has it already
            units = fitted_units(told, sounding) if units is None else units
            estimates = [Estimates(as_estimates(described, k, own / units), np.nan) for k, own in enumerate(told)]
            decoded = self._decoded(described, cells, sounding, estimates, learns_taps=False)
            were_heard = _were_heard(described, sounding, decoded)
            phases = decoded.phases
        turns = phasors(phases)[:, None] * np.reshape(np.float32(1) if units is None else units, (-1, 1))
        return [
            self._result(described, index, sounding, decoded, was_heard, estimates, turns)
            for index, was_heard in enumerate(were_heard)
        ]

    def _cells(self, samples: ArrayLike, slot: int) -> tuple[Cells, np.ndarray | None]:
        """Their unit is the rms that the ADCs are set for. For finer samples, that rms is returned too."""
        array, shape = checks.finite_array("samples", samples), (self._carrier.slot_length(slot), self._antennas)
        if array.shape != shape:
            raise ValueError(f"the samples of slot {slot} must have the shape {shape}, not {array.shape}")
        if not np.iscomplexobj(array):
            raise TypeError(f"samples must be complex, with I and Q, not {array.dtype}")
        array = np.ascontiguousarray(array)
        sizes = abs(components(array))
        are_signs = (sizes == sizes.flat[0]).all()
        if are_signs and sizes.flat[0] and not self._adcs.are_signs:
            raise ValueError(f"the samples hold only signs, but adc_bits is {self._adcs.bits[0]}; set it to 1")
        units = None
        if not (are_signs if self._adcs.are_signs else self._adcs.are_levels(array)):
            units = measured_rms(array, len(array)).astype(np.float32)
            array = array if self._adcs.are_signs else self._adcs.digitize(array / units)
        return Cells(whole_parts(array, self._adcs), self._adcs.settings(1), np.ones(len(array), bool)), units

    def _decoded(
        self, slot: Slot, cells: Cells, sounding: Sounding, estimates: list[Estimates], learns_taps: bool
    ) -> Decoded:
        basis, taps, errors = slot.taps([own.bands for own in estimates])
        shares = [grant.symbols / SYMBOLS for grant in slot.grants for _ in grant.dmrs_ports]
        noise, is_crowded = sounding.noise(
            (abs(taps[0]) ** 2 + errors[0, :, None]).sum(axis=0) @ shares, cells.are_signs
        )
        drifts = np.full(len(estimates), sounding.drift)
        prior = ChannelPrior(
            basis, taps, errors, 0 * drifts, drifts, sounding.offsets, sounding.offset_variances, noise
        )
        retries = SLOT_RETRIES if self._detector == "likelihood" else 0
        effort = Effort(
            is_linear=True, learns_noise=is_crowded, most_retries=retries, learns_taps=learns_taps, measures=True
        )
        return Decoder(slot.layout, self._detector).decode(Burst(cells, np.ones(len(estimates), bool), prior, effort))

    def _learn(
        self, slot: Slot, sounding: Sounding, decoded: Decoded, were_heard: list[bool]
    ) -> tuple[list[Estimates], np.ndarray]:
        """The channels and their (14, K) phases. Data help only where their CRC holds, so no wrong ones get in."""
        looks = list(sounding.looks)
        phases = 2 * np.pi * np.outer(slot.layout.symbol_times, sounding.offsets)
        assert decoded.measurement is not None
        for block, bins, layers in zip(decoded.blocks, slot.bins, slot.layers, strict=True):
            for layer in layers if block is not None and self._detector == "likelihood" else ():
                looks[layer] = decoded.measurement.looks(layer, bins, slot.layout.length)
                phases[:, layer] = decoded.phases[:, layer]
        were_sent = [was_heard for was_heard, layers in zip(were_heard, slot.layers, strict=True) for _ in layers]
        return self._users.correct(slot, looks, were_sent), phases

    def _result(
        self,
        slot: Slot,
        index: int,
        sounding: Sounding,
        decoded: Decoded,
        was_heard: bool,
        estimates: list[Estimates],
        turns: np.ndarray,
    ) -> Result:
        """`turns` is (14, M, K): what the estimates lack of the channel."""
        grant, layers, bits = slot.grants[index], slot.layers[index], decoded.blocks[index]
        own = [estimates[layer] for layer in layers]
        powers = time_powers(slot.layout.symbol_times / slot.layout.length)
        by_order = np.stack([each.response for each in own], axis=3)
        error = sum(band.errors.sum(axis=1) for each in own for band in each.bands) @ (powers**2).mean(axis=1)
        power = np.vdot(by_order[0], by_order[0]).real / self._antennas
        is_data = slot.layout.grid.is_data[:, :, layers[0]]
        symbols, variance = (values[is_data][:, layers] for values in (decoded.soft, decoded.variance))
        least_sinr = decoded.predicted_sinr[layers].min()
        channel = np.tensordot(powers.T.astype(np.complex64), by_order, 1) * turns[:, None][..., layers]
        channel *= slot.drifting(sounding.drift, slot.layout.symbol_times, slot.bins[index])[:, :, None, None]
        why = "" if bits is not None else problem(slot, index, sounding.spectra, was_heard, least_sinr)
        assert decoded.measurement is not None
        return Result(
            bits=bits,
            problem=why,
            was_heard=was_heard,
            channel=channel,
            predicted_nmse=float(error / (power + error + 1e-30)),
            symbols=symbols,
            soft_bits=slot.codes[index].coded(soft_bits(symbols.ravel(), variance.ravel(), grant.modulation).ravel()),
            sinr_db=10 * np.log10(decoded.measurement.sinr[layers]),
            delay=float(np.mean([each.delay for each in own])) / self._carrier.spacing,
            offset=float(decoded.offsets[layers].mean()) * self._carrier.sample_rate,
        )


def _were_heard(slot: Slot, sounding: Sounding, decoded: Decoded) -> list[bool]:
    return [
        block is not None or has_dmrs(grant, slot.number, sounding.spectra[:, bins])
        for grant, block, bins in zip(slot.grants, decoded.blocks, slot.bins, strict=True)
    ]
