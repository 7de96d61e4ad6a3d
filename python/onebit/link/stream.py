"""A radio's stream as the receiver sees it: the ADCs' cells."""

import numpy as np

from ..adc.converters import Converters
from ..adc.gain_control import Digitizer, measured_rms
from ..adc.samples import all_finite
from ..bursts.cells import Cells
from ..compiled.ahead import dry_run
from ..detection.subcarriers import whole_parts
from ..scenario import Scenario
from ..sync.buffer import SampleBuffer


class Stream(SampleBuffer):
    """Samples that are finer than the scenario's ADCs meet ADCs that are set for the stretch that is asked for."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario.antennas)
        self._digitizer = Digitizer(scenario)
        self._converters = Converters.of(scenario)
        self._adc = self._converters.settings(scenario.rms**2)
        with dry_run():
            self.cells(0, 1).residual()

    def append(self, samples: np.ndarray) -> None:
        super().append(samples.astype(np.complex64, copy=False))

    def cells(self, start: int, length: int) -> Cells:
        """In the stream's units."""
        converters = self._converters
        samples = self.window(start, length)
        is_there = np.ones(length, bool)
        if not all_finite(samples):
            is_there = np.isfinite(samples).all(axis=1)
            samples = np.where(is_there[:, None], samples, 0)
        if self._digitizer.needs_digitizing(samples):
            gain = converters.rms / measured_rms(samples, int(is_there.sum()))
            levels = converters.digitize(samples * gain.astype(np.float32))
            return Cells(whole_parts(levels, converters), self._adc, is_there).in_units(gain)
        if not converters.are_signs:
            converters.require_levels(samples[samples.any(axis=1)])
        return Cells(whole_parts(samples, converters), self._adc, is_there)
