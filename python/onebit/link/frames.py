"""What the receiver knows of one frame."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..scenario import Scenario
from ..transmit.constellations import soft_bits
from .packets import Packet
from .stream import Window

ERASED = 1e4  # the squared error of a symbol that never came
MOST_OUTSIDE = 0.07  # of a user's energy beyond its taps; twice that may lie on the outermost two
LEAST_WHOLE = 0.6  # of a cut frame's symbols, which the code may yet make up for


@dataclass
class Frame:
    """Arrays over the users have a last or only axis of K. Times are in samples from the frame's `start`.

    Attributes:
        number: counted by the time from the first frame found, so lost frames leave a gap. Where several users run
            freely, each frame is one user's, and they are simply counted.
        start: in the stream, lost samples included.
        heard: which users sent it.
        soft, variance: (OFDM symbols, data subcarriers, K) soft symbols, 0 if not heard, and their squared errors.
        sinr, promised_sinr: linear: as the data show it, and as the pilots let one expect.
        taps: the channel times each user's amplitude, (L, M, K), in units of the noise.
        delays: of each user's first tap.
        drifts: how far those move with each sample, which is the difference of the clocks.
        offsets: of the carriers, in cycles a sample.
        outside: the share of each user's energy that lies beyond its taps.
        unit: (M,): what the taps are to be multiplied by at each antenna, to undo the receiver's gain control.
        packets: if the receiver decodes, each user's; None where the user was not heard or the CRC failed.
        is_short: whether its pilot tones stopped early, which makes it some other kind of frame.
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
    unit: np.ndarray
    packets: list[Packet | None] = field(default_factory=list)
    is_short: bool = False

    @classmethod
    def of_pilots(cls, **known: Any) -> "Frame":
        """Before its data have been looked at."""
        nothing = np.empty(0)
        return cls(soft=nothing, variance=nothing, sinr=nothing, promised_sinr=nothing, **known)

    def among(self, users: int, user: int, number: int) -> "Frame":
        """The frame of one user alone, as that of so many of whom only this one was heard."""
        widened: dict[str, Any] = {}
        for name, own in vars(self).items():
            if isinstance(own, np.ndarray) and name != "unit":
                widened[name] = np.full((*own.shape[:-1], users), ERASED * (name == "variance"), own.dtype)
                widened[name][..., user] = own[..., 0]
        packets = [self.packets[0] if other == user else None for other in range(users * len(self.packets))]
        return replace(self, number=number, packets=packets, **widened)

    @property
    def failed(self) -> np.ndarray:
        """Which users were heard but gave no packet."""
        return self.heard & [packet is None for packet in self.packets] if self.packets else np.zeros_like(self.heard)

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
        window: its cells, in the unit of its taps.
        whole: which symbols came.
        taps_of_pilots, tap_errors: the tracker's (L, M, K) taps, and their (K, L) squared errors at one antenna.
        noise_of_pilots: the tracker's, (M,).
        taps: (orders, L, M, K), as polynomials in time.
        noise, interferers: the (M,) white noise, and None or what `SubcarrierDetector.detect` takes for the rest.
        is_young: whether a user has been followed for only a few frames.
        is_disturbed: whether the data may meet other noise than the tracker knows.
        shared_offset: the carrier that is taken out within each symbol.
        phases: of each user in each symbol, relative to its taps, (OFDM symbols, K); None before a first pass.
        agreeing: for how many symbols each user's known tones were there in the latest pass.
    """

    frame: Frame
    window: Window
    whole: np.ndarray
    taps_of_pilots: np.ndarray
    tap_errors: np.ndarray
    noise_of_pilots: np.ndarray
    taps: np.ndarray
    noise: np.ndarray
    interferers: np.ndarray | None
    is_young: bool
    is_disturbed: bool
    shared_offset: float = 0
    phases: Any = None
    agreeing: Any = None

    def copy(self) -> "Draft":
        """Passes replace its arrays, and change none."""
        return replace(self, frame=replace(self.frame))

    def __reduce__(self) -> tuple[Any, ...]:
        """Signs travel to another process as bits, and the small arrays as plain bytes, which is far quicker."""
        parts, *rest = self.window
        packed = np.packbits(parts < 0) if self.window.cells[1].max() == 1 else parts
        others = _flattened(value for name, value in vars(self).items() if name != "window")
        return _unpacked_draft, (packed, parts.shape, _flattened(rest), others)


def _unpacked_draft(parts: np.ndarray, shape: tuple[int, int], window: list[Any], others: list[Any]) -> Draft:
    if parts.ndim == 1:
        bits = np.unpackbits(parts, count=shape[0] * shape[1]).view(np.int8)
        parts = np.negative(bits, dtype=np.int16).reshape(shape)
    frame, *rest = _restored(others)
    return Draft(frame, Window(parts, *_restored(window)), *rest)


def _unpacked_frame(values: list[Any]) -> Frame:
    return Frame(*_restored(values))


def _flattened(values: Iterable[Any]) -> list[Any]:
    return [
        (value.shape, value.dtype.char, bytearray(value.tobytes())) if type(value) is np.ndarray else value
        for value in values
    ]


def _restored(values: list[Any]) -> list[Any]:
    return [np.ndarray(*value) if type(value) is tuple else value for value in values]
