"""What the receiver knows of one frame."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..bursts.records import ERASED
from ..scenario import Scenario
from ..transmit.constellations import soft_bits
from .acquisition import LEAST_WHOLE
from .packets import Packet
from .records import Attempt


@dataclass
class Frame:
    """Arrays over the users have a last or only axis of K. Times are in samples from the frame's `start`.

    Attributes:
        number: counted by the time from the first frame found, so lost frames leave a gap. Where several users run
            freely, each frame is one user's, and they are simply counted.
        start: in the stream, lost samples included.
        heard: which users sent it.
        soft, variance: (OFDM symbols, data subcarriers, K) soft symbols, 0 if not heard, and their squared errors.
        sinr, promised_sinr: linear: as the data show it, and as the pilots predict it.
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

    def soft_bits(self, scenario: Scenario, user: int) -> np.ndarray:
        """ln P(1) / P(0), in the order sent."""
        return soft_bits(self.soft[..., user], self.variance[..., user], scenario.modulation).ravel()


def frame_of(attempt: Attempt, scenario: Scenario, has_packets: bool) -> Frame:
    """Over its own group's users."""
    tracked, decoded, _ = attempt
    agreeing = decoded.agreeing_symbols[tracked.present].tolist()
    is_short = min(agreeing) > 0 and max(agreeing) < LEAST_WHOLE * scenario.data_symbols
    return Frame(
        number=tracked.number,
        start=tracked.start,
        heard=tracked.present,
        soft=decoded.soft.take(scenario.data_tones, 1),
        variance=decoded.variance.take(scenario.data_tones, 1),
        sinr=decoded.sinr,
        promised_sinr=decoded.predicted_sinr,
        taps=decoded.taps[0],
        delays=tracked.prior.delays,
        drifts=tracked.prior.drifts,
        offsets=decoded.offsets,
        outside=tracked.outside,
        unit=tracked.unit,
        packets=list(decoded.blocks) * has_packets,
        is_short=is_short and not has_packets,
    )
