"""From one user's symbols to its frames on the air, as a block."""

import numpy as np
import pmt

from .. import checks
from ..link.receiver import require_link
from ..link.transmitter import user_frames
from ..scenario import Scenario
from .runtime import Block, Outbox, Port

START_OF_BURST, END_OF_BURST = pmt.intern("tx_sob"), pmt.intern("tx_eob")
# In frames. A message waits behind all the silence that the buffers hold, while a radio needs some in hand.
WAITING_SYMBOLS, WAITING_SAMPLES = 4, 8
FEWEST_SAMPLES = 2**14


class ofdm_modulator(Block):
    """In: one item a frame, of its constellation points; zeros give a frame of silence. Out: the samples.

    With `free_running`, each frame is a burst between UHD's tx_sob and tx_eob tags, and zeros give nothing.

    Args:
        user: from 0 to K - 1.
        amplitude: the rms of the samples. OFDM peaks at about four times that.
        fills_idle: a free user's zeros give silence too, and its output is one stream without those tags.
        length_tag: the key of a tag that gives each frame's length at its first sample, as Soapy's sink asks.
    """

    def __init__(
        self, scenario: Scenario, user: int = 0, amplitude: float = 0.2, fills_idle: bool = False, length_tag: str = ""
    ) -> None:
        self._scenario = require_link(scenario)
        symbols = Port(np.complex64, scenario.symbols_per_slot, WAITING_SYMBOLS)
        samples = Port(np.complex64, 1, max(WAITING_SAMPLES * scenario.frame_length, FEWEST_SAMPLES))
        super().__init__([symbols], [samples])
        self._user = checks.whole_number("user", user, 0, scenario.users - 1)
        self._sends_bursts = scenario.free_running and not checks.truth_value("fills_idle", fills_idle)
        self._tags = [(START_OF_BURST, 0, pmt.PMT_T), (END_OF_BURST, -1, pmt.PMT_T)] * self._sends_bursts
        if length_tag:
            self._tags.append((pmt.intern(length_tag), 0, pmt.from_long(scenario.frame_length)))
        self._outbox = Outbox()
        self.set_amplitude(amplitude)

    def set_amplitude(self, amplitude: float) -> None:
        self._amplitude = checks.real_number("amplitude", amplitude, 0)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._outbox)]

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        length = self._scenario.frame_length
        symbols = inputs[0][: 0 if self._outbox else 1 + len(outputs[0]) // length]
        is_sent = symbols.any(axis=1)
        frames = user_frames(symbols, self._scenario, self._user) * (self._amplitude * is_sent)[:, None]
        self.consume(0, len(symbols))
        waiting = [frames[is_sent] if self._sends_bursts else frames]
        count = self._outbox.write(outputs[0], lambda index: waiting.pop() if waiting else None)
        first = self.nitems_written(0)  # its output is nothing but frames
        for key, place, value in self._tags:
            for position in range(first + (place - first) % length, first + count, length):
                self.add_item_tag(0, position, key, value)
        return count
