"""Mending what a recorder did to a stream: its start, I and Q, DC, its centre and its rate."""

from collections.abc import Callable, Iterator

import numpy as np

from ...checks import real_number, whole_number
from ...sync.dc_removal import DcRemover
from ...sync.tuner import Tuner, as_ratio
from .reader import Recording


class Corrected:
    """A recording, as a receiver should have it.

    Args:
        dc_window: samples over which DC is averaged and removed; 0 for no removal.
        skip: samples to leave out at the start.
        swap_iq: exchange I and Q.
        shift, oversampling: see `Tuner`. A shift beyond 1/2 is in Hz.

    Attributes:
        sample_rate: after resampling, or 0 if not known.
    """

    def __init__(
        self,
        recording: Recording,
        dc_window: int = 0,
        skip: int = 0,
        swap_iq: bool = False,
        shift: float = 0,
        oversampling: str | float = 1,
    ) -> None:
        self._recording = recording
        ratio = as_ratio(oversampling)
        self._tuner = Tuner(_in_cycles(shift, recording), ratio)
        self.sample_rate = recording.notes.sample_rate / float(ratio)
        self._dc = DcRemover(recording.notes.antennas, dc_window) if dc_window else None
        self._skip, self._swap_iq = whole_number("skip", skip), swap_iq

    def pieces(self, progress: Callable[[int], object]) -> Iterator[tuple[int, np.ndarray]]:
        """Each with its position. An empty one says that a pipe has nothing to give.

        `progress` is called with the number of samples just read.
        """
        for position, samples in self._recording.pieces():
            progress(len(samples))
            if not len(samples):
                yield self._tuner.position, samples
            kept = samples[max(self._skip - position, 0) :]
            if len(kept):
                kept = 1j * kept.conj() if self._swap_iq else kept
                kept = self._dc.process(kept) if self._dc else kept
                yield from self._tuner.push(max(position - self._skip, 0), kept)
        yield from self._tuner.finish()


def _in_cycles(shift: float, recording: Recording) -> float:
    rate = recording.notes.sample_rate
    if abs(real_number("shift", shift)) > 0.5 and not abs(shift) <= rate / 2:
        known = (
            f"within {rate / 2:g} Hz of the centre" if rate else f"in cycles a sample, since {recording} states no rate"
        )
        raise ValueError(f"shift must be {known}; divide the offset by the sample rate")
    return shift / rate if abs(shift) > 0.5 else shift
