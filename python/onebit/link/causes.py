"""Holding a link's symptoms back until their cause has been looked for."""

import math

from ..diagnosis.fault import Fault
from ..scenario import Scenario
from ..sync.buffer import SampleBuffer
from .frames import Frame
from .hypotheses import Receive
from .known_frames import KnownFrames
from .pace import Pace
from .packet_code import PacketCode
from .unexplained import OTHER_PILOTS, Unexplained

PATIENCE = 128  # frames' time, for which a symptom waits


class Causes:
    """Interference, long echoes and dead antennas are also what many other faults look like. Such a symptom is only
    passed on if neither `KnownFrames` nor `Unexplained` finds a cause."""

    def __init__(self, scenario: Scenario, code: PacketCode | None, stream: SampleBuffer, receive: Receive) -> None:
        self._patience = PATIENCE * scenario.frame_length
        self._known = KnownFrames(scenario, code, stream)
        self._unexplained = Unexplained(scenario, stream, receive, bool(code))
        self.why_no_frame = self._unexplained.why_no_frame
        self._symptoms: list[Fault] = []
        self._position = self._deadline = 0
        self._has_other_pilots = False
        self._said: list[Fault] = []

    def oldest_needed(self) -> int:
        return min(self._known.oldest_needed(self._position), self._unexplained.oldest_needed())

    def add_symptoms(self, symptoms: list[Fault]) -> None:
        if symptoms:
            self._symptoms += symptoms
            self._deadline = self._position + self._patience
            self._known.suspect()
            self._unexplained.suspect()

    def add(self, frame: Frame) -> None:
        self._unexplained.add(frame)
        if not frame.is_short:
            self._known.add(frame)
            self._known.advance(is_cut=False)

    def advance(self, position: int, is_cut: bool, has_ended: bool, pace: Pace | None) -> list[Fault]:
        """No frame before that position is still to come. Returns what is now to be said."""
        self._position = position
        is_overdue = bool(self._symptoms) and position > self._deadline  # the frames may have stopped coming
        self._known.advance(is_cut or is_overdue)
        may_inquire = not (self._known.faults or (pace and pace.has_shed))
        trials = float(pace.has_time) if pace else math.inf
        self._unexplained.advance(position, is_cut, has_ended, may_inquire, trials)
        if self._unexplained.has_other_pilots and not self._has_other_pilots:
            self._has_other_pilots = True
            self.add_symptoms([Fault("other pilots", OTHER_PILOTS)])
        causes = self._known.faults + self._unexplained.faults
        news = [fault for fault in causes if fault not in self._said]
        self._said += news
        is_busy = self._known.is_busy or self._unexplained.is_busy
        if self._symptoms and (has_ended or is_overdue or not is_busy):
            news += [symptom for symptom in self._symptoms if not any(_explains(cause, symptom) for cause in causes)]
            self._symptoms = []
        return news


def _explains(cause: Fault, symptom: Fault) -> bool:
    return set(symptom.antennas) <= set(cause.antennas)
