"""Finding, holding and numbering the frames in a stream that starts anywhere."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..adc.quantizer import signs
from ..adc.samples import all_finite, as_complex
from ..diagnosis.antennas import AntennaWatch
from ..logs import log
from ..scenario import Scenario, require_scenario
from .buffer import SampleBuffer
from .forgetting import running_sums
from .frame_detector import FrameDetector
from .lock import FrameLock
from .numbering import Run
from .offsets import OffsetFinder

REACH = 2  # samples either side of the expected start that are watched
PATIENCE = 4  # frames missed in a row before the search starts again
TIMING_MEMORY = 0.7
HYSTERESIS = 1.1
MOST_AT_ONCE = 256  # frames


class Synchroniser:
    """Cuts a stream into slots, using only its signs. Chunking changes nothing.

    Slot 0 is the first frame found. Numbers follow the time from there, so lost frames leave a gap in them.

    Attributes:
        locked: whether frames are being followed.
        slots, locks: slots delivered, and times that lock was gained.
        start: where the latest frame began, in samples from the stream's start, lost ones included.
        trailing: samples of a frame that `finish` cut short.
        antennas: lists the `stuck` and `dead` ones.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = require_scenario(scenario)
        _check_for_radio(scenario)
        known = np.concatenate([scenario.preamble_matrix, scenario.pilot_matrix])
        self._detector = FrameDetector(known, scenario.antennas)
        self._carriers = OffsetFinder(known, scenario.frame_length)
        self.antennas = AntennaWatch(scenario.antennas, scenario.users, scenario.fading_time)
        self.slots = self.trailing = 0
        self._buffer = SampleBuffer(scenario.antennas)
        self._lock = FrameLock(scenario.frame_length)
        self._missed = 0
        self._at_once = 1
        self._step = 0  # by which the start has moved since the latest frame
        self._profile = np.zeros((2 * REACH + 1, scenario.users))

    @property
    def locked(self) -> bool:
        return self._lock.is_locked

    @property
    def locks(self) -> int:
        return self._lock.locks

    @property
    def start(self) -> int:
        return self._lock.start

    def push(self, samples: ArrayLike) -> list[Run]:
        """Take the next (n, M) samples. Returns the runs of (slots, tau + data_symbols, M) that they complete."""
        array = as_complex(samples)
        if array.ndim != 2 or array.shape[1] != self.scenario.antennas:
            raise ValueError(f"samples must have shape (samples, {self.scenario.antennas}), not {array.shape}")
        return _joined(self.push_in_place(array))

    def push_in_place(self, samples: np.ndarray) -> list[Run]:
        """As `push`, for a complex array of the right shape. The runs may be views of it."""
        buffer = self._buffer
        start = buffer.end
        self.antennas.add_samples(samples, start)
        # Only as much is joined to what was held as the frames that straddle the two need.
        joined = min(len(samples), 2 * self.scenario.frame_length)
        buffer.append(samples[:joined])
        found = self._cut(final=False)
        if buffer.first < start:
            buffer.append(samples[joined:])
        else:
            buffer.samples = samples[buffer.first - start :]
        found += self._cut(final=False)
        buffer.samples = buffer.samples.copy()
        return found

    def jump(self, samples: int) -> list[Run]:
        """That many samples were lost; negative if the time went back. Returns slots as `push` does."""
        if samples <= 0:
            return self.finish() if samples else []
        runs = _joined(self._cut(final=True))
        self._buffer.skip(samples)
        self._lock.skip_to(self._buffer.first)
        self._missed = 0
        return runs

    def finish(self) -> list[Run]:
        """The stream has ended. Returns the slots that were waiting for more."""
        runs = _joined(self._cut(final=True))
        self.trailing = max(self._buffer.end - self._lock.cursor, 0) % self._lock.period if self.locked else 0
        self._buffer.skip(0)
        self._lock.release(self._buffer.first)
        self._missed = 0
        return runs

    @property
    def offsets(self) -> np.ndarray:
        """Each user's carrier offset in cycles a sample."""
        return self._carriers.offsets()

    def state(self) -> dict[str, Any]:
        """`score` is 1 for noise; `delays` are each user's, in samples after `start`."""
        return {
            "locked": self.locked,
            "slot": self._lock.number,
            "start": self.start,
            "score": float(self._profile[REACH].mean()),
            "delays": (self._profile.argmax(axis=0) - REACH + self._step).tolist() if self.slots else [],
            "offsets": self.offsets.tolist(),
            "stuck": self.antennas.stuck,
            "dead": self.antennas.dead,
        }

    def _bits(self, positions: np.ndarray) -> np.ndarray:
        """Signs at these positions; 0 where there is no finite sample."""
        buffer = self._buffer
        held = buffer.samples.take(positions - buffer.first, axis=0, mode="clip")
        bits = signs(held, np.dtype(np.complex64))
        bits[(positions < buffer.first) | (positions >= buffer.end)] = 0
        return bits if all_finite(held) else bits * np.isfinite(held)

    def _cut(self, final: bool) -> list[Run]:
        found: list[Run] = []
        while self._follow(found) if self.locked else self._search(final):
            pass
        self._buffer.discard_before(self._lock.cursor - 2 * REACH)
        return found

    def _search(self, final: bool) -> bool:
        lock = self._lock
        length = self._detector.length
        stop = lock.cursor + lock.period + 2 * length
        if self._buffer.end < (lock.cursor + length if final else stop):
            return False
        start = self._detector.search(self._bits(np.arange(lock.cursor, min(stop, self._buffer.end))), lock.period)
        if start is None:
            lock.cursor += lock.period
        else:
            lock.acquire(lock.cursor + start)
            self._missed = 0
            self._profile[:] = 0
        return True

    def _follow(self, found: list[Run]) -> bool:
        """Takes several frames at once, as far as the first that is missed or moves the start."""
        lock = self._lock
        start = lock.cursor + self._missed * lock.period
        if (count := min((self._buffer.end - start) // lock.period, self._at_once)) < 1:
            return False
        places = np.arange(-REACH, self._detector.length + REACH)
        bits = self._bits(start + lock.period * np.arange(count)[:, None] + places)
        bits[:, lock.period + REACH :] = 0  # the next frame's, which may not have come yet
        correlation = self._detector.correlate(bits)
        scores = (correlation.real**2 + correlation.imag**2).mean(axis=3)
        is_held = scores[:, REACH - 1 : REACH + 2].mean(axis=2).max(axis=1) >= self._detector.hold_threshold
        if not is_held[0]:
            self._missed += 1  # it is kept: if the next is in place, it only faded
            self._at_once = 1
            if self._missed >= PATIENCE:
                lock.release(lock.cursor + 1)
                log.warning("lost the frame after slot %d; searching", lock.number)
            return True
        count, self._step = self._steer(scores[: None if is_held.all() else is_held.argmin()])
        if self._missed or lock.elapsed > 1:
            self._carriers.interrupt()
        found.append(self._deliver(self._missed + count))
        self._carriers.add(bits[:count, REACH:], correlation[:count, REACH])
        lock.cursor += self._step
        self._missed = 0
        self._at_once = min(2 * (count if count < len(bits) else self._at_once), MOST_AT_ONCE)
        return True

    def _deliver(self, count: int) -> Run:
        lock = self._lock
        samples = self._buffer.window(lock.cursor, count * lock.period).reshape(count, lock.period, -1)
        lock.take(count)
        self.slots += count
        return Run(lock.number - count + 1, samples[:, lock.period - self.scenario.slot_length :])

    def _steer(self, scores: np.ndarray) -> tuple[int, int]:
        """Follow clock drift: returns after how many of these frames the start must move, and by which sample."""
        profiles = running_sums(
            self._profile if self._profile.any() else scores[0], (1 - TIMING_MEMORY) * scores, TIMING_MEMORY
        )
        early, prompt, late = profiles[:, REACH - 1 : REACH + 2].sum(axis=2).T
        steps = np.where(late > early, 1, -1) * (np.maximum(early, late) > HYSTERESIS * prompt)
        last = int((steps != 0).argmax()) if steps.any() else len(steps) - 1
        self._profile = np.roll(profiles[last], -steps[last], axis=0)
        return last + 1, int(steps[last])


def _joined(runs: list[Run]) -> list[Run]:
    """Copies, in as few runs as can be."""
    ends = [None, *(slot + len(data) for slot, data in runs)]
    breaks = [index for index, run in enumerate(runs) if run.slot != ends[index]]
    pieces = (runs[begin:end] for begin, end in pairwise([*breaks, len(runs)]))
    return [Run(piece[0].slot, np.concatenate([run.data for run in piece])) for piece in pieces]


def _check_for_radio(scenario: Scenario) -> None:
    if scenario.is_wideband:
        raise ValueError(
            "frames with taps or subcarriers are found by `gr-onebit receive`, or the Uplink Receiver block"
        )
    if scenario.pilot_rotation or scenario.dither:
        raise ValueError("pilot_rotation and dither need the sender's slot numbers, which a frame does not carry")
    if isinstance(scenario.pilots, int) and not scenario.pilot_cover and not len(scenario.preamble_matrix):
        raise ValueError("plain DFT pilots are tones and have no timing peak; give the scenario a preamble")
