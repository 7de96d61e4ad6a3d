"""The statistics of a stretch of slots' signs that faults show in. None needs a channel estimate."""

from functools import cached_property

import numpy as np
from scipy import fft, special

from ..adc.quantizer import LEVEL, signs
from ..adc.samples import all_finite
from ..scenario import Scenario
from .fault import FALSE_ALARM

# Enough for effects that are plain; more only cost time.
TIMING_SAMPLES, FEW_SLOTS, FEW_ANTENNAS = 2**17, 64, 16


def exceeds_zero(differences: np.ndarray, tries: int = 1, chance: float = FALSE_ALARM) -> np.ndarray:
    """Whether the mean over axis 0 is above zero beyond doubt, by Student's t, as the best of so many tries."""
    count = len(differences)
    if count < 8:
        return np.zeros(differences.shape[1:], bool)
    mean = differences.mean(axis=0)
    spread = differences - mean
    variance = (spread**2).sum(axis=0) + 2 * (spread[1:] * spread[:-1]).sum(axis=0).clip(0)  # neighbours may agree
    return mean > -special.stdtrit(count - 1, chance / tries) * (np.sqrt(variance / (count * (count - 1))) + 1e-5)


def _tapered_means(values: np.ndarray) -> np.ndarray:
    """Over half-overlapping batches of axis 0. What one slot's window loses the next one gains, and that cancels."""
    hop = min(max(len(values) // 40, 1), 24)
    rows = values[: len(values) // hop * hop].reshape(-1, hop, *values.shape[1:])
    rising = np.sin(np.pi / 2 * (np.arange(hop, dtype=np.float32) + 0.5) / hop) ** 2 / hop
    return np.tensordot(rising, rows[:-1], (0, 1)) + np.tensordot(rising[::-1], rows[1:], (0, 1))


def energy(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


class Symptoms:
    """Of (slots, symbols, M) samples, with NaN in lost slots. Energies are scaled so that noise gives 1.

    Attributes:
        bits: the signs at unit power, and zero in lost slots.
        valid, paired: the slots that came, and those whose next one came too.
        span: an orthonormal basis of the pilots, (tau, rank).
    """

    def __init__(self, scenario: Scenario, samples: np.ndarray, phasors: np.ndarray | None) -> None:
        self.scenario, self.samples, self._phasors = scenario, samples, phasors
        self.valid = np.ones(len(samples), bool) if all_finite(samples) else np.isfinite(samples).all(axis=(1, 2))
        self.paired = self.valid[:-1] & self.valid[1:]
        self.bits = signs(samples, np.dtype(np.complex64)) * np.float32(LEVEL)
        self.bits[~self.valid] = 0
        vectors, values, _ = np.linalg.svd(scenario.tap_pilots.reshape(scenario.pilot_length, -1), full_matrices=False)
        self.span = vectors[:, values > 1e-6 * values[0]].astype(np.complex64)
        self.has_spare_pilots = self.span.shape[1] < scenario.pilot_length

    def mean_from(self, symbol: int) -> np.ndarray:
        """Of each slot's signs from that symbol on, (valid slots, M)."""
        count = self.bits.shape[1] - symbol
        return (np.full(count, 1 / count, np.complex64) @ self.bits[:, symbol:])[self.valid]

    def energy_in(self, span: np.ndarray) -> np.ndarray:
        """Of the pilots' signs in a subspace, (valid slots, M)."""
        return energy(span.conj().T @ self.bits[:, : len(span)]).mean(axis=1)[self.valid]

    @cached_property
    def pilot_energy(self) -> np.ndarray:
        return self.energy_in(self.span)

    @cached_property
    def mirrored_energy(self) -> np.ndarray:
        return self.energy_in(self.span.conj())

    @cached_property
    def offset_energy(self) -> np.ndarray:
        """Along the pilots at each of 2 tau carrier offsets, (slots, offsets), from a part of the samples."""
        pilots = self.bits[np.flatnonzero(self.valid)[:FEW_SLOTS], : len(self.span), :FEW_ANTENNAS].swapaxes(1, 2)
        spectra = (fft.fft(pilots * column.conj(), 2 * len(self.span)) for column in self.span.T)
        return np.mean([energy(spectrum).mean(axis=1) for spectrum in spectra], axis=0)

    @cached_property
    def heard(self) -> np.ndarray:
        """Each user's despread signs, (slots, K, M)."""
        pilots = self.scenario.pilot_matrix
        despreader = (pilots / np.linalg.norm(pilots, axis=0)).conj().T.astype(np.complex64)
        heard = despreader @ self.bits[:, : len(pilots)]
        return heard if self._phasors is None else heard * self._phasors.conj().astype(np.complex64)[:, :, None]

    @cached_property
    def advances(self) -> np.ndarray:
        """`heard` times its conjugate a slot earlier, (paired slots, K, M). Noise averages to zero in it."""
        return (self.heard[1:] * self.heard[:-1].conj())[self.paired]

    @cached_property
    def fades(self) -> np.ndarray:
        """How many independent fades each user goes through: the fewer of those stated and those measured."""
        slots, stated = len(self.valid), np.minimum(self.scenario.eta, 1 - 1e-9)
        spectrum = energy(fft.fft(self.heard[:, :, :FEW_ANTENNAS], 2 * slots, axis=0)).sum(axis=2)
        lags = abs(fft.ifft(spectrum, axis=0)[1:slots])  # lag 0 holds the noise
        memory = (np.minimum(lags / np.maximum(lags[:1], 1e-9), 1) ** 2).sum(axis=0)
        count = self.valid.sum()
        fades = np.minimum(count / (1 + 2 * memory), count * (1 - stated**2) / (1 + stated**2))
        return np.where(self.scenario.rician_k > 0, 1, np.maximum(fades, 1))

    @property
    def tells_antennas_apart(self) -> bool:
        """The quantizer's distortion of a still channel can mimic a fault at one antenna, unless pilots are long."""
        return len(self.span) >= 6 * self.span.shape[1] or self.fades.max() > 3

    @cached_property
    def timing_scores(self) -> np.ndarray:
        """The energy along the pilots for each start, (batches, M, symbols), which is highest at the true one.

        With no data, tones run on from slot to slot, and only the channel's steps mark the boundaries; the sum of two
        slots shows those best. With no spare pilot, all starts have the same energy, but the pilots change least.
        """
        length, (pilots, rank) = self.scenario.slot_length, self.span.shape
        has_data, is_steady = bool(self.scenario.data_symbols), self._phasors is None and not self.scenario.dither
        if not (self.has_spare_pilots or (has_data and is_steady and self.scenario.phase_mode == "off")):
            return np.zeros((0, self.scenario.antennas, length))
        count = max(TIMING_SAMPLES // self.bits[0].size, 12) if has_data else len(self.bits)  # data set pilots apart
        first = np.flatnonzero(
            self.paired if has_data and self.has_spare_pilots else self.paired[1:] & self.paired[:-1]
        )[:count]
        rows = np.concatenate([self.bits[first], self.bits[first + 1, : pilots - 1]], axis=1)
        if not (has_data and self.has_spare_pilots):
            following = np.concatenate([self.bits[first + 1], self.bits[first + 2, : pilots - 1]], axis=1)
            rows = following - rows if has_data else following + rows
        rows = np.ascontiguousarray(rows.transpose(0, 2, 1))
        size = fft.next_fast_len(rows.shape[2])
        spectrum, scores = fft.fft(rows, size), np.zeros((*rows.shape[:2], length), np.float32)
        for column in self.span.T:
            scores += energy(fft.ifft(spectrum * fft.fft(column, size).conj(), overwrite_x=True)[..., :length])
        return _tapered_means(scores) / (rank if self.has_spare_pilots else -rank)
