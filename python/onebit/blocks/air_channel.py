"""The scenario's channel for any stream, as a block."""

import numpy as np

from ..channel.impairments import Air
from ..scenario import Scenario, require_scenario
from .runtime import Port, SlotBlock

MOST_GAIN_DB = 9.5


class air_channel(SlotBlock):
    """In: all users at one instant, at the scenario's reference_amplitude. Out: all antennas, after the air."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        inputs, outputs = (
            [Port.without_slots(np.complex64, length)]
            for length in (require_scenario(scenario).users, scenario.antennas)
        )
        super().__init__(scenario, inputs, outputs)
        self._air = Air(scenario, seed)
        self._has_checked_power = False

    def retune(self, scenario: Scenario) -> None:
        self._air.retune(scenario)

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = self._air.process(inputs[0][:count])
        if not self._has_checked_power:
            self._check_power(inputs[0][:count])
        self.consume(0, count)
        return count

    def _check_power(self, samples: np.ndarray) -> None:
        """The Uplink Transmitter's default suits a radio, and is 14 dB below the default here."""
        sent = abs(samples[samples != 0]) ** 2
        self._has_checked_power = len(sent) >= 1000
        reference = self.scenario.reference_amplitude
        if self._has_checked_power and abs(gain_db := 10 * np.log10(sent.mean() / reference**2)) > MOST_GAIN_DB:
            error = f"{abs(gain_db):.0f} dB {'above' if gain_db > 0 else 'below'} the scenario's"
            rms = np.sqrt(sent.mean())
            self.warn(f"its input has an rms of {rms:.2g}, so the SNR is {error}; set reference_amplitude to that")
