"""One user's whole transmitter, as a block."""

from gnuradio import gr

from ..scenario import Scenario
from .ofdm_modulator import ofdm_modulator
from .packet_encoder import packet_encoder


class uplink_transmitter(gr.hier_block2):
    """`packet_encoder`, then `ofdm_modulator`: bytes or PDUs in, and samples for a radio sink out."""

    def __init__(
        self,
        scenario: Scenario,
        user: int = 0,
        source: str = "bytes",
        amplitude: float = 0.2,
        fills_idle: bool = False,
        length_tag: str = "",
    ) -> None:
        encoder = packet_encoder(scenario, user, source, fills_idle)
        modulator = ofdm_modulator(scenario, user, amplitude, fills_idle, length_tag)
        streams = int(source == "bytes")
        super().__init__(
            "onebit_uplink_transmitter",
            gr.io_signature(streams, streams, streams),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self.encoder, self.modulator = encoder, modulator
        self.connect(encoder, modulator, self)
        if streams:
            self.connect(self, encoder)
        else:
            self.message_port_register_hier_in("pdus")
            self.msg_connect(self, "pdus", encoder, "pdus")

    def set_amplitude(self, amplitude: float) -> None:
        self.modulator.set_amplitude(amplitude)
