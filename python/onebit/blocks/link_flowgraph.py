"""A whole link in one flowgraph: transmitters, their radios' faults, the air, ADCs and the receiver."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ..experiments.link_trial import radios_of
from ..link.packets import packet_capacity
from ..scenario import Scenario
from .air_channel import air_channel
from .quantizer import quantizer
from .radio_impairments import radio_impairments
from .runtime import run
from .uplink_receiver import uplink_receiver
from .uplink_transmitter import uplink_transmitter


class Arrived(NamedTuple):
    messages: list[bytes]
    symbols: np.ndarray  # (frames, K, symbols a slot)
    summary: dict[str, Any]


class LinkFlowgraph(gr.top_block):
    """Its radios are those of the sweeps' `link`."""

    def __init__(self, scenario: Scenario, messages: Sequence[bytes], seed: int = 0) -> None:
        super().__init__("gr-onebit link")
        users = scenario.users
        self._shape = -1, users, scenario.symbols_per_slot
        self._receiver = uplink_receiver(scenario)
        self._sinks = [blocks.vector_sink_b() for _ in messages]
        self._symbols = blocks.vector_sink_c(users * scenario.symbols_per_slot)
        frames = [-(-len(message) // packet_capacity(scenario)) for message in messages]
        # Zeros follow, until the user who is most behind has certainly finished.
        total = max(frames) + 2 + int(8 * np.sqrt(max(frames)) * bool(scenario.pause))
        together = blocks.streams_to_vector(gr.sizeof_gr_complex, users)
        for user, (message, count) in enumerate(zip(messages, frames, strict=True)):
            lengths = [count * scenario.frame_length, (total - count) * scenario.frame_length]
            then_zeros = blocks.stream_mux(gr.sizeof_gr_complex, lengths)
            transmitter = uplink_transmitter(scenario, user, amplitude=scenario.reference_amplitude)
            self.connect(blocks.vector_source_b(list(message)), transmitter, then_zeros, (together, user))
            self.connect(blocks.null_source(gr.sizeof_gr_complex), (then_zeros, 1))
            self.connect((self._receiver, user), self._sinks[user])
        radios = radio_impairments(users, seed=seed, **radios_of(scenario))
        adcs = quantizer(scenario.antennas, 0, scenario.adc_bits, scenario.rms)
        self.connect(together, radios, air_channel(scenario, seed), adcs, self._receiver)
        self.connect((self._receiver, users), self._symbols)

    def measure(self) -> Arrived:
        run(self)
        symbols = np.reshape(self._symbols.data(), self._shape)
        return Arrived([bytes(sink.data()) for sink in self._sinks], symbols, self._receiver.summary())
