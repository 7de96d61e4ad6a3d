"""ADCs with known random thresholds, as a block."""

import numpy as np
from gnuradio import gr

from ..adc.converters import Converters
from ..adc.dither import dithered_stream
from ..adc.quantizer import quantize
from ..scenario import Scenario
from .runtime import Port, SlotBlock


class dithered_quantizer(SlotBlock):
    """The scenario's ADCs: `quantizer` at its `adc_bits` and `rms`, with the thresholds that its `dither` gives."""

    def __init__(self, scenario: Scenario) -> None:
        port = Port.carrying("samples", scenario)
        super().__init__(scenario, [port], [port])
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self._position = 0

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        scenario, written = self.scenario, 0
        for slot, piece in self.segments(0, inputs[0][: len(outputs[0])]):
            self._position = self._position if slot is None else slot * scenario.slot_length
            shifted, out = dithered_stream(piece, scenario, self._position), outputs[0][written : written + len(piece)]
            out[:] = quantize(shifted) if np.max(scenario.adc_bits) == 1 else Converters.of(scenario).digitize(shifted)
            self._position += len(piece)
            written += len(piece)
        self.consume(0, written)
        return written
