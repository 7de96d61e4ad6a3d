"""Frames that overlap: one that is decoded is subtracted, and those that it hid get another try."""

from dataclasses import dataclass

from .frames import Draft, Frame
from .group import Group
from .stream import Stream
from .subtraction import subtract
from .transmitter import user_frames

CAREFUL_FRAMES = 16  # a user's, after one that needed more than a linear pass


@dataclass(eq=False)
class _Burst:
    group: Group
    draft: Draft  # as it was before any try
    tried: Draft  # as the latest left it
    frame: Frame
    is_subtracted: bool = False
    is_released: bool = False

    @property
    def is_decoded(self) -> bool:
        return any(self.frame.packets)


class Collisions:
    """Successive interference cancellation, for users who run freely. Each group is one of them.

    The array alone often separates them, so a frame is subtracted only when another may need that.
    """

    def __init__(self, stream: Stream, groups: list[Group], period: int) -> None:
        self._stream = stream
        self._period = period
        self._bursts: list[_Burst] = []
        self._careful_frames = dict.fromkeys(groups, CAREFUL_FRAMES // 4)  # that are left

    def add(self, group: Group, draft: Draft) -> list[int]:
        """Finish a frame, and any that it frees. Returns the starts of those that were subtracted."""
        burst = _Burst(group, draft, tried := draft.copy(), draft.frame)
        self._bursts.append(burst)
        quick = group.demodulator.try_linearly(tried)
        self._careful_frames[group] = max(self._careful_frames[group] - 1, 0) if quick else CAREFUL_FRAMES
        subtracted = []
        if quick:
            burst.frame = quick
        else:
            subtracted += [self._subtract(other) for other in self._overlapping(burst) if other.is_decoded]
            self._try_again(burst)
        decoded = [burst] * burst.is_decoded
        while decoded:
            burst = decoded.pop(0)
            burst.group.has_decoded(burst.frame.start)
            if hidden := [other for other in self._overlapping(burst) if not other.is_decoded]:
                subtracted.append(self._subtract(burst))
                decoded += [other for other in hidden if self._try_again(other)]
            elif any(self._needs_care(other) for other in self._careful_frames if other is not burst.group):
                subtracted.append(self._subtract(burst))
        return subtracted

    def lies_on(self, start: int, length: int) -> bool:
        """Whether a frame that has not been subtracted does."""
        return any(
            not burst.is_subtracted and -self._period < burst.frame.start - start < length for burst in self._bursts
        )

    @property
    def earliest(self) -> int | None:
        """The start of the first frame that may yet be worked on."""
        return min((burst.frame.start for burst in self._bursts), default=None)

    @property
    def held_from(self) -> float:
        """The start of the first frame that has not been released."""
        return min((burst.frame.start for burst in self._bursts if not burst.is_released), default=float("inf"))

    def settled(self, horizon: float) -> list[tuple[Group, Frame]]:
        """The frames, in order, that no frame from the `horizon` on can help."""
        self._bursts.sort(key=lambda burst: burst.frame.start)
        frames = []
        for burst in (burst for burst in self._bursts if not burst.is_released):
            if burst.frame.packets and not burst.is_decoded and burst.frame.start + self._period > horizon:
                break
            burst.is_released = True
            frames.append((burst.group, burst.frame))
        self._bursts = [
            burst for burst in self._bursts if not burst.is_released or burst.frame.start + self._period > horizon
        ]
        return frames

    def _needs_care(self, group: Group) -> bool:
        """Whether that user's frames are at risk, or are being searched for."""
        return self._careful_frames[group] > 0 or not group.lock.is_locked

    def _overlapping(self, burst: _Burst) -> list[_Burst]:
        """Those that are still in the cells."""
        near = (other for other in self._bursts if abs(other.frame.start - burst.frame.start) < self._period)
        return [other for other in near if other is not burst and not other.is_subtracted]

    def _try_again(self, burst: _Burst) -> bool:
        burst.tried = draft = burst.draft.copy()
        known = self._stream.known(draft.frame.start, self._period, draft.window.unit)
        draft.window = draft.window._replace(known=known)
        draft.is_disturbed = True
        draft.phases = None
        burst.frame = burst.group.demodulator.finish(draft)
        return burst.is_decoded

    def _subtract(self, burst: _Burst) -> int:
        group, (packet,) = burst.group, burst.frame.packets
        assert packet and group.demodulator.code
        if not burst.is_subtracted:
            sent = user_frames(group.demodulator.code.encode(packet, group.members[0])[None], group.scenario, 0)[0]
            subtract(burst.tried, sent, self._stream, group.scenario, group.geometry)
        burst.is_subtracted = True
        return burst.frame.start
