"""Users who start together: all of a scenario's, or one who runs freely. Finding their frames, and following them."""

import numpy as np

from ..scenario import KEYS, Scenario
from ..sync.frame_search import Arrival, FrameSearch
from ..sync.lock import FrameLock
from ..transmit.ofdm import known_samples
from .demodulator import STEADY_OFFSET_SPREAD, Demodulator
from .frames import LEAST_WHOLE, Draft, Frame
from .geometry import Geometry
from .packet_code import PacketCode
from .pilot_cleaning import CleanPilots, clean_pilots
from .stream import Stream, Window
from .users import Users

YOUNG_FRAMES = 3
EXAMINE_EVERY = 16  # frames; the others can be detected out of order
CHECK_EVERY = 64  # frames between second looks at the lock; each costs about as much as a frame
WIDE_EVERY = 8  # searches for users whose carriers are known, between those at every offset
BETTER_LOCK = 1.1  # another start's energy over ours; one that swaps 2 to 8 users has 0.3 to 0.8 of the true one's
CONTEXT = 512  # samples on either side of the pilots, at least, from which a search learns the interference
ANCHORING = 0.1  # draws the scale of signs to the stated power in each frame, or it could wander without end
FEWEST_KNOWN = 64  # samples
OF_THE_CHANNEL = ("fading", "delay_profile")


