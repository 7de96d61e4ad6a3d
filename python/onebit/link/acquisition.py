"""The first stage: where each burst starts, who sent it, and how late and how far off frequency they are."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..bursts.cells import POWER, TOP, Cells
from ..sync.arrivals import Arrival
from ..sync.frame_search import FrameSearch, Sighting
from ..sync.lag_scores import HOP
from ..sync.whitening import LOOKS, whitened
from ..transmit.ofdm import known_samples
from .groups import Group
from .pilot_layout import PilotLayout
from .records import Forecast, Found, Progress

LEAST_WHOLE = 0.6  # of a cut frame's symbols, which the code may yet make up for
BETTER_LOCK = 1.1  # another start's energy over ours; one that swaps 2 to 8 users has 0.3 to 0.8 of the true one's
LONGEST_SPAN = 4096  # starts in one search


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
        self._read = read
        self._period = scenario.frame_length
        self._prefix = scenario.prefix
        self._known_length = scenario.known_length
        self._windows = groups[0].layout(None).grid.places
        self._pilots = PilotLayout(scenario).places
        self._reach = max(scenario.prefix, scenario.taps, 8) + 4
        known = [known_samples(group.scenario) for group in groups]
        self._context = LOOKS * scenario.antennas  # the fewest samples that show an interferer's direction
        self._search = FrameSearch(known, self._reach, 1 / scenario.subcarriers, scenario.taps)
        # A burst is found by the time that it has ended, unless it is very short.
        self._span = max(min(self._period - self._search.after, LONGEST_SPAN), self._search.after)
        zeros = np.zeros(scenario.users)
        nobody = Forecast(zeros.astype(bool), zeros, zeros, False)
        self._locks = [Lock(State.SEARCHING, -self._reach, -self._reach, nobody, {})] * len(groups)
        self._end = self._lock_count = self._cut = self._shed = 0
        self._were_cut = np.zeros((len(groups), scenario.users), bool)

    def can_step(self, end: int, has_ended: bool) -> bool:
        """With the samples up to `end`. If the stream `has_ended` there, it makes do with less."""
        self._end = end
        lock = self._locks[self._next_group()]
        if has_ended:
            return min(self.cursors) + self._known_length <= end
        if lock.state is State.SEARCHING:
            return self._span_end(lock.cursor) + self._search.after <= end
        if lock.state is State.EXPECTING:
            return lock.cursor + self._known_length + self._search.after <= end
        return lock.cursor + self._period <= end

    def step(self, must_shed: Callable[[int], bool]) -> Found | None:
        """It may give a burst, which the receiver must answer with `expect`.

        `must_shed` says whether to leave out what ends at a position, in order to keep up.
        """
        group = self._next_group()
        lock = self._locks[group]
        if lock.state is State.SEARCHING:
            self._search_from(lock.cursor, must_shed)
        elif lock.state is State.EXPECTING and must_shed(lock.cursor + self._period):
            self._shed += 1
            self._locks[group] = self._passed(lock, 1)
        elif lock.state is State.EXPECTING:
            self._locks[group] = self._review(group, lock)
        elif self._is_usable(cells := self._read(lock.cursor, self._period)):
            return Found(group, lock.cursor, cells, lock.forecast.present, lock.arrivals)
        else:
            self._count_cut(group, lock, cells)
            self._locks[group] = self._passed(lock, 1)
        return None

    def expect(self, found: Found, forecast: Forecast | None) -> None:
        """What tracking expects after that burst; None if nobody sent it."""
        lock = self._locks[found.group]
        if forecast is None:
            self._locks[found.group] = self._lost(lock)
            return
        self._cut += not (found.cells.is_whole or found.cells.is_there[self._windows].all())
        self._were_cut[found.group] &= ~forecast.present
        lock = self._passed(lock._replace(forecast=forecast), 1)
        self._locks[found.group] = self._centred(lock) if any(forecast.present) else self._lost(lock)

    def exclude(self, group: int, start: int) -> None:
        """A burst of the group from there on was decoded, so no other of its bursts starts within that."""
        lock = self._locks[group]
        earliest = max(lock.earliest, start + self._period - self._known_length)
        self._locks[group] = lock._replace(earliest=earliest, cursor=max(lock.cursor, earliest))

    def rewind(self, position: int | None) -> None:
        """A burst from there on has been subtracted, and may have hidden one of a group that is searching."""
        for group, lock in enumerate(self._locks):
            if lock.state is State.SEARCHING and position is not None:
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
        first_start = min(min(self.cursors) - self._period, position - self._known_length)
        return first_start - 2 * self._search.before - self._context

    def _next_group(self) -> int:
        """A search stays a known length behind a burst that is due, since subtracting that will clear those starts."""
        turns = [
            (lock.cursor + self._known_length, 1) if lock.state is State.SEARCHING else (lock.cursor, 0)
            for lock in self._locks
        ]
        return turns.index(min(turns))

    # Searching.

    def _span_end(self, cursor: int) -> int:
        due = [lock.cursor - self._known_length for lock in self._locks if lock.state is not State.SEARCHING]
        return min(due) if due and min(due) <= cursor + min(self._period, LONGEST_SPAN) else cursor + self._span

    def _search_from(self, cursor: int, must_shed: Callable[[int], bool]) -> None:
        """One search serves every group that is looking there. Each acquires its first burst, or moves on."""
        stop = self._span_end(cursor)
        # A start is only known to a hop, so one at the border may seem to lie on its other side from here.
        earliest = {
            group: max(lock.cursor - 2 * HOP, lock.earliest)
            for group, lock in enumerate(self._locks)
            if lock.state is State.SEARCHING and lock.cursor < stop
        }
        sightings = {} if must_shed(stop) else self._sightings(earliest, stop)
        for group in earliest:
            lock = self._locks[group]
            self._locks[group] = (
                self._acquired(lock, sightings[group]) if group in sightings else lock._replace(cursor=stop)
            )

    def _sightings(self, earliest: dict[int, int], stop: int) -> dict[int, Sighting]:
        first = min(earliest.values()) - self._search.before
        samples = self._whitened(first, stop + self._search.after)
        last = {group: channel for group in earliest if (channel := self._locks[group].forecast.channel)}
        found = self._search.frames(samples, {group: start - first for group, start in earliest.items()}, last)
        return {group: own[0]._replace(start=first + own[0].start) for group, own in found.items() if own}

    def _whitened(self, first: int, stop: int) -> np.ndarray:
        """What the cells say there, beyond the bursts that have been subtracted."""
        length = max(stop - first, self._context)
        cells = self._read(stop - length, length)
        if cells.known is None:
            samples = cells.complex_levels()
            samples[~cells.is_there] = 0
        else:
            # Signs show no scale, so where a subtracted burst ends, the next would seem as faint as the noise.
            residual = (cells if cells.are_signs else cells.in_units(np.sqrt(cells.adc[POWER]))).residual()
            power = residual.power + residual.distortion
            power = np.where(cells.adc[TOP] == 1, power, power.mean(axis=1, keepdims=True))
            samples = residual.samples * (power**-0.5).astype(np.float32).repeat(residual.lengths, axis=0)
        return whitened(samples)[first - stop :]

    def _acquired(self, lock: Lock, sighting: Sighting) -> Lock:
        self._lock_count += 1
        strongest = max(sighting.arrivals.values(), key=lambda arrival: arrival.energy)
        forecast = lock.forecast._replace(offsets=np.full(len(lock.forecast.offsets), strongest.offset))
        return self._centred(Lock(State.ACQUIRED, sighting.start, lock.earliest, forecast, sighting.arrivals))

    # Holding a lock.

    def _review(self, group: int, lock: Lock) -> Lock:
        """Admit the users who have joined, or else lose a lock that is no longer right.

        Tracking only ever moves a little, so after a disturbance it can rest on a side lobe for good.
        """
        forecast = lock.forecast
        if all(forecast.present) and not forecast.wants_check:
            return lock._replace(state=State.ACQUIRED)
        here = Sighting(lock.cursor, self._arrivals_at(group, lock))
        if forecast.wants_check:
            nearby = self._sightings({group: lock.cursor - self._known_length}, lock.cursor + self._known_length)
            if nearby and nearby[group].energy > BETTER_LOCK * here.energy:
                return self._lost(lock)
        news = {
            user: arrival
            for user, arrival in here.arrivals.items()
            if not (forecast.present[user] and arrival.has_carrier(forecast.offsets[user]))
        }
        if not (news or forecast.present.any()):
            return self._lost(lock)
        return self._centred(lock._replace(state=State.ACQUIRED, arrivals=news))

    def _arrivals_at(self, group: int, lock: Lock) -> dict[int, Arrival]:
        forecast, middle = lock.forecast, self._prefix // 2
        offset = float(np.median(forecast.offsets[forecast.present] if forecast.present.any() else forecast.offsets))
        first = lock.cursor + middle - self._reach
        samples = self._whitened(first, first + self._known_length + 2 * self._reach)
        arrivals = self._search.arrivals(samples, group, self._reach, offset)
        return {user: arrival.delayed(middle) for user, arrival in arrivals.items()}

    def _centred(self, lock: Lock) -> Lock:
        """With a start that puts the users' energy in the middle of the prefix."""
        forecast = lock.forecast
        by_user = {user: centre for user, centre in enumerate(forecast.centres.tolist()) if forecast.present[user]}
        centres = (by_user | {user: arrival.centre for user, arrival in lock.arrivals.items()}).values()
        if not centres:
            return lock
        if not (shift := round((min(centres) + max(centres) - self._prefix) / 2)):
            return lock
        return lock._replace(
            cursor=lock.cursor + shift,
            forecast=forecast._replace(centres=forecast.centres - shift),
            arrivals={user: arrival.delayed(-shift) for user, arrival in lock.arrivals.items()},
        )

    def _passed(self, lock: Lock, frames: int) -> Lock:
        return Lock(State.EXPECTING, lock.cursor + frames * self._period, lock.earliest, lock.forecast, {})

    def _lost(self, lock: Lock) -> Lock:
        """Samples may have been lost unannounced, so the next burst could be anywhere after the last one's pilots."""
        after_pilots = lock.cursor - self._period + self._known_length + self._reach
        return _searching(lock, max(lock.earliest, after_pilots))

    def _is_usable(self, cells: Cells) -> bool:
        if cells.is_whole:
            return True
        is_there = cells.is_there
        has_pilots = is_there[self._pilots].all()
        return bool(has_pilots and is_there[self._windows].all(axis=1).mean() >= LEAST_WHOLE)

    def _count_cut(self, group: int, lock: Lock, cells: Cells) -> None:
        if cells.is_there[self._windows[0, 0] :].any():
            senders = list(self._arrivals_at(group, lock))
            self._cut += bool(senders)
            self._were_cut[group, senders] = True


def _searching(lock: Lock, earliest: int) -> Lock:
    forecast = lock.forecast._replace(present=np.zeros_like(lock.forecast.present), wants_check=False)
    return Lock(State.SEARCHING, earliest, earliest, forecast, {})
