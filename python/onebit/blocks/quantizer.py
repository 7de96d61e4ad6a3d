"""The one-bit ADCs as a block."""

import numpy as np
from gnuradio import gr

from .. import checks
from ..quantization import quantize
from ..scenario import MAX_ANTENNAS
from .base import Block
from .ports import Port


class quantizer(Block):
    """Replaces I and Q of every antenna with +-1/sqrt(2). Tags pass through."""

    def __init__(self, antennas: int) -> None:
        port = Port.without_slots(np.complex64, checks.whole_number("antennas", antennas, 1, MAX_ANTENNAS))
        super().__init__([port], [port])
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        quantize(inputs[0][:count], out=outputs[0][:count])
        self.consume(0, count)
        return count