class Group:
    """Attributes:
    members: its users' numbers in the whole scenario.
    scenario: theirs alone.
    users: who is being followed, and how they arrive.
    cut: the frames that came only in part.
    were_cut: whose latest frame was cut too short to be of use.
    """

    def __init__(
        self,
        scenario: Scenario,
        members: list[int],
        stream: Stream,
        detector: str,
        use_data: bool | None,
        code: PacketCode | None,
    ) -> None:
        if scenario.known_length < FEWEST_KNOWN:
            needed = f"{FEWEST_KNOWN} known samples to be found, not {scenario.known_length}"
            raise ValueError(f"a frame needs {needed}; add a preamble")
        self.members = members
        self._may_collide = len(members) < scenario.users
        self.scenario = scenario = _alone(scenario, members[0]) if self._may_collide else scenario
        self._stream = stream
        self.geometry = Geometry(scenario)
        reach = max(scenario.prefix, scenario.taps, 8) + 4
        self.search = FrameSearch(known_samples(scenario), scenario.antennas, reach, 1 / scenario.subcarriers)
        self.lock = FrameLock(scenario.frame_length)
        self.users = Users(scenario, self.geometry, self.search)
        self.demodulator = Demodulator(scenario, detector, use_data, code, members)
        self.cut = 0
        self.were_cut = np.zeros(len(members), bool)
        self._everyone = list(range(scenario.users))
        self.context = max(CONTEXT, self.search.length + self.search.reach)
        self._searches = 0
        self._earliest = -self.search.reach  # where the next frame can start; it only ever grows, so no search loops
        self.lock.release(self._earliest)
        self._interferers_power = np.zeros(scenario.antennas)  # on the latest pilots, in the tracker's unit

    # Searching.

    def look(self, span: int) -> None:
        """Lock on the first frame that starts within so many samples of the cursor, or else move beyond them."""
        first = self.lock.cursor - self.context
        samples = self._searchable(first, span + self.search.length + 2 * self.context)
        self._searches += 1
        offset = self.users.known_offset if self._searches % WIDE_EVERY else None
        spare = self.context - self.search.length - self.search.reach  # side lobes reach no further
        samples = samples[spare : len(samples) - spare]
        first += spare
        for candidate in self.search.candidates(samples, self.lock.period, offset):
            if not 0 <= first + candidate.start - self.lock.cursor < span:
                continue
            arrivals = self.search.arrivals(samples, candidate.start, candidate.offset, self._everyone)
            if arrivals and not self._is_outdone(first + candidate.start + self.lock.period, arrivals):
                self.lock.acquire(first + candidate.start)
                self._admit(arrivals, 0)
                return
        self.lock.cursor += span

    @property
    def lookahead(self) -> int:
        """The samples that `look` needs beyond its span."""
        return self.search.length + self.context + self.lock.period * (len(self.members) > 1)

    def look_again(self, position: int) -> None:
        """A frame that started there has been subtracted, and may have hidden one of ours."""
        if not self.lock.is_locked:
            self.lock.cursor = min(self.lock.cursor, max(position - self.search.length, self._earliest))

    def _searchable(self, first: int, length: int) -> np.ndarray:
        return self._stream.searchable(first, length, self.search)

    def _about(self, start: int) -> np.ndarray:
        """Searchable samples, in which that start lies at `context`."""
        return self._searchable(start - self.context, self.search.length + 2 * self.context)

    def _is_outdone(self, start: int, arrivals: dict[int, Arrival]) -> bool:
        """Whether a frame nearby has more energy than these arrivals, which were taken for the one at that start.

        Users' pilots are shifts of each other, so one can pass for another that is early or late.
        """
        if len(self.members) == 1:
            return False
        samples = self._about(start)
        for rival in self.search.candidates(samples, self.lock.period, _strongest(arrivals).offset):
            if self.search.reach < abs(rival.start - self.context) < self.search.length:
                found = self.search.arrivals(samples, rival.start, rival.offset, self._everyone)
                return _energy(found) > BETTER_LOCK * _energy(arrivals)
        return False

    def _admit(self, arrivals: dict[int, Arrival], shift: int) -> None:
        for user, arrival in arrivals.items():
            self.users.admit(user, arrival, shift)
        self._centre()

    def _centre(self) -> None:
        """Move the start so that the users' energy lies in the middle of the prefix, with room for late echoes."""
        centres = self.users.centres[self.users.heard].tolist()
        if not centres:
            return
        prefix = self.scenario.prefix
        spare = max(prefix - max(centres) + min(centres), 0)
        excess = (min(centres) + max(centres) - prefix) / 2 + min(spare / 8, 1)
        if abs(excess) > 0.7:
            self.lock.cursor += round(excess)
            self.users.delays -= round(excess)

    # Following.

    @property
    def frame_end(self) -> int:
        """The position up to which `follow` needs samples."""
        listening = self.search.length + self.context + 2 * self.search.reach
        return self.lock.cursor + max(self.lock.period + self.search.reach * (not self.users.heard.all()), listening)

    def follow(self) -> tuple[Draft | None, CleanPilots | None]:
        """The frame at the cursor if it is of use, and its pilots if they were examined. If nobody sent it, the search
        begins again."""
        if not self._review_users():
            self._lose()
            return None, None
        window = self._stream.levels(self.lock.cursor, self.lock.period)
        whole = np.ones(self.scenario.data_symbols, bool)
        if not window.is_there.all():
            whole = window.is_there[self.geometry.windows].all(axis=1)
            if whole.mean() < LEAST_WHOLE or not window.is_there[self.geometry.pilots].all():
                has_data = window.is_there[self.geometry.data :].any()
                senders = list(self._arrivals_here(self._everyone)) if has_data else []
                self.cut += bool(senders)
                self.were_cut[senders] = True
                self.pass_frames(1)
                return None, None
        is_young = bool(self.users.ages[self.users.heard].min() < YOUNG_FRAMES)
        is_due = is_young or self.users.are_new.any() or self.users.followed % EXAMINE_EVERY == 0
        pilots = window.at(self.geometry.pilots)
        is_crowded = self._interferers_power.any() or self._may_collide or self.users.are_unequal
        clean = self._clean(pilots) if is_due or is_crowded else None
        if (draft := self._draft(window, pilots, clean, whole, is_young)) is None:
            self._lose()
            return None, None
        if is_due or self.users.offset_variances[draft.frame.heard].max() > STEADY_OFFSET_SPREAD**2:
            followed = self.demodulator.sketch(draft, self.users.offset_variances)
            self.users.refine_offsets(followed, draft.frame.sinr > draft.frame.promised_sinr / 4)
        self.cut += not whole.all()
        self.were_cut &= ~draft.frame.heard
        self.users.pass_frames(1)
        self._centre()
        return draft, clean

    def pass_frames(self, count: int) -> None:
        self.lock.cursor += count * self.lock.period
        self.users.pass_frames(count)

    def resume_at(self, position: int, is_in_time: bool) -> None:
        """Samples were lost up to there. If it is known how many, a lock holds."""
        if is_in_time and self.lock.is_locked:
            self.users.pass_frames(self.lock.skip_to(position))
        else:
            self.lock.release(position - self.search.reach)
            self.users.heard[:] = False
        self._earliest = position - self.search.reach

    def has_decoded(self, start: int) -> None:
        """No frame of ours can start within the one that started there."""
        self._earliest = max(self._earliest, start + self.lock.period - self.search.length)

    def _lose(self) -> None:
        """Samples may have been lost unannounced, so the next frame could be anywhere after the last one's pilots."""
        lock, length = self.lock, self.search.length
        self._earliest = max(self._earliest + 1, lock.cursor - lock.period + length + self.search.reach)
        lock.release(self._earliest)
        self.users.heard[:] = False

    def _arrivals_here(self, users: list[int]) -> dict[int, Arrival]:
        offset = float(
            np.median(self.users.offsets[self.users.heard] if self.users.heard.any() else self.users.offsets)
        )
        return self.search.arrivals(
            self._about(self.lock.cursor + self.scenario.prefix // 2), self.context, offset, users
        )

    def _review_users(self) -> bool:
        """Admit those who have joined. Returns whether the lock is still right.

        The loops only ever move a little, so after a disturbance they can rest on a side lobe for good.
        """
        users = self.users
        middle = self.scenario.prefix // 2
        if users.are_new[users.heard].any():
            return True
        is_due = users.followed % CHECK_EVERY == 0 or YOUNG_FRAMES in users.ages[users.heard]
        if is_due or not users.heard.all():
            arrivals = self._arrivals_here(self._everyone if is_due else np.flatnonzero(~users.heard).tolist())
            if is_due and (self._is_outdone(self.lock.cursor + middle, arrivals) if arrivals else self._is_elsewhere()):
                return False
            self._admit({user: found for user, found in arrivals.items() if users.is_news(user, found)}, -middle)
        return bool(users.heard.any())

    def _is_elsewhere(self) -> bool:
        """Whether there is a frame about the cursor, at any offset, although none was found in its place."""
        return bool(self.search.candidates(self._about(self.lock.cursor), self.lock.period))

    def _clean(self, pilots: Window) -> CleanPilots:
        """Signs show no scale, so they are given the one that the tracker expects."""
        expected = (self.users.power + self._interferers_power) * (self.users.unit / pilots.unit) ** 2
        expected *= (pilots.cells[2] / expected) ** ANCHORING
        clean = clean_pilots(pilots._replace(cells=np.vstack([pilots.cells[:2], expected])), self.users.rows())
        self._interferers_power = (abs(clean.interferers) ** 2).sum(axis=1) * (pilots.unit / self.users.unit) ** 2
        return clean

    def _draft(
        self, window: Window, pilots: Window, clean: CleanPilots | None, whole: np.ndarray, is_young: bool
    ) -> Draft | None:
        users, lock = self.users, self.lock
        if (tracked := users.follow(pilots, clean, lock.elapsed)) is None:
            return None
        lock.take()
        window = window.in_units(users.unit)
        frame = Frame.of_pilots(
            number=lock.number,
            start=lock.start,
            heard=users.heard.copy(),
            taps=tracked.taps,
            delays=tracked.delays,
            drifts=users.drifts / lock.period,
            offsets=users.offsets.copy(),
            outside=users.outside.copy(),
            unit=users.unit,
        )
        interferers = None
        if clean is not None and clean.interferers.size:
            in_units = (clean.interferers * (pilots.unit / users.unit)[:, None]).astype(np.complex64)
            interferers = np.tile(in_units, (self.scenario.subcarriers, 1, 1))
        return Draft(
            frame=frame,
            window=window,
            whole=whole,
            taps_of_pilots=tracked.taps,
            taps=tracked.taps[None],
            tap_errors=tracked.errors,
            noise_of_pilots=users.tracker.belief.noise,
            noise=users.tracker.belief.noise,
            interferers=interferers,
            is_young=is_young,
            is_disturbed=is_young or (interferers is not None and not self._may_collide),
        )


def _alone(scenario: Scenario, user: int) -> Scenario:
    """One user's frame and ADCs. Its tracker learns the rest."""
    keys = {name: getattr(scenario, name) for name, key in KEYS.items() if key.fixed and name not in OF_THE_CHANNEL}
    preamble = scenario.preamble_matrix[:, [user]] if len(scenario.preamble_matrix) else 0
    own = {"users": 1, "pilots": scenario.pilot_matrix[:, [user]], "preamble": preamble}
    return Scenario(**keys | own, snr_db=scenario.snr_db[user], eta=scenario.eta[user])


def _strongest(arrivals: dict[int, Arrival]) -> Arrival:
    return max(arrivals.values(), key=lambda arrival: arrival.energy)


def _energy(arrivals: dict[int, Arrival]) -> float:
    return sum(arrival.energy for arrival in arrivals.values())
