"""A radio's stream as the receiver sees it: the ADCs' cells, and the signals of the frames decoded so far."""

from typing import NamedTuple

import numpy as np

from ..adc.converters import Converters
from ..adc.gain_control import Digitizer, measured_rms
from ..adc.samples import all_finite
from ..compiled.ahead import dry_run
from ..detection.subcarriers import whole_parts
from ..inference.linearisation import Residual, linearised
from ..scenario import Scenario
from ..sync.buffer import SampleBuffer
from ..sync.frame_search import FrameSearch


class Window(NamedTuple):
    """A stretch of the stream, in some unit for each antenna."""

    parts: np.ndarray  # (n, 2 M): the levels, as from `whole_parts`
    cells: np.ndarray  # (3, M): the step, the outermost level, and the power that the ADCs were set for
    known: np.ndarray | None  # (n, M): the sum of the decoded frames, if there are any
    is_there: np.ndarray  # (n,): false for samples that were lost
    unit: np.ndarray  # (M,): in the stream's own units

    def in_units(self, unit: np.ndarray) -> "Window":
        ratio = self.unit / unit
        cells = self.cells * ratio ** np.array([[1], [0], [2]])
        known = None if self.known is None else self.known * ratio.astype(np.float32)
        return Window(self.parts, cells, known, self.is_there, unit)

    def at(self, places: np.ndarray) -> "Window":
        known = None if self.known is None else self.known[places]
        return Window(self.parts[places], self.cells, known, self.is_there[places], self.unit)

    def complex_levels(self) -> np.ndarray:
        levels = self.parts.astype(np.float32)
        return (2 * levels + 1 if self.cells[1].max() == 1 else levels).view(np.complex64)

    def residual(self, also_known: np.ndarray | None = None) -> Residual:
        """What the cells say of all else."""
        known = self.known if also_known is None else also_known if self.known is None else self.known + also_known
        residual = linearised(self.parts, self.cells, known)
        residual.samples[~self.is_there] = 0
        return residual


class Stream(SampleBuffer):
    """Samples that are finer than the scenario's ADCs are digitized a window at a time, for that window's rms."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario.antennas)
        self._digitizer = Digitizer(scenario)
        self._adcs = Converters.of(scenario)
        self._cells = self._adcs.settings(scenario.rms**2)
        self._decoded: list[tuple[int, np.ndarray]] = []  # each frame's first position, and its signal
        self._searched: tuple[tuple[int, ...], np.ndarray] = (), self.samples
        with dry_run():
            linearised(np.zeros((1, 2 * scenario.antennas), np.int16), self._cells, None)

    def append(self, samples: np.ndarray) -> None:
        super().append(samples.astype(np.complex64, copy=False))

    def levels(self, start: int, length: int) -> Window:
        samples = self.window(start, length)
        is_there = np.ones(length, bool)
        if not all_finite(samples):
            is_there = np.isfinite(samples).all(axis=1)
            samples = np.where(is_there[:, None], samples, 0)
        unit = np.ones(samples.shape[1])
        if self._digitizer.needs_digitizing(samples):
            unit = measured_rms(samples, int(is_there.sum())) / self._adcs.rms
            samples = self._adcs.digitize(samples / unit.astype(np.float32))
        elif not self._adcs.are_signs:
            self._adcs.require_levels(samples[samples.any(axis=1)])
        return Window(whole_parts(samples, self._adcs), self._cells, self.known(start, length, unit), is_there, unit)

    def searchable(self, start: int, length: int, search: FrameSearch) -> np.ndarray:
        """The residual there, prepared for a search. Users who are all yet to be found ask for the same one."""
        if self._searched[0] != (span := (start, length, min(self.end, start + length))):
            self._searched = span, search.prepared(self.levels(start, length).residual().samples)
        return self._searched[1]

    def known(self, start: int, length: int, unit: np.ndarray) -> np.ndarray | None:
        """The sum of the decoded frames there, in that unit; None if there is none."""
        overlapping = [
            (first - start, signal) for first, signal in self._decoded if -len(signal) < first - start < length
        ]
        if not overlapping:
            return None
        known = np.zeros((length, len(unit)), np.complex64)
        for lead, signal in overlapping:
            known[max(lead, 0) : lead + len(signal)] += signal[max(-lead, 0) : length - lead]
        return known if (unit == 1).all() else known / unit.astype(np.float32)

    def add_decoded(self, first: int, signal: np.ndarray) -> None:
        """A frame's (n, M) signal from that position on, in the stream's units."""
        self._decoded.append((first, signal))
        self._searched = (), self.samples

    def discard_before(self, position: int) -> None:
        super().discard_before(position)
        self._decoded = [(first, signal) for first, signal in self._decoded if first + len(signal) > position]
