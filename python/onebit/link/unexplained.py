"""Noticing a signal that gives no frames, and finding out what it is. See docs/receivers.md."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..diagnosis.fault import Fault
from ..diagnosis.presence import PROBE, Presence, has_prefixes
from ..diagnosis.remedies import dominant_signal
from ..scenario import Scenario
from ..sync.buffer import SampleBuffer
from .frames import Frame
from .hypotheses import SHORT_STRETCH, Receive, about_the_capture, about_the_users, is_clear

# All in frames.
LONG_STRETCH = 64  # for a capture that may be oversampled
TRIAL_SPACING = 3  # so that the trials take not much longer than receiving would
MISSED_AFTER = 16
FIRST_REST = 64  # between inquiries; it grows fourfold with each
MOST_NUMBERS = 2**22  # in a long stretch
STRONGER = 2.0  # a signal that calls for a new inquiry at once
LEAST_PROBES = 4  # with a signal and no frame; a frame that is cut gives fewer
OTHER_PILOTS = (
    "there is a signal with this link's OFDM symbols, but with no user's pilots. A sender may have other pilots, "
    "users or free_running, share another's user number, or lose the start of its bursts in an amplifier, which a "
    "preamble mends"
)


class _Stretch(NamedTuple):
    start: int
    stop: int
    probe: int | None  # where a signal was found outside the frames


class Unexplained:
    """It probes the stream between the frames. A signal there, or a symptom in a frame, starts an inquiry.

    Attributes:
        faults: all that it has found.
        remedy: for a capture without a clear frame, the end of a sentence that begins "there are frames".
        has_other_pilots: whether a signal that no hypothesis explains has this link's OFDM symbols.
    """

    def __init__(self, scenario: Scenario, stream: SampleBuffer, receive: Receive, decodes: bool) -> None:
        self._scenario, self._stream, self._receive, self._decodes = scenario, stream, receive, decodes
        self._period = period = scenario.frame_length
        self._long = max(min(LONG_STRETCH * period, MOST_NUMBERS // scenario.antennas), SHORT_STRETCH * period)
        self._presence = Presence()
        self._next_probe = 0
        self._starts: deque[int] = deque()  # of the frames that no probe has passed
        self._strays: deque[int] = deque(maxlen=LEAST_PROBES)  # the latest probes that found a signal
        self._given_at = np.full(scenario.users, -np.inf)  # each user's latest packet, or clear frame
        self._offset = 0.0  # of that
        self._has_frames = self._has_clear_frames = self._is_suspected = False
        self._stretch: _Stretch | None = None  # that is awaited
        self._samples: np.ndarray | None = None  # to explain a capture by; until a signal comes, its opening
        self._inquiry: Iterator[str] | None = None
        self._has_inquired = False
        self._strength = 0.0  # of the signal that was last inquired into
        self._rest, self._next_inquiry, self._next_trial = FIRST_REST * period, 0, 0
        self.faults: list[Fault] = []
        self.remedy = ""
        self.has_other_pilots = False

    @property
    def is_busy(self) -> bool:
        return bool(self._is_suspected or self._stretch or self._inquiry)

    def oldest_needed(self) -> int:
        if self._samples is None and not self._has_frames:
            return 0
        return self._stretch.start if self._stretch else self._next_probe - 2 * self._period

    def suspect(self) -> None:
        self._is_suspected = True

    def add(self, frame: Frame) -> None:
        self._starts.append(frame.start)
        self._has_frames = True
        for user in np.flatnonzero(frame.heard).tolist():
            has_packet = bool(frame.packets and frame.packets[user])
            if has_packet or is_clear(frame, user):
                if not self._has_clear_frames:
                    self._inquiry, self._has_clear_frames = None, True
                if has_packet or not self._decodes:
                    self._given_at[user], self._offset = frame.start, float(frame.offsets[user])
        if self._is_suspected or (not self._has_clear_frames and frame.start >= self._next_inquiry):
            self._is_suspected = False
            if not self._stretch:
                self._await(frame.start, None)

    def advance(self, position: int, is_cut: bool, has_ended: bool, may_inquire: bool, trials: float) -> None:
        """No frame before that position is still to come. A live receiver has time for only so many `trials`."""
        if self._samples is None and not self._has_frames and (is_cut or self._stream.end >= self._long):
            self._samples = self._copy(0, self._long)
            if not (is_cut or self.is_busy):  # some faults hide their signal from the probes
                self._stretch = _Stretch(0, self._long, None)
        self._probe(position, may_inquire)
        if self._stretch and (is_cut or position >= self._stretch.stop):
            self._inquiry, self._stretch = self._inquire(self._stretch, self._copy(*self._stretch[:2])), None
            self._next_trial = position
        while self._inquiry and (has_ended or (position >= self._next_trial and trials > 0)):
            trials -= 1
            self._next_trial += TRIAL_SPACING * self._period
            if (answer := next(self._inquiry, None)) != "":
                self._inquiry = None
            if answer and not any(fault.message[:20] == answer[:20] for fault in self.faults):
                self.faults.append(Fault("unexplained signal", answer))

    def why_no_frame(self) -> str:
        """The end of a sentence, for a stream that has ended without any."""
        samples = np.empty((0, 0)) if self._samples is None else self._samples
        if self._stream.end < self._period:
            return f", which has {self._stream.end} samples where a frame has {self._period}"
        if not self._has_inquired:
            self.remedy = next(filter(None, about_the_capture(self._scenario, samples, self._receive, 0)), "")
        if self.remedy:
            return f", but there are frames {self.remedy}"
        advice = "; check the scenario's pilots, subcarriers and free_running, and the antennas' order"
        return advice + dominant_signal(samples)

    def _probe(self, position: int, may_inquire: bool) -> None:
        step = max(self._period // 2, PROBE)
        self._next_probe += max(self._stream.first - self._next_probe, 0) // step * step
        for place in range(self._next_probe, position - PROBE + 1, step):
            self._next_probe = place + step
            while self._starts and self._starts[0] + self._period + self._scenario.prefix < place:
                self._starts.popleft()
            is_in_a_frame = self._starts and self._starts[0] - self._scenario.prefix < place + PROBE
            if not is_in_a_frame and may_inquire and (strength := self._presence(self._stream.window(place, PROBE))):
                self._strays.append(place)
                is_awaited = self._stretch and (self._has_clear_frames or strength <= STRONGER * self._strength)
                if not is_awaited and (strength > STRONGER * self._strength or place >= self._next_inquiry):
                    self._strength = strength
                    self._await(place, place)

    def _await(self, position: int, probe: int | None) -> None:
        start = max(position - self._period, 0)
        length = SHORT_STRETCH * self._period if self._has_clear_frames else self._long
        has_opening = self._samples is None and not self._has_frames
        self._stretch = _Stretch(0 if has_opening else start, start + length, probe)
        self._next_inquiry = position + self._rest

    def _copy(self, start: int, stop: int) -> np.ndarray:
        return np.nan_to_num(
            self._stream.window(start, max(min(stop, self._stream.end) - start, 0)), posinf=0, neginf=0
        )

    def _inquire(self, stretch: _Stretch, samples: np.ndarray) -> Iterator[str]:
        scenario, period = self._scenario, self._period
        missed = np.flatnonzero(self._given_at < stretch.start - MISSED_AFTER * period).tolist()
        has_strays = len(self._strays) == LEAST_PROBES and self._strays[0] >= stretch.start - MISSED_AFTER * period
        self._rest *= 4
        if not self._has_clear_frames:
            self._samples, self._has_inquired = samples, True
            for remedy in about_the_capture(scenario, samples, self._receive, 0.9 * self._has_frames):
                self.remedy = remedy or self.remedy
                yield remedy and f"no clear frame is found, but there are frames {remedy}"
        elif missed:
            near = samples[: SHORT_STRETCH * period]
            yield from about_the_users(scenario, near, self._receive, self._decodes, missed, self._offset)
        if stretch.probe is not None and has_strays:
            middle = stretch.probe - stretch.start
            near = samples[max(middle - period // 4, 0) : middle + period // 2]
            near = near - near.mean(axis=0)
            if has_prefixes(
                near @ np.linalg.eigh(near.conj().T @ near)[1][:, -1], scenario.subcarriers, scenario.prefix
            ):
                self.has_other_pilots = True
