"""The fourth stage: a burst that is decoded is subtracted, and those that it hid get another try."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .groups import Group
from .packet_code import PacketCode
from .records import Attempt, Cancelled, Tracked
from .subtraction import Synthesis


@dataclass(eq=False)
class _Held:
    attempt: Attempt  # the latest
    needs_retry: bool = False
    is_subtracted: bool = False
    has_left: bool = False

    @property
    def group(self) -> int:
        return self.attempt.tracked.group

    @property
    def start(self) -> int:
        return self.attempt.tracked.start

    @property
    def is_decoded(self) -> bool:
        return any(self.attempt.decoded.blocks)

    @property
    def wants_help(self) -> bool:
        return not (self.is_decoded or self.has_left or self.attempt.effort.given_up)


class Cancelling:
    """Successive interference cancellation between groups. With one group, or no `code`, bursts only pass through.

    The array alone often separates the groups, so a burst is subtracted only when another may need that.
    """

    def __init__(self, groups: list[Group], code: PacketCode | None) -> None:
        self._period = groups[0].scenario.frame_length
        self._syntheses = [Synthesis(group, code) for group in groups if code and group.may_collide]
        self._held: list[_Held] = []  # those that have not left, or that a later burst may overlap
        self._signals: list[tuple[int, np.ndarray]] = []  # each subtracted burst's start and signal

    def known(self, start: int, length: int) -> np.ndarray | None:
        """The sum of the subtracted bursts there, in the stream's units; None if there is none."""
        known = None
        for first, signal in self._signals:
            if -len(signal) < (lead := first - start) < length:
                known = np.zeros((length, signal.shape[1]), np.complex64) if known is None else known
                known[max(lead, 0) : lead + len(signal)] += signal[max(-lead, 0) : length - lead]
        return known

    def add(self, attempt: Attempt) -> Cancelled:
        """Take a new burst's first attempt, or the answer to a `retry`."""
        burst = self._hold(attempt)
        near = [other for other in self._overlapping(burst) if not other.is_subtracted] if self._syntheses else []
        in_the_way = []
        if burst.wants_help:
            in_the_way = [other for other in near if other.is_decoded]
            burst.needs_retry = attempt.effort.is_linear or bool(in_the_way)
        elif burst.is_decoded:
            for hidden in (other for other in near if other.wants_help):
                hidden.needs_retry = True
                in_the_way = [burst]
        return Cancelled(self._subtract(in_the_way), self._next_retry())

    def clear_for(self, needy: Sequence[bool]) -> int | None:
        """Subtract every decoded burst that may lie on one of these groups'. Returns the first one's start."""
        decoded = (burst for burst in self._held if burst.is_decoded and not burst.is_subtracted)
        return self._subtract([burst for burst in decoded if sum(needy) > needy[burst.group]])

    def settle(self, horizons: Sequence[float]) -> list[Attempt]:
        """Those that may leave, if no more bursts of each group will start before its horizon.

        A decoded burst leaves at once. One that failed waits while another group's may yet overlap it.
        """
        leaving = []
        kept = []
        for index, burst in enumerate(self._held):
            others = (horizon for group, horizon in enumerate(horizons) if group != burst.group)
            is_passed = all(horizon >= burst.start + self._period for horizon in others)
            is_overtaken = any(later.group == burst.group for later in self._held[index + 1 :])
            if not burst.has_left and (is_passed or is_overtaken or not (burst.wants_help and self._syntheses)):
                burst.has_left = True
                leaving.append(burst.attempt)
            if not is_passed:
                kept.append(burst)
        self._held = kept
        return leaving

    def earliest(self, has_left: bool = True) -> float:
        """The start of the first burst that it holds; without `has_left`, of the first that waits."""
        return min((burst.start for burst in self._held if has_left or not burst.has_left), default=np.inf)

    def lies_on(self, start: int, length: int) -> bool:
        """Whether a burst that has not been subtracted does."""
        return any(not burst.is_subtracted and -self._period < burst.start - start < length for burst in self._held)

    def discard_before(self, position: int) -> None:
        self._signals = [(first, signal) for first, signal in self._signals if first + len(signal) > position]

    def _hold(self, attempt: Attempt) -> _Held:
        tracked = attempt.tracked
        for burst in self._held:
            if (burst.group, burst.attempt.tracked.number) == (tracked.group, tracked.number):
                burst.attempt = attempt
                return burst
        self._held.append(burst := _Held(attempt))
        return burst

    def _overlapping(self, burst: _Held) -> list[_Held]:
        return [
            other
            for other in self._held
            if other.group != burst.group and abs(other.start - burst.start) < self._period
        ]

    def _next_retry(self) -> Tracked | None:
        for burst in self._held:
            if burst.needs_retry:
                burst.needs_retry = False
                return self._with_known(burst.attempt.tracked)
        return None

    def _with_known(self, tracked: Tracked) -> Tracked:
        known = self.known(tracked.start, self._period)
        known = None if known is None else _scaled(known, 1 / tracked.unit)
        return tracked._replace(cells=tracked.cells._replace(known=known))

    def _subtract(self, bursts: list[_Held]) -> int | None:
        for burst in bursts:
            tracked = self._with_known(burst.attempt.tracked)
            lead, signal = self._syntheses[burst.group].signal(tracked, burst.attempt.decoded)
            self._signals.append((tracked.start + lead, _scaled(signal, tracked.unit)))
            burst.is_subtracted = True
        return min((burst.start for burst in bursts), default=None)


def _scaled(signal: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return signal if (factors == 1).all() else signal * factors.astype(np.float32)
