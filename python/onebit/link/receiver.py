"""The receiver of an OFDM link: four stages in a line, and the loop that joins them. See docs/receivers.md."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..adc.samples import as_complex
from ..bursts.cells import Cells
from ..bursts.records import Decoded, Effort
from ..compiled.ahead import together
from ..detection.detectors import check_detector, require_data
from ..logs import without_warnings
from ..outside_code.names import Method
from ..scenario import Scenario
from .acquisition import Acquisition
from .cancelling import Cancelling
from .causes import Causes
from .decoding import Decoding, Job
from .frames import Frame, frame_of
from .groups import groups_of
from .outlook import Outlook
from .pace import TOO_SLOW, Pace
from .packet_code import PacketCode
from .records import Attempt, Found, Progress, Tracked
from .status import Status
from .stream import Stream
from .tracking import Tracking

Map = Callable[[Callable[[Job], Decoded], list[Job]], Iterable[Decoded]]
BACKLOG = 16  # bursts that may be with the workers
USES_OF_DATA = {"at risk": None, "always": True, "never": False}


def require_link(scenario: Scenario) -> Scenario:
    require_data(scenario)
    if not scenario.subcarriers:
        raise ValueError("a link needs OFDM; set subcarriers, as examples/link.yaml does")
    if scenario.pilot_rotation or scenario.dither:
        raise ValueError("pilot_rotation and dither need the sender's slot numbers, which a frame does not carry")
    return scenario


def data_policy(use_data: bool | str | None) -> bool | None:
    """Always, never, or, as None, where a packet is at risk."""
    if isinstance(use_data, str):
        return USES_OF_DATA[checks.one_of("use_data", use_data, USES_OF_DATA)]
    return None if use_data is None else checks.truth_value("use_data", use_data)


class _Pending(NamedTuple):
    """A burst that is being decoded."""

    serial: int
    tracked: Tracked
    effort: Effort
    result: Iterable[Decoded]  # one, which may not be there yet
    cursors: list[int]  # acquisition's, just after it


class LinkReceiver:
    """Finds the frames in a stream that starts anywhere, follows each user, and detects the data.

    Args:
        detector: see `detect`.
        use_data: estimate each frame's channel again from its data: "always" or True, or "never" or False. With
            "at risk" or None, it does so where a packet fails; without packets, `likelihood` does so at a low SINR.
        live_rate: a live source's samples a second. If the receiver falls behind that, it sheds whole frames.
        decodes: also decode each frame's `packets`. The decoder then joins the loop: where a packet fails, its
            beliefs and the packets that held go back to the channel estimate and the detector.
        explains: look for the cause of any trouble while running. Without, the warnings name only the symptoms.

    Attributes:
        status: what has been measured so far, with any warnings.
        code: the `PacketCode`, if it decodes.
    """

    def __init__(
        self,
        scenario: Scenario,
        detector: Method = "likelihood",
        use_data: bool | str | None = None,
        live_rate: float = 0,
        decodes: bool = False,
        explains: bool = True,
    ) -> None:
        self.scenario = require_link(scenario)
        self.code = PacketCode(scenario) if checks.truth_value("decodes", decodes) else None
        detector = check_detector(detector)
        self._groups = groups_of(scenario)
        self._cancels = bool(self.code) and len(self._groups) > 1
        with together():
            self._stream = Stream(scenario)
            self._acquisition = Acquisition(self._groups, self._read)
            self._tracking = [Tracking(group) for group in self._groups]
            self._decoding = Decoding(scenario, detector, data_policy(use_data), bool(self.code))
            self._cancelling = Cancelling(self._groups, self.code)
        self.status = Status(scenario, self._acquisition.progress)
        self._map: Map = map
        self._pending: deque[_Pending] = deque()
        self._unwatched: Tracked | None = None
        self._causes = Causes(scenario, self.code, self._stream, _trial_frames) if explains else None
        self._outlook = Outlook(self._groups)
        self._is_coupled = False  # whether each burst is seen through before the next is sought
        self._bursts = self._frames = 0
        self.set_live_rate(live_rate)

    def set_live_rate(self, live_rate: float) -> None:
        """As when a radio says that it runs at another rate than it was asked for. With 0 it sheds no more."""
        self._pace = Pace(live_rate) if checks.real_number("live_rate", live_rate, 0) else None

    def set_workers(self, map_: Map) -> None:
        """Decode through a `map` that starts its work at once, such as a `concurrent.futures` executor's.

        The frames are the same. But `push` may then leave some with the workers, until a later call or `pause`.
        """
        self._map = map_

    def push(self, samples: ArrayLike) -> list[Frame]:
        """Take the next (n, M) samples, levels or signs. Returns the frames that they complete."""
        array = as_complex(samples)
        if array.ndim != 2 or array.shape[1] != self.scenario.antennas:
            raise ValueError(f"samples must have shape (samples, {self.scenario.antennas}), not {array.shape}")
        with self._pace.working() if self._pace else nullcontext():
            self.status.watch_samples(array, self._stream.end)
            self._stream.append(array)
            return self._run(has_ended=False)

    def jump(self, missing: int) -> list[Frame]:
        """That many samples were lost; negative if the time went back. Returns frames as `push` does."""
        return self._break_off(missing) if missing else []

    def pause(self) -> list[Frame]:
        """The stream has stalled. Returns the frames that were with the workers, and changes nothing else."""
        frames = self._collect(0)
        self._tidy()
        return frames

    def finish(self) -> list[Frame]:
        """The stream has ended. Returns the frames that were waiting for more."""
        return self._break_off(0)

    def why_no_frame(self) -> str:
        """For a stream that has ended without any: the end of a sentence that says so, with the likely cause."""
        return self._causes.why_no_frame() if self._causes else ""

    def receive(self, pieces: Iterable[tuple[int, np.ndarray]]) -> Iterator[Frame]:
        """A whole stream's frames, from its pieces with their positions, as `Recording.pieces` gives them."""
        expected = 0
        for position, samples in pieces:
            yield from self.jump(position - expected) + self.push(samples) if len(samples) else self.pause()
            expected = position + len(samples) if len(samples) else expected
        yield from self.finish()

    @property
    def framer(self) -> Progress:
        """An earlier name of `status.progress`."""
        return self.status.progress

    def _run(self, has_ended: bool) -> list[Frame]:
        """The loop: acquisition, tracking, decoding and cancelling."""
        frames = self._couple()
        while self._acquisition.can_step(self._stream.end, has_ended):
            if found := self._acquisition.step(self._must_shed):
                self._receive(found)
            if len(self._pending) > BACKLOG:
                frames += self._collect(BACKLOG // 2)
            frames += self._couple()
        frames += self._collect(0 if self._map is map else BACKLOG)
        self._tidy()
        return frames

    def _must_shed(self, position: int) -> bool:
        if is_behind := bool(self._pace and self._pace.is_behind(position)):
            self.status.warn(TOO_SLOW)
        return is_behind

    def _receive(self, found: Found) -> None:
        """Track a burst, and start decoding it."""
        tracking = self._tracking[found.group]
        tracked = tracking.predict(found)
        if tracked is None:
            self._acquisition.expect(found, None)
            return
        self._watch_band(tracked)
        job = self._decoding.job(tracked, self._outlook.given_up(found.group))
        if tracked.awaits_correction or self._is_coupled:
            result: Iterable[Decoded] = [decoded := self._decoding(job)]
        else:
            result = self._map(self._decoding, [job])
        if tracked.awaits_correction:
            tracking.correct(decoded)
        self._acquisition.expect(found, tracking.forecast)
        self._pending.append(_Pending(self._bursts, tracked, job.burst.effort, result, self._acquisition.cursors))
        self._bursts += 1

    def _collect(self, backlog: int) -> list[Frame]:
        """Cancel with the oldest results, until only so many are pending. Returns the frames that may leave."""
        frames = []
        while len(self._pending) > backlog:
            serial, tracked, effort, (decoded,), cursors = self._pending.popleft()
            self._cancel(serial, Attempt(tracked, decoded, effort))
            frames += self._settle(self._acquisition.cursors if self._is_coupled else cursors)
        return frames

    def _cancel(self, serial: int, attempt: Attempt) -> None:
        """Hand a result on and back, and make the retries that it calls for."""
        for tries in itertools.count():
            if self.code:
                self._outlook.note(serial, attempt, is_first=not tries)
            if self._cancels and any(attempt.decoded.blocks):
                self._acquisition.exclude(attempt.tracked.group, attempt.tracked.start)
            subtracted_from, retry = self._cancelling.add(attempt)
            self._acquisition.rewind(subtracted_from)
            if retry is None:
                return
            job = self._decoding.job(retry, is_retry=True)
            attempt = Attempt(retry, self._decoding(job), job.burst.effort)

    def _couple(self) -> list[Frame]:
        """While a group is searching or at risk, each step waits for all results and has the others' bursts subtracted.

        Otherwise no step depends on the latest `BACKLOG` results, so they may come from workers at any time.
        """
        self._outlook.catch_up(self._bursts - BACKLOG)
        if not (self._cancels and any(self._needy())):
            self._is_coupled = False
            return []
        frames = self._collect(0)
        self._outlook.catch_up(self._bursts)
        self._is_coupled = any(needy := self._needy())
        self._acquisition.rewind(self._cancelling.clear_for(needy))
        return frames + self._settle(self._acquisition.cursors)

    def _needy(self) -> list[bool]:
        return [any(reasons) for reasons in zip(self._acquisition.searching, self._outlook.at_risk, strict=True)]

    def _settle(self, horizons: Sequence[float]) -> list[Frame]:
        frames = []
        for frame in map(self._frame, self._cancelling.settle(horizons)):
            if self.status.add(frame):
                frames.append(frame)
            if self._causes:
                self._causes.add_symptoms(self.status.take_symptoms())
                self._causes.add(frame)
        return frames

    def _explain(self, is_cut: bool, has_ended: bool) -> None:
        """Say what has become clear. If the stream `is_cut`, the samples that are held are about to go."""
        faults = self.status.take_symptoms()
        if self._causes:
            self._causes.add_symptoms(faults)
            faults = self._causes.advance(self.status.progress.position, is_cut, has_ended, self._pace)
        for fault in faults:
            self.status.warn(fault.message)

    def _tidy(self, is_cut: bool = False, has_ended: bool = False) -> None:
        """Tell the status how far all frames have left, and drop the samples that no stage can need again."""
        progress = self._acquisition.progress
        pending = [burst.tracked.start for burst in self._pending]
        position = min(progress.position, self._cancelling.earliest(has_left=False), *pending)
        self.status.progress = progress._replace(position=int(max(position, 0)))
        self._explain(is_cut, has_ended)
        oldest = self._acquisition.oldest_needed(int(min(position, self._cancelling.earliest())))
        self._stream.discard_before(min(oldest, self._causes.oldest_needed()) if self._causes else oldest)
        self._cancelling.discard_before(oldest)

    def _break_off(self, missing: int) -> list[Frame]:
        """Use up what there is, because that many samples were lost after it, or the stream has ended."""
        frames = self._run(has_ended=True) + self._collect(0) + self._settle([np.inf] * len(self._groups))
        self._tidy(is_cut=True, has_ended=not missing)
        self._stream.skip(max(missing, 0))
        self._acquisition.resume_at(self._stream.first, missing > 0)
        self._tidy()
        return frames

    def _read(self, start: int, length: int) -> Cells:
        cells = self._stream.cells(start, length)
        return cells._replace(known=self._cancelling.known(start, length)) if self._is_coupled else cells

    def _watch_band(self, tracked: Tracked) -> None:
        """Where nothing is subtracted, only the next burst shows whether its start lay on the last one's pilots."""
        own = None if self._pilots_collide(tracked) else tracked
        if len(self._groups) > 1 and not self._cancels:
            own, self._unwatched = self._unwatched, own
            own = own if own and tracked.start >= own.start + self.scenario.known_length else None
        if own:
            self.status.watch_band(own)

    def _pilots_collide(self, tracked: Tracked) -> bool:
        """With a burst of ours that has not been subtracted, and would pass for an interferer."""
        if len(self._groups) == 1:
            return False
        length = self.scenario.known_length
        locks = enumerate(zip(self._acquisition.cursors, self._acquisition.searching, strict=True))
        due = [cursor for group, (cursor, is_searching) in locks if group != tracked.group and not is_searching]
        is_due = any(cursor < tracked.start + length for cursor in due)
        is_under = any(
            -self.scenario.frame_length < other.tracked.start - tracked.start < length
            for other in self._pending
            if other.tracked.group != tracked.group
        )
        return (
            is_due
            or is_under
            or (self._cancels and not self._is_coupled)
            or self._cancelling.lies_on(tracked.start, length)
        )

    def _frame(self, attempt: Attempt) -> Frame:
        group = self._groups[attempt.tracked.group]
        frame = frame_of(attempt, self.scenario, bool(self.code))
        self._frames += 1
        return frame.among(self.scenario.users, group.members[0], self._frames - 1) if group.may_collide else frame


def _trial_frames(scenario: Scenario, samples: np.ndarray, decodes: bool) -> list[Frame]:
    """For a hypothesis. Only a packet calls for the better detector."""
    receiver = LinkReceiver(scenario.replace(adc_bits=1), "likelihood" if decodes else "zf", None, 0, decodes, False)
    with without_warnings():
        return receiver.push(samples) + receiver.finish()
