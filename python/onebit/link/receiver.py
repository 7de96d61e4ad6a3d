"""The receiver of an OFDM link: four stages in a line, and the loop that joins them. See docs/method.md."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..adc.samples import as_complex
from ..bursts.cells import Cells
from ..bursts.records import Decoded
from ..compiled.ahead import together
from ..detection.detectors import check_detector, require_data
from ..outside_code.names import Method
from ..scenario import Scenario
from .acquisition import Acquisition
from .cancelling import Cancelling
from .decoding import Decoding, Job
from .frames import Frame, frame_of
from .groups import groups_of
from .pace import Pace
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


def _policy(use_data: bool | str | None) -> bool | None:
    if isinstance(use_data, str):
        return USES_OF_DATA[checks.one_of("use_data", use_data, USES_OF_DATA)]
    return None if use_data is None else checks.truth_value("use_data", use_data)


class _Pending(NamedTuple):
    tracked: Tracked
    result: Iterable[Decoded]  # one, which may not be there yet
    is_quick: bool


class LinkReceiver:
    """Finds the frames in a stream that starts anywhere, follows each user, and detects the data.

    Args:
        detector: see `detect`.
        use_data: estimate each frame's channel again from its data: "always" or True, or "never" or False. With
            "at risk" or None, it does so where a packet fails; without packets, `likelihood` does so at a low SINR.
        live_rate: a live source's samples a second. If the receiver falls behind that, it sheds whole frames.
        decodes: also decode each frame's `packets`. The decoder then joins the loop: where a packet fails, its
            beliefs and the packets that held go back to the channel estimate and the detector.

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
    ) -> None:
        self.scenario = require_link(scenario)
        self.code = PacketCode(scenario) if checks.truth_value("decodes", decodes) else None
        detector = check_detector(detector)
        self._groups = groups_of(scenario)
        with together():
            self._stream = Stream(scenario)
            self._acquisition = Acquisition(self._groups, self._read)
            self._tracking = [Tracking(group) for group in self._groups]
            self._decoding = Decoding(scenario, detector, _policy(use_data), bool(self.code))
            self._cancelling = Cancelling(self._groups, self.code)
        self.status = Status(scenario, self._acquisition.progress)
        self._map: Map = map
        self._pending: deque[_Pending] = deque()
        self._must_shed: Callable[[int], bool] = lambda position: False
        self._frames = 0
        self.set_live_rate(live_rate)

    def set_live_rate(self, live_rate: float) -> None:
        """As when a radio says that it runs at another rate than it was asked for."""
        if checks.real_number("live_rate", live_rate, 0):
            self._must_shed = Pace(live_rate).is_behind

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
        self.status.watch_samples(array, self._stream.end)
        self._stream.append(array)
        return self._run(has_ended=False) + self._collect(0 if self._map is map else BACKLOG)

    def jump(self, missing: int) -> list[Frame]:
        """That many samples were lost; negative if the time went back. Returns frames as `push` does."""
        return self._break_off(missing) if missing else []

    def pause(self) -> list[Frame]:
        """The stream has stalled. Returns the frames that were with the workers, and changes nothing else."""
        return self._collect(0)

    def finish(self) -> list[Frame]:
        """The stream has ended. Returns the frames that were waiting for more."""
        return self._break_off(0)

    def receive(self, pieces: Iterable[tuple[int, np.ndarray]]) -> Iterator[Frame]:
        """A whole stream's frames, from its pieces with their positions, as `Recording.pieces` gives them."""
        expected = 0
        for position, samples in pieces:
            yield from self.jump(position - expected) + self.push(samples)
            expected = position + len(samples)
        yield from self.finish()

    @property
    def framer(self) -> Progress:
        """An earlier name of `status.progress`."""
        return self.status.progress

    def _run(self, has_ended: bool) -> list[Frame]:
        """The loop. A burst that may help another group's is seen through before the next is sought."""
        frames = []
        while found := self._acquisition.next_burst(self._stream.end, has_ended, self._must_shed):
            tracking = self._tracking[found.group]
            if tracked := tracking.predict(found):
                self._watch_band(found, tracked)
                job = self._decoding.job(tracked)
                if tracked.awaits_correction:
                    result: Iterable[Decoded] = [decoded := self._decoding(job)]
                    tracking.correct(decoded)
                else:
                    result = self._map(self._decoding, [job])
                self._pending.append(_Pending(tracked, result, job.burst.effort.is_linear))
            self._acquisition.expect(found, tracked and tracking.forecast)
            frames += self._collect(0 if self._groups[0].may_collide else BACKLOG)
        return frames

    def _collect(self, backlog: int) -> list[Frame]:
        """Cancel with the oldest results, until only so many are pending. Returns the frames that may leave."""
        frames = self._settle()
        while len(self._pending) > backlog:
            tracked, (decoded,), is_quick = self._pending.popleft()
            self._cancel(Attempt(tracked, decoded, is_quick))
            frames += self._settle()
        return frames

    def _cancel(self, attempt: Attempt) -> None:
        """Hand back what an attempt's result means for the search, and make the retries that it calls for."""
        while True:
            if any(attempt.decoded.blocks) and self._groups[0].may_collide:
                self._acquisition.exclude(attempt.tracked.group, attempt.tracked.start)
            subtracted_from, retry = self._cancelling.add(attempt, self._acquisition.searching)
            if subtracted_from is not None:
                self._acquisition.rewind(subtracted_from)
            if retry is None:
                return
            attempt = Attempt(retry, self._decoding(self._decoding.job(retry, is_retry=True)))

    def _settle(self, has_ended: bool = False) -> list[Frame]:
        """The frames that may leave. Samples that no stage can need again are then dropped."""
        horizons = [np.inf if has_ended else cursor for cursor in self._acquisition.cursors]
        for tracked, _, _ in self._pending:
            horizons[tracked.group] = min(horizons[tracked.group], tracked.start)
        frames = [self._frame(attempt) for attempt in self._cancelling.settle(horizons)]
        progress = self._acquisition.progress
        position = min(progress.position, *horizons, self._cancelling.earliest(has_left=False))
        self.status.progress = progress._replace(position=int(max(position, 0)))
        oldest = self._acquisition.oldest_needed(int(min(position, self._cancelling.earliest())))
        self._stream.discard_before(oldest)
        self._cancelling.discard_before(oldest)
        return [frame for frame in frames if self.status.add(frame)]

    def _break_off(self, missing: int) -> list[Frame]:
        """Use up what there is, because that many samples were lost after it, or the stream has ended."""
        frames = self._run(has_ended=True) + self._collect(0) + self._settle(has_ended=True)
        self._stream.skip(max(missing, 0))
        self._acquisition.resume_at(self._stream.first, missing > 0)
        return frames + self._settle()

    def _read(self, start: int, length: int) -> Cells:
        return self._stream.cells(start, length)._replace(known=self._cancelling.known(start, length))

    def _watch_band(self, found: Found, tracked: Tracked) -> None:
        """Only in pilots that lie under no burst of ours, which would pass for an interferer."""
        length = self.scenario.known_length
        others = [cursor for group, cursor in enumerate(self._acquisition.cursors) if group != found.group]
        if others and (min(others) < found.start + length or self._cancelling.lies_on(found.start, length)):
            return
        self.status.watch_band(tracked)

    def _frame(self, attempt: Attempt) -> Frame:
        group = self._groups[attempt.tracked.group]
        frame = frame_of(attempt, self.scenario, bool(self.code))
        self._frames += 1
        return frame.among(self.scenario.users, group.members[0], self._frames - 1) if group.may_collide else frame
