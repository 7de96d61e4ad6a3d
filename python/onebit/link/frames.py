"""What the receiver knows of one frame."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..scenario import Scenario
from ..transmit.constellations import soft_bits
from .packets import Packet

ERASED = 1e4  # the squared error of a symbol that never came


@dataclass
class Frame:
    """Arrays over the users have a last or only axis of K. Times are in samples from the frame's `start`.

    Attributes:
        number: counted by the time from the first frame found, so lost frames leave a gap.
        start: in the stream, lost samples included.
        heard: which users sent it.
        soft, variance: (OFDM symbols, data subcarriers, K) soft symbols, 0 if not heard, and their squared errors.
        sinr, promised_sinr: linear: as the data show it, and as the pilots let one expect.
        taps: the channel times each user's amplitude, (L, M, K), in units of the noise.
        delays: of each user's first tap.
        drifts: how far those move with each sample, which is the difference of the clocks.
        offsets: of the carriers, in cycles a sample.
        outside: the share of each user's energy that lies beyond its taps.
        packets: if the receiver decodes, each user's; None where the user was not heard or the CRC failed.
    """

    number: int
    start: int
    heard: np.ndarray
    soft: np.ndarray
    variance: np.ndarray
    sinr: np.ndarray
    promised_sinr: np.ndarray
    taps: np.ndarray
    delays: np.ndarray
    drifts: np.ndarray
    offsets: np.ndarray
    outside: np.ndarray
    packets: list[Packet | None] = field(default_factory=list)

    @property
    def failed(self) -> np.ndarray:
        """Which users were heard but gave no packet."""
        return self.heard & [packet is None for packet in self.packets or self.heard]

    @property
    def powers(self) -> np.ndarray:
        """Each user's at one antenna, over the noise's."""
        by_user = self.taps.reshape(-1, self.taps.shape[2])
        return np.einsum("nk,nk->k", by_user.conj(), by_user).real / self.taps.shape[1]

    @property
    def delay_profile(self) -> np.ndarray:
        """(K, L)."""
        powers = (abs(self.taps) ** 2).sum(axis=1).T
        return powers / (powers.sum(axis=1, keepdims=True) + 1e-30)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked_frame, (_flattened(vars(self).values()),)

    def soft_bits(self, scenario: Scenario, user: int) -> np.ndarray:
        """ln P(1) / P(0), in the order sent."""
        return soft_bits(self.soft[..., user], self.variance[..., user], scenario.modulation).ravel()


@dataclass
class Draft:
    """A frame whose channel is known, with all that detecting it needs. It owes nothing to later frames.

    Attributes:
        parts: the levels of its samples, (frame_length, 2 M).
        cells: the ADCs and their noise, as `Converters.cells` gives them.
        error: the taps' squared error at one antenna, over all users.
        phases: of each user in each symbol, relative to its taps, (OFDM symbols, K); empty before a first pass.
        whole: which symbols came.
        is_young: whether a user has been followed for only a few frames.
    """

    frame: Frame
    parts: np.ndarray
    cells: np.ndarray
    error: float
    phases: np.ndarray
    whole: np.ndarray
    is_young: bool

    def __reduce__(self) -> tuple[Any, ...]:
        """Signs travel to another process as bits, and the small arrays as plain bytes, which is far quicker."""
        are_signs = self.cells[1].max() == 1
        others = _flattened([value for name, value in vars(self).items() if name != "parts"])
        return _unpacked_draft, (np.packbits(self.parts < 0) if are_signs else self.parts, self.parts.shape, others)


def _unpacked_draft(parts: np.ndarray, shape: tuple[int, ...], others: list[Any]) -> Draft:
    if parts.ndim == 1:
        parts = np.negative(np.unpackbits(parts, count=shape[0] * shape[1]).view(np.int8), dtype=np.int16).reshape(
            shape
        )
    frame, *rest = _restored(others)
    return Draft(frame, parts, *rest)


def _unpacked_frame(values: list[Any]) -> Frame:
    return Frame(*_restored(values))


def _flattened(values: Iterable[Any]) -> list[Any]:
    return [
        (value.shape, value.dtype.char, bytearray(value.tobytes())) if type(value) is np.ndarray else value
        for value in values
    ]


def _restored(values: list[Any]) -> list[Any]:
    return [np.ndarray(*value) if type(value) is tuple else value for value in values]
