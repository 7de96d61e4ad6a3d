"""The receiver's loop over a stream: everything that must be done in the order of the frames."""

from collections.abc import Callable

import numpy as np

from ..diagnosis.antennas import AntennaWatch
from ..diagnosis.fault import Fault
from ..diagnosis.interferers import InterfererWatch, interference_fault
from ..logs import log
from ..scenario import Scenario
from .collisions import Collisions
from .frames import MOST_OUTSIDE, Draft, Frame
from .group import Group
from .packet_code import PacketCode
from .pilot_cleaning import CleanPilots
from .stream import Stream


class Framer:
    """Every frame is a burst of a group of users, with its own start and carrier. Chunking changes nothing.

    Attributes:
        groups: one for users who start together, and one for each user who runs freely.
        antennas, band: watch for faulty antennas, and for interferers.
        shed: the frames left out to keep up.
        must_shed: asked before each frame, with the frame's end in the stream.
    """

    def __init__(self, scenario: Scenario, detector: str, use_data: bool | None, code: PacketCode | None) -> None:
        self._scenario = scenario
        self._period = scenario.frame_length
        self._stream = Stream(scenario)
        users = list(range(scenario.users))
        memberships = [[user] for user in users] if scenario.free_running else [users]
        self.groups = [Group(scenario, members, self._stream, detector, use_data, code) for members in memberships]
        self._collisions = Collisions(self._stream, self.groups, self._period)
        self.antennas = AntennaWatch(scenario.antennas, scenario.users * min(scenario.taps, 2), scenario.fading_time)
        self.band = InterfererWatch()
        self.shed = 0
        self.must_shed: Callable[[int], bool] = lambda position: False
        self._ready: list[Draft | Frame] = []
        self._bursts = 0
        self._interference: list[Fault] = []

    @property
    def locks(self) -> int:
        return sum(group.lock.locks for group in self.groups)

    @property
    def cut(self) -> int:
        return sum(group.cut for group in self.groups)

    @property
    def were_cut(self) -> np.ndarray:
        """Whose latest frame was cut too short to be of use."""
        return np.concatenate([group.were_cut for group in self.groups])

    @property
    def position(self) -> int:
        """Up to which all frames have been found."""
        cursor = min(self._next_group().lock.cursor, self._stream.end)
        return int(max(min(cursor, self._collisions.held_from), 0))

    @property
    def faults(self) -> list[Fault]:
        return self.antennas.faults + self._interference

    def push(self, samples: np.ndarray) -> list[Draft | Frame]:
        """Returns the frames that they complete. Those that owe nothing to others are left as drafts, for `finish`."""
        self.antennas.add_samples(samples, self._stream.end)
        self._stream.append(samples)
        return self._run(None)

    def finish(self, frame: Draft | Frame) -> Frame:
        return self.groups[0].demodulator.finish(frame) if isinstance(frame, Draft) else frame

    @property
    def may_hold_a_frame(self) -> bool:
        """Whether there may be one that is whole but for its last symbol, and waits for more samples."""
        return self._next_group().lock.cursor <= self._last_whole_start or self._collisions.held_from < np.inf

    def pause(self) -> list[Draft | Frame]:
        """Give those up now."""
        return self._run(self._last_whole_start)

    def jump(self, missing: int) -> list[Draft | Frame]:
        """Use up what there is, because that many samples were lost after it, or the stream has ended."""
        frames = self._run(self._stream.end - self._scenario.known_length)
        self._stream.skip(max(missing, 0))
        for group in self.groups:
            group.resume_at(self._stream.first, missing > 0)
        return frames

    def _run(self, last_start: int | None) -> list[Draft | Frame]:
        """As far as the samples allow; or, without waiting for more, through every frame up to `last_start`."""
        while self._can_go_on(group := self._next_group(), last_start):
            if not group.lock.is_locked:
                self._search(group, last_start)
            elif self.must_shed(group.lock.cursor + self._period):
                self.shed += 1
                group.pass_frames(1)
            else:
                self._receive(group)
            self._release(self._next_group().lock.cursor)
        if last_start is not None:
            self._release(np.inf)
        self._discard()
        frames, self._ready = self._ready, []
        return frames

    def _next_group(self) -> Group:
        """The one that is furthest behind, so that every frame's pilots lie under frames that have had their turn."""
        return min(self.groups, key=lambda group: group.lock.cursor)

    def _can_go_on(self, group: Group, last_start: int | None) -> bool:
        if last_start is not None:
            return group.lock.cursor <= last_start
        needed = group.frame_end if group.lock.is_locked else group.lock.cursor + self._period + group.lookahead
        return self._stream.end >= needed

    def _search(self, group: Group, last_start: int | None) -> None:
        span = self._period if last_start is None else min(self._period, last_start + 1 - group.lock.cursor)
        if self.must_shed(group.lock.cursor + span):
            group.lock.cursor += span
        else:
            group.look(span)

    def _receive(self, group: Group) -> None:
        draft, pilots = group.follow()
        if draft is None:
            return
        if pilots is not None and not self._pilots_collide(group, draft.frame.start):
            self._watch_band(pilots, draft.frame)
        if len(self.groups) == 1:
            self._ready.append(draft)
            return
        for start in self._collisions.add(group, draft):
            for other in self.groups:
                other.look_again(start)

    def _watch_band(self, pilots: CleanPilots, frame: Frame) -> None:
        if frame.outside.max() > MOST_OUTSIDE:  # an echo beyond the taps would pass for an interferer
            return
        self.band.add(pilots.unexplained, pilots.interferers, pilots.floor, pilots.distortion, pilots.our_power)
        if self.band.count and not self._interference:
            self._interference.append(fault := interference_fault(self.band.interferers))
            log.warning("%s", fault.message)

    def _pilots_collide(self, group: Group, start: int) -> bool:
        """With a frame of ours that has not been subtracted, and would pass for an interferer."""
        length = self._scenario.known_length
        others = (other.lock for other in self.groups if other is not group)
        return self._collisions.lies_on(start, length) or any(lock.cursor < start + length for lock in others)

    def _release(self, horizon: float) -> None:
        for group, frame in self._collisions.settled(horizon):
            self._ready.append(frame.among(self._scenario.users, group.members[0], self._bursts))
            self._bursts += 1

    def _discard(self) -> None:
        needed = min(group.lock.cursor - self._period - group.context for group in self.groups)
        held = self._collisions.earliest
        self._stream.discard_before(needed if held is None else min(needed, held - 2 * self.groups[0].context))

    @property
    def _last_whole_start(self) -> int:
        return self._stream.end - self._period + self.groups[0].geometry.stride
