"""How a link is doing, judged without the truth."""

from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

from ..bursts.cells import Cells
from ..bursts.codewords import COMFORTABLE_SINR
from ..diagnosis.antennas import AntennaWatch
from ..diagnosis.fault import Fault
from ..diagnosis.interferers import InterfererWatch, interference_fault
from ..diagnosis.presence import has_prefixes
from ..logs import log
from ..measures.errors import decibels
from ..scenario import Scenario
from .frames import Frame
from .long_echoes import MOST_OUTSIDE
from .other_codes import code_that_decodes
from .pilot_cleaning import CleanPilots
from .records import Progress, Tracked
from .unexplained import OTHER_PILOTS

MEMORY = 20  # frames in the averages
WARN_EVERY = 16  # frames between looks for a cause to warn of
PERSISTENCE = 3  # frames in a row that must show a fault
CLOCK_FRAMES = 31  # before which the timing loop's drift means little
SILENT_FRAMES = 3  # after which a user is no longer said to be heard
USUAL_PAUSES = 10  # that a user is given on top, if it has paused within so many of its frames:
PAUSE_MEMORY = 64
OFDM_SYMBOLS = 12  # that are searched for an interferer's prefixes
FAR_WORSE = 0.5  # the data's SINR over the predicted one
MOST_DETUNING = 0.3  # between two users, in subcarrier spacings
LONG_ECHOES = "its echoes reach beyond its taps; raise taps and cyclic_prefix"
OR_FREE = "or set free_running at both ends"
APART = f"the users arrive further apart than the prefix; start them together, {OR_FREE}"
DETUNED = f"the users' carriers are too far apart for the subcarrier spacing; tune them closer, {OR_FREE}"


