"""Finding faults of the antennas and the senders in frames that have been decoded. See docs/receivers.md."""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..adc.quantizer import LEVEL
from ..adc.samples import components
from ..diagnosis.fault import Fault
from ..diagnosis.own_views import FAR, LOOKS, Views, antenna_faults, own_views, silent_start
from ..diagnosis.presence import has_prefixes
from ..scenario import Scenario
from ..sync.buffer import SampleBuffer
from ..sync.phasors import phasors
from .frames import Frame
from .hypotheses import is_clear
from .packet_code import PacketCode
from .transmitter import user_frames

REACH = 3  # frames either side of one, in which an antenna may hear it
ENOUGH_LOOKS = 6  # frames that are compared after a symptom
MOST_USERS = 2  # of one frame
ROUTINE = 128  # frames between looks without a symptom
LOSS_SPACING = 32  # frames between those that lost packets call for
SAME_SILENCE = 0.1  # of its length
SILENT_START = (
    "user {user}: the first {samples} samples of its frames are missing, as when an amplifier is switched on late; "
    "set a preamble of at least {preamble} samples at both ends"
)


class _Look(NamedTuple):
    frame: Frame
    is_troubled: bool


class KnownFrames:
    """Compares some frames, as they were decoded, with what each antenna heard.

    Attributes:
        faults: all that it has found.
    """

    def __init__(self, scenario: Scenario, code: PacketCode | None, stream: SampleBuffer) -> None:
        self._scenario, self._code, self._stream = scenario, code, stream
        self._margin = REACH * scenario.frame_length
        self._waiting: deque[_Look] = deque()
        self._frames = self._wanted = self._next_for_a_loss = 0
        self._views: list[Views] = []
        self._looks = 0  # that gave those
        self._silences: dict[int, list[int]] = defaultdict(list)
        self.faults: list[Fault] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._wanted or self._waiting)

    def oldest_needed(self, position: int) -> int:
        """If no frame before that position is still to come."""
        return min([position, *(look.frame.start for look in self._waiting)]) - self._margin

    def suspect(self) -> None:
        self._wanted = ENOUGH_LOOKS

    def add(self, frame: Frame) -> None:
        if frame.failed.any() and self._frames >= self._next_for_a_loss:
            self._next_for_a_loss = self._frames + max(LOSS_SPACING, min(self._frames, ROUTINE))
            self.suspect()
        if self._wanted or self._frames % ROUTINE == 0:
            self._waiting.append(_Look(frame, self._wanted > 0))
            self._wanted = max(self._wanted - 1, 0)
        self._frames += 1

    def advance(self, is_cut: bool) -> None:
        """Look at the frames whose surroundings have come, or at all if the stream is cut here."""
        after = self._scenario.frame_length + self._margin
        while self._waiting and (is_cut or self._waiting[0].frame.start + after <= self._stream.end):
            self._look(*self._waiting.popleft())
        if is_cut and self._views:
            self._conclude()

    def _look(self, frame: Frame, is_troubled: bool) -> None:
        scenario = self._scenario
        first = frame.start - self._margin
        window = np.nan_to_num(self._stream.window(first, scenario.frame_length + 2 * self._margin), posinf=0, neginf=0)
        signs = (np.sign(components(window)) * np.float32(LEVEL)).view(np.complex64)
        echoes = range(min(scenario.taps, self._margin // 2))
        own = signs[self._margin :][: scenario.frame_length].T
        views = []
        for user in np.flatnonzero(frame.heard)[:MOST_USERS].tolist():
            sent, start = self._sent(frame, user), self._margin + round(frame.delays[user])
            if frame.packets[user] if frame.packets else is_clear(frame, user):
                views.append(own_views(sent, signs, start, echoes))
            if is_troubled:
                self._silences[user].append(silent_start(sent, scenario.known_length, signs[start:], echoes))
        if views:
            is_deaf = np.isnan([each.delays for each in views]).all(axis=0)
            for antenna in np.flatnonzero(is_deaf & ~is_deaf.all()):
                if has_prefixes(own[antenna], scenario.subcarriers, scenario.prefix, least=0):
                    views[0].delays[antenna] = FAR
        else:  # doubtful symbols would fit every antenna, so what the strongest one heard stands for the frame
            strongest = (abs(frame.taps) ** 2).sum(axis=(0, 2)).argmax()
            views = [own_views(own[strongest], signs, self._margin - len(echoes) // 2, echoes)]
        if is_troubled or self._views or any(antenna_faults([each] * LOOKS, scenario.frame_length) for each in views):
            self._views += views
            self._looks += 1
            if self._looks < ENOUGH_LOOKS:
                self._wanted = max(self._wanted, ENOUGH_LOOKS - self._looks - len(self._waiting))
            else:
                self._conclude()

    def _sent(self, frame: Frame, user: int) -> np.ndarray:
        """With its carrier. Without a packet, the soft symbols stand for those that were sent."""
        if self._code and (packet := frame.packets[user]):
            symbols = self._code.encode(packet, user)
        else:
            symbols = frame.soft[..., user].ravel()
            symbols = symbols / np.maximum(abs(symbols), 1)
        samples = user_frames(symbols[None], self._scenario, user)[0]
        return np.asarray(samples * phasors(2 * np.pi * (frame.offsets[user] * np.arange(len(samples)) % 1)))

    def _conclude(self) -> None:
        """From the looks so far, which are then forgotten."""
        faults = antenna_faults(self._views, self._scenario.frame_length)
        for fault in faults or self._silent_starts():
            if not any(old.name == fault.name and set(fault.antennas) <= set(old.antennas) for old in self.faults):
                self.faults.append(fault)
        self._views, self._looks = [], 0
        self._silences.clear()

    def _silent_starts(self) -> Iterator[Fault]:
        least = len(self._scenario.preamble_matrix) + self._scenario.prefix
        for user, silences in self._silences.items():
            samples = round(np.median(silences))
            agreeing = sum(abs(other - samples) <= SAME_SILENCE * samples for other in silences)
            if samples > least and agreeing >= LOOKS:
                message = SILENT_START.format(user=user, samples=samples, preamble=16 * (samples // 16 + 2))
                yield Fault(f"silent start of user {user}", message)
