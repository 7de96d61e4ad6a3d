"""The receiver whose ADCs follow the tracker's prediction."""

from collections import deque

import numpy as np

from ..adc.converters import Converters
from ..adc.samples import components
from .bayes import Bayes


class AdaptiveReceiver(Bayes):
    """ADCs and `bayes` in one loop: each threshold is the predicted sample, so a bit is the innovation's sign.

    It takes samples before quantization, in units of the noise. Only the ADCs see more than their levels. Those of
    more than one bit are set for the innovation's rms.
    """

    takes_analog = True
    can_use_data = False

    def _build(self) -> None:
        if self.scenario.phase_mode != "off":
            raise ValueError("adaptive thresholds cannot follow a carrier's phase; set phase_tracking to off")
        super()._build()

    def _forget(self) -> None:
        super()._forget()
        self._arrived = self._tracker.belief.forecast(0)
        self._on_the_way: deque[tuple[int, tuple[np.ndarray, np.ndarray]]] = deque()

    def _update(self, pilots: np.ndarray, phasors: np.ndarray | None, estimates: np.ndarray, error: np.ndarray) -> None:
        belief = self._tracker.belief
        delay = self.scenario.feedback_delay
        converters = self._converters
        for index, slot in enumerate(range(self.slot, self.slot + len(pilots))):
            while self._on_the_way and self._on_the_way[0][0] <= slot:
                self._arrived = self._on_the_way.popleft()[1]
            prediction, variance = self._arrived if delay else belief.forecast(1)
            phasor = None if phasors is None else phasors[index : index + 1]
            stated_rows = belief.prior.turned_rows(phasor)
            rows = stated_rows[0] * np.sqrt(belief.snr_factors).repeat(self.scenario.taps)
            thresholds = self._as_converted(rows @ prediction)
            innovation = pilots[index] - thresholds
            if not converters.are_signs:
                missed = (abs(thresholds - rows @ prediction) ** 2).mean(axis=0) + (abs(rows) ** 2 @ variance).mean()
                converters = Converters(converters.bits, np.sqrt(belief.noise + missed))
                belief.set_adc(converters.settings(1))
            found = self._tracker.step(converters.digitize(innovation)[None], stated_rows, thresholds[None])
            estimates[index : index + 1], error[index : index + 1] = self._results(found)
            if delay:
                self._on_the_way.append((slot + 1 + delay, belief.forecast(1 + delay)))

    def _as_converted(self, thresholds: np.ndarray) -> np.ndarray:
        """Through a uniform DAC, whose range is close to the best for a Gaussian signal of the stated power."""
        scenario = self.scenario
        bits = scenario.threshold_bits
        if not bits:
            return thresholds
        power = ((abs(scenario.pilot_matrix) ** 2).mean(axis=0) * scenario.snr) @ scenario.channel_power
        step = np.maximum(np.sqrt(power / 2).repeat(2), 1e-9) * min(1.25 + 0.35 * bits, 4.5) / 2 ** (bits - 1)
        codes = np.clip(np.floor(components(thresholds) / step), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
        return ((codes + 0.5) * step).view(complex)
