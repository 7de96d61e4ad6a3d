"""What each layer sends on each subcarrier of each OFDM symbol, and where those symbols lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..scenario import Scenario


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """A layer is one stream of symbols with a channel of its own. Each of its elements is data, known, or empty.

    Attributes:
        fft_size: N, a power of two.
        windows: (S,): the first sample of each symbol's FFT window, so prefixes may have any lengths.
        bins: (T,): the FFT's bins that any layer uses.
        known: (S, T, K) complex64: the values that the receiver knows, and 0 elsewhere.
        is_data: (S, T, K).
        modulations: of each layer's data.
    """

    fft_size: int
    windows: np.ndarray
    bins: np.ndarray
    known: np.ndarray
    is_data: np.ndarray
    modulations: tuple[str, ...]

    def __post_init__(self) -> None:
        """Kernels check no bounds."""
        if self.fft_size < 2 or self.fft_size & (self.fft_size - 1):
            raise ValueError(f"the FFT's size must be a power of two, not {self.fft_size}")
        if not self.known.shape == self.is_data.shape == self.shape:
            raise ValueError(f"known and is_data must have the shape (windows, bins, modulations), or {self.shape}")
        if len(np.intersect1d(self.bins, np.arange(self.fft_size))) < len(self.bins):
            raise ValueError(f"bins must be different numbers from 0 to {self.fft_size - 1}")
        if (np.diff(self.windows, prepend=-self.fft_size) < self.fft_size).any():
            raise ValueError("windows must follow each other from sample 0 on, and must not overlap")
        if (self.is_data & self.is_known).any():
            raise ValueError("an element cannot be both known and data")

    @classmethod
    def of(cls, scenario: Scenario, first: int = 0, prefix: int = 0) -> "ResourceGrid":
        """A scenario's data symbols, of which each user is a layer, from that sample on and with so long a prefix."""
        tones = np.resize(scenario.tone_values, (scenario.data_symbols, len(scenario.used_tones)))
        known = tones[:, :, None].repeat(scenario.users, axis=2)
        return cls(
            fft_size=scenario.subcarriers,
            windows=first + prefix + (prefix + scenario.subcarriers) * np.arange(scenario.data_symbols),
            bins=scenario.used_tones,
            known=known,
            is_data=known == 0,
            modulations=(scenario.modulation,) * scenario.users,
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.windows), len(self.bins), len(self.modulations)

    @cached_property
    def is_known(self) -> np.ndarray:
        return self.known != 0

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Of the bins, in cycles a sample."""
        return np.fft.fftfreq(self.fft_size, 1)[self.bins].astype(np.float32)

    @cached_property
    def places(self) -> np.ndarray:
        """(S, N): the samples in each window."""
        return self.windows[:, None] + np.arange(self.fft_size)