class Status:
    """Attributes:
    frames: by user, those that it was heard in.
    short_frames: those that began as ours do, but ended early.
    progress: the receiver's latest word on the whole stream.
    """

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self._scenario = scenario
        self.progress = progress
        self._antennas = AntennaWatch(
            scenario.antennas, scenario.users * min(scenario.taps, 2), scenario.fading_time, logs=False
        )
        self._band = InterfererWatch()
        self._ofdm_looks: deque[bool] = deque(maxlen=PERSISTENCE)
        self._has_interference = False
        self._symptoms: list[Fault] = []
        self._antenna_faults = 0  # that have been passed on
        self._pauses: list[deque[tuple[int, int]]] = [deque() for _ in range(scenario.users)]  # after which frame
        self.frames, self._bad_frames, self._in_step = np.zeros((3, scenario.users), int)
        self.short_frames = 0
        self._messages: list[str] = []
        self._noise, self._profile = np.ones(scenario.users), np.zeros((scenario.users, scenario.taps))
        self._ample = 4 * 10 ** (COMFORTABLE_SINR[scenario.modulation] / 10)  # predictions beyond it seldom come true
        self._latest: dict[int, Frame] = {}
        self._code_searches = np.full(scenario.users, PERSISTENCE)  # that are left
        self._warned: set[tuple[int, str]] = set()

    def watch_samples(self, samples: np.ndarray, position: int) -> None:
        self._antennas.add_samples(samples, position)
        for fault in self._antennas.faults[self._antenna_faults :]:
            if fault.name == "stuck antenna":
                self.warn(fault.message)
            else:
                self._symptoms.append(fault)
        self._antenna_faults = len(self._antennas.faults)

    def watch_band(self, tracked: Tracked) -> None:
        pilots = tracked.pilots
        if pilots is None or tracked.outside.max() > MOST_OUTSIDE:  # such an echo would pass for an interferer
            return
        self._band.add(pilots.unexplained, pilots.interferers, pilots.floor, pilots.distortion, pilots.our_power)
        if pilots.interferers.size and not self._has_interference:
            self._ofdm_looks.append(self._is_ofdm(tracked.cells, pilots))
            if self._band.count:
                self._has_interference = True
                is_a_sender = sum(self._ofdm_looks) > PERSISTENCE / 2
                fault = (
                    Fault("other pilots", OTHER_PILOTS) if is_a_sender else interference_fault(self._band.interferers)
                )
                self._symptoms.append(fault)

    def take_symptoms(self) -> list[Fault]:
        """What has gone wrong since the last call, which may have another cause than it seems."""
        symptoms, self._symptoms = self._symptoms, []
        return symptoms

    def warn(self, message: str) -> None:
        """Once."""
        if message not in self._messages:
            self._messages.append(message)
            log.warning("%s", message)

    def add(self, frame: Frame) -> bool:
        """Returns whether it is a frame of this scenario."""
        if frame.is_short:
            self.short_frames += 1
            return False
        for user, (is_heard, sinr, predicted) in enumerate(
            zip(frame.heard, frame.sinr.tolist(), frame.promised_sinr.tolist(), strict=True)
        ):
            if not is_heard:
                continue
            self.frames[user] = count = int(self.frames[user]) + 1
            if user in self._latest:  # only frames that follow each other show the clock
                pause = frame.start - self._latest[user].start - self._scenario.frame_length
                self._in_step[user] += abs(pause) <= 2
                self._note_pause(user, count, pause)
            self._latest[user] = frame
            self._noise[user] += (1 / (sinr + 1e-3) - self._noise[user]) / min(count, MEMORY)
            is_bad = sinr < FAR_WORSE * min(predicted, self._ample) and not (frame.packets and frame.packets[user])
            self._bad_frames[user] = (self._bad_frames[user] + 1) * is_bad
            if count % WARN_EVERY == 1 or self._bad_frames[user] == PERSISTENCE:
                self._profile[user] += (frame.delay_profile[user] - self._profile[user]) / min(count, 3)
                self._examine(user, frame)
            if frame.packets and self._code_searches[user]:
                self._check_code(user, frame)
        return True

    @property
    def warnings(self) -> list[str]:
        """All that were logged."""
        return list(self._messages)

    @property
    def silences(self) -> np.ndarray:
        """The samples since each user's latest frame ended, or since the stream began."""
        ends = np.zeros(self._scenario.users, int)
        for user, frame in self._latest.items():
            ends[user] = frame.start + self._scenario.frame_length
        return np.maximum(self.progress.position - ends, 0)

    @property
    def heard(self) -> np.ndarray:
        """Who is on the air now, or in a pause such as it has made before."""
        usual = np.array([median(pause for _, pause in own) if own else 0 for own in map(tuple, self._pauses)])
        return (self.frames > 0) & (self.silences < SILENT_FRAMES * self._scenario.frame_length + USUAL_PAUSES * usual)

    def absences(self) -> Iterator[str]:
        return (f"user {user} was never heard" for user in np.flatnonzero(self.frames == 0))

    def by_user(self) -> dict[str, np.ndarray]:
        """NaN for a user that was never heard. Delays are of the energy's centre, after the earliest user's."""
        values = np.full((4, self._scenario.users), np.nan)
        for user, frame in self._latest.items():
            centres = self._centres(frame)
            values[:, user] = (
                -decibels(self._noise[user]),
                centres[user] - centres[frame.heard].min(),
                frame.offsets[user],
                -1e6 * frame.drifts[user] if self._in_step[user] >= CLOCK_FRAMES else np.nan,
            )
        names = "sinr_db", "delay", "offset", "clock_ppm"
        presence = {"frames": self.frames, "heard": self.heard, "silent_samples": self.silences}
        return {**presence, **dict(zip(names, values, strict=True)), "delay_profile": self._profile}

    def summary(self) -> dict[str, Any]:
        """`by_user`, with the counts of the whole stream and the warnings."""
        counts = {"locks": self.progress.locks, "shed_frames": self.progress.shed, "cut_frames": self.progress.cut}
        faults = {"stuck_antennas": self._antennas.stuck, "dead_antennas": self._antennas.dead}
        interferers = [interferer._asdict() for interferer in self._band.interferers]
        rest = {"short_frames": self.short_frames, "interferers": interferers, "warnings": self.warnings}
        return self.by_user() | counts | faults | rest

    def _note_pause(self, user: int, count: int, pause: int) -> None:
        pauses = self._pauses[user]
        if pause > self._scenario.frame_length // 2:
            pauses.append((count, pause))
        if pauses and pauses[0][0] < count - PAUSE_MEMORY:
            pauses.popleft()

    def _is_ofdm(self, cells: Cells, pilots: CleanPilots) -> bool:
        """The strongest interferer, in the beam that takes it and rejects all else."""
        scenario = self._scenario
        levels = cells.complex_levels()[
            : scenario.known_length + OFDM_SYMBOLS * (scenario.subcarriers + scenario.prefix)
        ]
        covariance = levels.T @ levels.conj()
        powers = covariance.diagonal().real + 1e-9
        direction = pilots.interferers[:, 0] * np.sqrt(
            powers / (pilots.floor + (abs(pilots.interferers) ** 2).sum(axis=1))
        )
        beam = np.linalg.solve(covariance + 1e-3 * np.diag(powers), direction).conj()
        return has_prefixes(levels @ beam, scenario.subcarriers, scenario.prefix)

    def _centres(self, frame: Frame) -> np.ndarray:
        return frame.delays + frame.delay_profile @ np.arange(self._scenario.taps)

    def _examine(self, user: int, frame: Frame) -> None:
        scenario = self._scenario
        at_the_edges = self._profile[user, [0, -1]].sum() if scenario.taps > 4 and self.frames[user] > 1 else 0
        beyond, apart = max(frame.outside[user], at_the_edges / 2), np.ptp(self._centres(frame)[frame.heard])
        detuned = np.ptp(frame.offsets[frame.heard]) * scenario.subcarriers
        causes = {LONG_ECHOES: beyond > MOST_OUTSIDE, APART: apart > scenario.prefix, DETUNED: detuned > MOST_DETUNING}
        for cause in (cause for cause, is_found in causes.items() if is_found):
            self._suspect(user, cause, f"user {user}: {cause}")
        if self._bad_frames[user] >= PERSISTENCE:
            has_cause = any(causes.values()) or self._antennas.faults or self._has_interference
            likely = (
                "see above" if has_cause else "the frame may not be this scenario's, or the channel changes within it"
            )
            figures = "an SINR of {:.0f} dB, where {:.0f} was predicted".format(
                *decibels([frame.sinr[user], frame.promised_sinr[user]])
            )
            self._suspect(
                user, "worse", f"user {user}: its data are far worse than its pilots promise ({figures}); {likely}"
            )

    def _check_code(self, user: int, frame: Frame) -> None:
        """Until a user has given one packet, its first clear frames are tried with other codes."""
        if frame.packets[user]:
            self._code_searches[user] = 0
        elif decibels(frame.sinr[user]) > COMFORTABLE_SINR[self._scenario.modulation] - 3:
            self._code_searches[user] -= 1
            if keys := code_that_decodes(self._scenario, frame.soft_bits(self._scenario, user), user):
                self.warn(f"user {user}: its frames hold packets of another code; set {keys}")
                self._code_searches[user] = 0

    def _suspect(self, user: int, kind: str, message: str) -> None:
        if (user, kind) not in self._warned:
            self._warned.add((user, kind))
            self._symptoms.append(Fault(kind, message))
