"""The first stage: where each burst starts, who sent it, and how late and how far off frequency they are."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..bursts.cells import POWER, Cells
from ..sync.frame_search import Arrival, FrameSearch
from ..transmit.ofdm import known_samples
from .groups import Group
from .records import Forecast, Found, Progress

LEAST_WHOLE = 0.6  # of a cut frame's symbols, which the code may yet make up for
WIDE_EVERY = 8  # searches for users whose carriers are known, between those at every offset
BETTER_LOCK = 1.1  # another start's energy over ours; one that swaps 2 to 8 users has 0.3 to 0.8 of the true one's
CONTEXT = 512  # samples on either side of the pilots, at least, from which a search learns the interference
ECHO_ROOM = 1.0  # samples by which the users lie before the prefix's middle, since echoes come late
STEADY_START = 0.7  # samples by which they may stray from there before the start follows


class State(Enum):
    SEARCHING = auto()  # from the cursor on
    EXPECTING = auto()  # a burst at the cursor, because the last one ended there
    ACQUIRED = auto()  # that burst, which goes on as soon as all its samples have come


class Lock(NamedTuple):
    """Where one group stands."""

    state: State
    cursor: int
    earliest: int  # where its next burst can start; this only ever grows, so that no search goes round in circles
    forecast: Forecast  # its centres count from the cursor
    arrivals: dict[int, Arrival]  # likewise


class Acquisition:
    """It always serves the group that is furthest behind, so that a burst's pilots lie under bursts that have had
    their turn. What it finds does not depend on how the stream is cut into pieces.

    Args:
        read: gives the cells from a position on, for so many samples.
    """

    def __init__(self, groups: list[Group], read: Callable[[int, int], Cells]) -> None:
        scenario = groups[0].scenario
        self._groups = groups
        self._read = read
        self._period = scenario.frame_length
        self._prefix = scenario.prefix
        self._known_length = scenario.known_length
        self._windows = groups[0].layout(None).grid.places
        self._reach = max(scenario.prefix, scenario.taps, 8) + 4
        self._context = max(CONTEXT, self._known_length + self._reach)
        self._searches = [
            FrameSearch(known_samples(group.scenario), scenario.antennas, self._reach, 1 / scenario.subcarriers)
            for group in groups
        ]
        zeros = np.zeros(scenario.users)
        nobody = Forecast(zeros.astype(bool), zeros, zeros, False, False)
        self._locks = [Lock(State.SEARCHING, -self._reach, -self._reach, nobody, {})] * len(groups)
        self._searched: tuple[tuple[int, ...], np.ndarray] | None = None
        self._looks = [0] * len(groups)
        self._end = 0
        self._lock_count = self._cut = self._shed = 0
        self._were_cut = np.zeros((len(groups), scenario.users), bool)

    def next_burst(self, end: int, has_ended: bool, must_shed: Callable[[int], bool]) -> Found | None:
        """The next that the samples up to `end` hold. The receiver must answer it with `expect`.

        Args:
            has_ended: no more will follow those, so it makes do with them.
            must_shed: whether to leave out what ends at a position, in order to keep up.
        """
        self._end = end
        while True:
            group = min(range(len(self._locks)), key=lambda group: self._locks[group].cursor)
            lock = self._locks[group]
            if lock.cursor + (self._known_length if has_ended else self._needed(group, lock)) > end:
                return None
            if lock.state is State.SEARCHING:
                span = min(self._period, end - self._known_length + 1 - lock.cursor)
                is_shed = must_shed(lock.cursor + span)
                lock = lock._replace(cursor=lock.cursor + span) if is_shed else self._search(group, lock, span)
            elif lock.state is State.EXPECTING and must_shed(lock.cursor + self._period):
                self._shed += 1
                lock = self._passed(lock, 1)
            elif lock.state is State.EXPECTING:
                lock = self._review(group, lock)
            elif self._is_usable(cells := self._read(lock.cursor, self._period)):
                return Found(group, lock.cursor, cells, lock.forecast.present, lock.arrivals)
            else:
                self._count_cut(group, lock, cells)
                lock = self._passed(lock, 1)
            self._locks[group] = lock

    def expect(self, found: Found, forecast: Forecast | None) -> None:
        """What tracking expects after that burst; None if nobody sent it."""
        lock = self._locks[found.group]
        if forecast is None:
            self._locks[found.group] = self._lost(lock)
            return
        self._cut += not (found.cells.is_there.all() or found.cells.is_there[self._windows].all())
        self._were_cut[found.group] &= ~forecast.present
        self._locks[found.group] = self._centred(self._passed(lock._replace(forecast=forecast), 1))

    def exclude(self, group: int, start: int) -> None:
        """A burst of the group from there on was decoded, so no other of its bursts starts within that."""
        lock = self._locks[group]
        self._locks[group] = lock._replace(earliest=max(lock.earliest, start + self._period - self._known_length))

    def rewind(self, position: int) -> None:
        """A burst from there on has been subtracted, and may have hidden one of a group that is searching."""
        self._searched = None
        for group, lock in enumerate(self._locks):
            if lock.state is State.SEARCHING:
                cursor = min(lock.cursor, max(position - self._known_length, lock.earliest))
                self._locks[group] = lock._replace(cursor=cursor)

    def resume_at(self, position: int, is_in_time: bool) -> None:
        """Samples were lost up to there. If it is known how many, a lock holds."""
        self._end = position
        earliest = position - self._reach
        for group, lock in enumerate(self._locks):
            if is_in_time and lock.state is not State.SEARCHING:
                lock = self._passed(lock, -(-max(position - lock.cursor, 0) // self._period))
                self._locks[group] = lock._replace(earliest=earliest)
            else:
                self._locks[group] = _searching(lock, earliest)

    @property
    def cursors(self) -> list[int]:
        """For each group, the position before which it will find no more bursts, unless it is rewound."""
        return [lock.cursor for lock in self._locks]

    @property
    def searching(self) -> list[bool]:
        return [lock.state is State.SEARCHING for lock in self._locks]

    @property
    def progress(self) -> Progress:
        position = max(min(*self.cursors, self._end), 0)
        return Progress(position, self._lock_count, self._cut, self._shed, self._were_cut.flatten())

    def oldest_needed(self, position: int) -> int:
        """The first sample that it may read again, if it is rewound to no earlier than that position."""
        return min(min(self.cursors) - self._period, position - self._known_length) - self._context

    def _needed(self, group: int, lock: Lock) -> int:
        """The samples after the cursor that the next step reads."""
        if lock.state is State.SEARCHING:
            return self._period * (1 + (len(self._groups[group].members) > 1)) + self._known_length + self._context
        if lock.state is State.EXPECTING:
            return self._prefix + self._known_length + self._context
        return self._period

    # Searching.

    def _search(self, group: int, lock: Lock, span: int) -> Lock:
        """Acquire the first burst that starts within so many samples of the cursor, or else move beyond them."""
        search, everyone = self._searches[group], list(range(len(self._groups[group].members)))
        samples = self._searchable(lock.cursor - self._context, span + self._known_length + 2 * self._context)
        self._looks[group] += 1
        is_narrow = lock.forecast.are_offsets_sure and len(everyone) == 1 and self._looks[group] % WIDE_EVERY
        spare = self._context - self._known_length - self._reach  # side lobes reach no further
        samples = samples[spare : len(samples) - spare]
        first = lock.cursor - self._context + spare
        for candidate in search.candidates(samples, self._period, lock.forecast.offsets[0] if is_narrow else None):
            start = first + candidate.start
            if not 0 <= start - lock.cursor < span:
                continue
            arrivals = search.arrivals(samples, candidate.start, candidate.offset, everyone)
            if arrivals and not self._is_outdone(group, start + self._period, arrivals):
                self._lock_count += 1
                return self._centred(lock._replace(state=State.ACQUIRED, cursor=start, arrivals=arrivals))
        return lock._replace(cursor=lock.cursor + span)

    def _searchable(self, first: int, length: int) -> np.ndarray:
        """Groups that are all yet to be found ask for the same samples."""
        span = first, length, min(self._end, first + length)
        if self._searched is None or self._searched[0] != span:
            cells = self._read(first, length)
            samples = cells.in_units(np.sqrt(cells.adc[POWER])).residual().samples
            self._searched = span, self._searches[0].prepared(samples)
        return self._searched[1]

    def _about(self, start: int) -> np.ndarray:
        """Searchable samples, in which that start lies at the context's length."""
        return self._searchable(start - self._context, self._known_length + 2 * self._context)

    def _is_outdone(self, group: int, start: int, arrivals: dict[int, Arrival]) -> bool:
        """Whether a frame nearby has more energy than these arrivals, which were taken for the one at that start.

        Users' pilots are shifts of each other, so one can pass for another that is early or late.
        """
        search, everyone = self._searches[group], list(range(len(self._groups[group].members)))
        if len(everyone) == 1:
            return False
        samples = self._about(start)
        strongest = max(arrivals.values(), key=lambda arrival: arrival.energy)
        for rival in search.candidates(samples, self._period, strongest.offset):
            if self._reach < abs(rival.start - self._context) < self._known_length:
                found = search.arrivals(samples, rival.start, rival.offset, everyone)
                return _energy(found) > BETTER_LOCK * _energy(arrivals)
        return False

    # Holding a lock.

    def _review(self, group: int, lock: Lock) -> Lock:
        """Admit the users who have joined, or else lose a lock that is no longer right.

        Tracking only ever moves a little, so after a disturbance it can rest on a side lobe for good.
        """
        forecast = lock.forecast
        sought = np.flatnonzero(~forecast.present | forecast.wants_check).tolist()
        arrivals = self._arrivals_at(group, lock, sought) if sought else {}
        if forecast.wants_check and (
            self._is_outdone(group, lock.cursor + self._prefix // 2, arrivals)
            if arrivals
            else self._searches[group].candidates(self._about(lock.cursor), self._period)
        ):
            return self._lost(lock)
        news = {
            user: arrival
            for user, arrival in arrivals.items()
            if not (forecast.present[user] and arrival.has_carrier(forecast.offsets[user]))
        }
        if not (news or forecast.present.any()):
            return self._lost(lock)
        return self._centred(lock._replace(state=State.ACQUIRED, arrivals=news))

    def _arrivals_at(self, group: int, lock: Lock, users: list[int]) -> dict[int, Arrival]:
        offsets = [arrival.offset for arrival in lock.arrivals.values()]
        offsets = offsets or lock.forecast.offsets[lock.forecast.present].tolist() or lock.forecast.offsets.tolist()
        middle = self._prefix // 2
        samples = self._about(lock.cursor + middle)
        arrivals = self._searches[group].arrivals(samples, self._context, float(np.median(offsets)), users)
        return {user: arrival.delayed(middle) for user, arrival in arrivals.items()}

    def _centred(self, lock: Lock) -> Lock:
        """With a start that puts the users' energy in the middle of the prefix."""
        forecast = lock.forecast
        by_user = {user: forecast.centres[user] for user in np.flatnonzero(forecast.present).tolist()}
        centres = (by_user | {user: arrival.centre for user, arrival in lock.arrivals.items()}).values()
        if not centres:
            return lock
        spare = max(self._prefix - max(centres) + min(centres), 0)
        excess = (min(centres) + max(centres) - self._prefix) / 2 + min(spare / 8, ECHO_ROOM)
        if abs(excess) <= STEADY_START:
            return lock
        shift = round(excess)
        return lock._replace(
            cursor=lock.cursor + shift,
            forecast=forecast._replace(centres=forecast.centres - shift),
            arrivals={user: arrival.delayed(-shift) for user, arrival in lock.arrivals.items()},
        )

    def _passed(self, lock: Lock, frames: int) -> Lock:
        if not (frames and lock.arrivals) or lock.forecast.present.any():
            forecast = lock.forecast
        else:  # nobody has been tracked, so the next review must know where to look
            offsets = np.full_like(lock.forecast.offsets, np.median([each.offset for each in lock.arrivals.values()]))
            forecast = lock.forecast._replace(offsets=offsets)
        return Lock(State.EXPECTING, lock.cursor + frames * self._period, lock.earliest, forecast, {})

    def _lost(self, lock: Lock) -> Lock:
        """Samples may have been lost unannounced, so the next burst could be anywhere after the last one's pilots."""
        after_pilots = lock.cursor - self._period + self._known_length + self._reach
        return _searching(lock, max(lock.earliest + 1, after_pilots))

    def _is_usable(self, cells: Cells) -> bool:
        is_there = cells.is_there
        if is_there.all():
            return True
        has_pilots = is_there[self._groups[0].scenario.prefix : self._known_length].all()
        return bool(has_pilots and is_there[self._windows].all(axis=1).mean() >= LEAST_WHOLE)

    def _count_cut(self, group: int, lock: Lock, cells: Cells) -> None:
        if cells.is_there[self._windows[0, 0] :].any():
            senders = list(self._arrivals_at(group, lock, list(range(len(self._groups[group].members)))))
            self._cut += bool(senders)
            self._were_cut[group, senders] = True


def _searching(lock: Lock, earliest: int) -> Lock:
    forecast = lock.forecast._replace(present=np.zeros_like(lock.forecast.present), wants_check=False)
    return Lock(State.SEARCHING, earliest, earliest, forecast, {})


def _energy(arrivals: dict[int, Arrival]) -> float:
    return sum(arrival.energy for arrival in arrivals.values())
