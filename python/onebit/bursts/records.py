"""What the decoder is told, and what it returns. There are S symbols, T bins, K layers, L taps and M antennas."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..sync.data_phase import WANDER
from ..transmit.resource_grid import ResourceGrid
from .basis import Basis
from .cells import Cells

ERASED = 1e4  # the squared error of a symbol that never came


class Code(Protocol):
    """Bits come symbol after symbol, in each bin after bin, and in each layer after layer; an element's are in the
    order of `constellations.modulate`. Soft ones are ln P(1) / P(0)."""

    def decode(self, soft_bits: np.ndarray) -> Any:
        """The block, or None if its CRC fails."""

    def extrinsic(self, soft_bits: np.ndarray) -> np.ndarray:
        """What the code and all the other bits say of each bit."""

    def sent_bits(self, block: Any) -> np.ndarray:
        """Those of a block."""


class Codeword(NamedTuple):
    """It fills the data elements of some layers, which have one modulation."""

    layers: tuple[int, ...]
    rate: float
    code: Code | None  # None if only the symbols are wanted


class Layout(NamedTuple):
    """What all bursts of one kind share. Times are in samples from a burst's start."""

    grid: ResourceGrid
    codewords: tuple[Codeword, ...]
    antennas: int
    length: int
    prior_time: float  # at which the prior holds
    phase_wander: float = WANDER
    phases: np.ndarray | float = 0  # (S,): by which every sender turns each symbol

    @property
    def symbol_times(self) -> np.ndarray:
        """The middle of each window, after the prior's time."""
        return self.grid.windows + (self.grid.fft_size - 1) / 2 - self.prior_time


class ChannelPrior(NamedTuple):
    """What is known of a burst's channel before its data are seen. It is in the unit of the burst's cells."""

    basis: Basis
    taps: np.ndarray  # (orders, L, M, K): polynomials in the time after the prior's, over the burst's length
    errors: np.ndarray  # (orders, L, K): their squared errors at one antenna
    delays: np.ndarray  # (K,): beyond those that the basis holds
    drifts: np.ndarray  # (K,): how far those move with each sample
    offsets: np.ndarray  # (K,): of the carriers, in cycles a sample
    offset_variances: np.ndarray  # (K,)
    noise: np.ndarray  # (M,): the white noise's power
    interferers: np.ndarray | None = None  # (M, J): G, where G G^H is their covariance


class Effort(NamedTuple):
    """How far the decoder's loop may go."""

    is_linear: bool = False  # leave out the chosen detector, for a quick first try
    learns_noise: bool = False  # before the first pass, since the data may meet other noise than the prior's
    least_retries: int = 0
    most_retries: int = 0
    given_up: tuple[int, ...] = ()  # the layers whose failure calls for no retry
    learns_taps: bool = True  # in a retry; the noise always is
    measures: bool = False  # whether the result has a `measurement`


class Burst(NamedTuple):
    cells: Cells
    present: np.ndarray  # (K,): the layers that were sent
    prior: ChannelPrior
    effort: Effort


class Look(NamedTuple):
    """An unbiased measurement of the channel."""

    time: float  # in bursts; a whole number is the middle of one
    response: np.ndarray  # (T, M) complex64
    noise: float  # its squared error on one bin


class ChannelMeasurement(NamedTuple):
    """What the burst alone says of each layer's channel, in each half of that layer's symbols."""

    response: np.ndarray  # (2, T, M, K): unbiased, and without the carrier's phases
    noise: np.ndarray  # (2, K): its squared error on one bin; infinite for a half without a symbol
    times: np.ndarray  # (2, K): after the prior's
    sinr: np.ndarray  # (K,): of the soft symbols, against what the codes made of them

    def looks(self, layer: int, bins: slice, length: int) -> list[Look]:
        """For a burst of so many samples."""
        halves = zip(self.times[:, layer], self.response[:, bins, :, layer], self.noise[:, layer], strict=True)
        return [Look(time / length, own.copy(), float(noise) + 1e-9) for time, own, noise in halves if noise < np.inf]


class Decoded(NamedTuple):
    """Arrays without a stated shape are (K,)."""

    blocks: tuple[Any, ...]  # for each codeword; None if it was not sent, has no code, or fails its CRC
    soft: np.ndarray  # (S, T, K): what all else says of each element; 0 if it did not come
    variance: np.ndarray  # its squared error
    sinr: np.ndarray  # linear, as the data show it
    predicted_sinr: np.ndarray  # as the prior lets one expect of a linear pass
    taps: np.ndarray  # (orders, L, M, K): as in the prior
    phases: np.ndarray  # (S, K): of the carriers, relative to the taps
    offsets: np.ndarray
    offset_variances: np.ndarray  # infinite where the data were far worse than predicted
    agreeing_symbols: np.ndarray  # the first so many symbols hold the layer's known elements
    measurement: ChannelMeasurement | None = None
