"""5G's uplink receiver, as a block."""

from typing import Any

from gnuradio import blocks, gr

from ..nr import Cell
from .pusch_decoder import pusch_decoder


class pusch_receiver(gr.hier_block2):
    """In: samples, levels or signs. It searches for the slots, unless `slot` tags say where they are.

    Optional outputs: each grant's bytes, with zeros for a lost block; then, with one item a slot, the soft symbols, the
    channel estimate, and the block error rate. The `pdus` port gives each block that arrives, and `report` the summary.

    Args:
        adc_bits, detector, tracks: see `nr.Receiver`. Samples that are finer pass through ADCs of those bits.
        window: the slots over which the block error rate is taken.
        report_every: slots between messages on the `report` port; 0 for none.
    """

    def __init__(
        self,
        cell: Cell,
        adc_bits: int = 1,
        detector: str = "likelihood",
        tracks: bool = True,
        window: int = 20,
        report_every: int = 20,
    ) -> None:
        decoder = pusch_decoder(cell, adc_bits, detector, tracks, window, report_every)
        users, own = len(cell.grants), decoder.output_signature()
        sizes = [1] * users + [own.sizeof_stream_item(port) for port in range(users, own.max_streams())]
        super().__init__(
            "onebit_pusch_receiver", decoder.input_signature(), gr.io_signature.makev(len(sizes), len(sizes), sizes)
        )
        self._decoder = decoder
        self.connect(self, decoder)
        for port, size in enumerate(sizes):
            source: Any = decoder, port
            if port < users:
                self.connect(source, source := blocks.vector_to_stream(1, own.sizeof_stream_item(port)))
            self.connect(source, (self, port))
            self.connect(source, blocks.null_sink(size))  # so that any of the outputs may be left open
        for name in ("pdus", "report"):
            self.message_port_register_hier_out(name)
            self.msg_connect(decoder, name, self, name)

    def set_adc_bits(self, adc_bits: int) -> None:
        """From any thread. The receiver then forgets the users' channels."""
        self._decoder.set_adc_bits(adc_bits)

    def summary(self) -> dict[str, Any]:
        """What `gr-onebit nr receive --json` prints."""
        return self._decoder.delivery.summary()
