"""A carrier's subcarriers and symbols, and its OFDM: 3GPP TS 38.211, sections 4, 5.3.1 and 5.4."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks

SYMBOLS = 14  # of a slot, with the normal prefix
PRB = 12  # subcarriers
MOST_PRBS = 275
SPACINGS = (15e3, 30e3, 60e3, 120e3)  # by numerology
FFT_STEP = 128  # of the sizes that make every prefix a whole number of samples
MOST_OCCUPIED = 0.85  # of the FFT's bins, where its size is left to us


@dataclass(frozen=True, kw_only=True)
class Carrier:
    """Its first PRB is common resource block 0, and its centre is at 0 Hz.

    Attributes:
        prbs: the resource blocks, of 12 subcarriers each.
        spacing: of the subcarriers in Hz: 15, 30, 60 or 120 kHz.
        fft_size: 0 for the smallest power of two that leaves 15 % of its bins empty.
        frequency: in Hz, for which each symbol's phase is compensated; 0 for no compensation.
    """

    prbs: int
    spacing: float = 30e3
    fft_size: int = 0
    frequency: float = 0

    def __post_init__(self) -> None:
        prbs = checks.whole_number("prbs", self.prbs, 1, MOST_PRBS)
        spacing = checks.real_number("spacing", self.spacing)
        if spacing not in SPACINGS:
            raise ValueError(f"spacing must be 15e3, 30e3, 60e3 or 120e3, in Hz, not {spacing:g}")
        usual_size = max(1 << int(PRB * prbs / MOST_OCCUPIED).bit_length(), FFT_STEP)
        size = checks.whole_number("fft_size", self.fft_size, 0, 2**15) or usual_size
        if size < PRB * prbs:
            raise ValueError(f"fft_size {size} is too small for {prbs} PRBs, which are {PRB * prbs} subcarriers")
        if size % FFT_STEP:
            raise ValueError(
                f"fft_size must be a multiple of {FFT_STEP}, so that a prefix is whole samples, not {size}"
            )
        frequency = checks.real_number("frequency", self.frequency, 0)
        vars(self).update(prbs=prbs, spacing=spacing, fft_size=size, frequency=frequency)

    @property
    def sample_rate(self) -> float:
        return self.spacing * self.fft_size

    @property
    def slots_per_frame(self) -> int:
        """A radio frame lasts 10 ms."""
        return 10 * self._slots_per_subframe

    @property
    def prefix(self) -> int:
        """The shorter one, in samples."""
        return 9 * self.fft_size // FFT_STEP

    @property
    def bins(self) -> np.ndarray:
        """The FFT's bin of each subcarrier, from the lowest up."""
        return (np.arange(PRB * self.prbs) - PRB * self.prbs // 2) % self.fft_size

    def windows(self, slot: int) -> np.ndarray:
        """Where each symbol's prefix ends, in samples from the slot's start."""
        return self._prefixes(slot).cumsum() + self.fft_size * np.arange(SYMBOLS)

    def slot_length(self, slot: int) -> int:
        """In samples. Above 30 kHz, the slots that begin a half subframe are the longer."""
        return int(self.windows(slot)[-1]) + self.fft_size

    def phasors(self, slot: int) -> np.ndarray:
        """What each symbol is multiplied by: exp(-2 pi j frequency t), with its window's time t in the subframe."""
        first = sum(map(self.slot_length, range(slot - slot % self._slots_per_subframe, slot)))
        cycles_a_sample = Fraction(self.frequency) / Fraction(self.sample_rate)
        cycles = [float(cycles_a_sample * (first + window) % 1) for window in self.windows(slot).tolist()]
        return np.exp(-2j * np.pi * np.array(cycles)).astype(np.complex64)

    @property
    def _slots_per_subframe(self) -> int:
        return 2 ** SPACINGS.index(self.spacing)

    def _prefixes(self, slot: int) -> np.ndarray:
        """The first symbol of each half subframe has a longer one."""
        slots = self._slots_per_subframe
        symbols = SYMBOLS * checks.whole_number("slot", slot, 0, self.slots_per_frame - 1) + np.arange(SYMBOLS)
        return self.prefix + (symbols % (SYMBOLS * slots // 2) == 0) * (slots * self.fft_size // FFT_STEP)


def require_carrier(carrier: Any) -> Carrier:
    if not isinstance(carrier, Carrier):
        raise TypeError(f"carrier must be an nr.Carrier, not {type(carrier).__name__}")
    return carrier


def modulate(carrier: Carrier, grid: ArrayLike, slot: int) -> np.ndarray:
    """From a slot's (14, subcarriers, layers) grid to its (samples, layers) complex64 samples, by a unitary FFT."""
    elements = checks.finite_array("grid", grid)
    size, subcarriers = require_carrier(carrier).fft_size, PRB * carrier.prbs
    if elements.ndim != 3 or elements.shape[:2] != (SYMBOLS, subcarriers):
        raise ValueError(f"grid must have the shape ({SYMBOLS}, {subcarriers}, layers), not {elements.shape}")
    windows = carrier.windows(slot)
    spectra = np.zeros((SYMBOLS, size, elements.shape[2]), np.complex64)
    spectra[:, carrier.bins] = elements * carrier.phasors(slot)[:, None, None]
    times = np.arange(carrier.slot_length(slot))
    symbols = np.searchsorted(windows + size, times, side="right")
    return fft.ifft(spectra, axis=1, norm="ortho")[symbols, (times - windows[symbols]) % size]
