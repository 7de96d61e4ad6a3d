"""From soft symbols to every user's bytes, as a block."""

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..link.delivery import Delivery
from ..link.packet_code import PacketCode
from ..scenario import Scenario
from ..transmit.constellations import soft_bits
from .runtime import REPORT_PORT, Port, SlotBlock

PDU_PORT, LENGTH_KEY = pmt.intern("pdus"), pmt.intern("packet_len")
MOST_ZEROS = 2**20  # for one gap; a receiver that joins a long stream has lost nothing that it wanted


class packet_decoder(SlotBlock):
    """In 0 and 1: a frame's soft symbols and their squared errors, as `ofdm_receiver` gives them.

    Optional outputs: each user's bytes, with a packet_len tag on every packet and zeros for a lost one. The `pdus`
    port gives each whole message, with its `user` in the metadata. A packet that fails its CRC goes to neither.

    Args:
        report_every: frames between messages on the `report` port; 0 for none.

    Attributes:
        delivery: its `counts()` gives each user's packets, good and lost.
    """

    def __init__(self, scenario: Scenario, report_every: int = 100) -> None:
        self._code = PacketCode(scenario)
        inputs = [Port(dtype, scenario.users * scenario.symbols_per_slot, 64) for dtype in (np.complex64, np.float32)]
        super().__init__(scenario, inputs, [Port(np.uint8, 1, 2**16)] * scenario.users, required_outputs=0)
        for port in (PDU_PORT, REPORT_PORT):
            self.message_port_register_out(port)
        self.delivery = Delivery(scenario.users, self._code.capacity)
        self._report_every, self._frames = checks.whole_number("report_every", report_every), 0
        self._unsent = [bytearray() for _ in range(scenario.users)]

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not any(self._unsent))] * 2

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = 0 if any(self._unsent) else min(map(len, inputs))
        for soft, variance in zip(
            *(
                items[:count].reshape(count, self.scenario.users, items.shape[1] // self.scenario.users)
                for items in inputs
            ),
            strict=True,
        ):
            self._decode(soft, variance, len(outputs))
        self.consume_each(count)
        for port, (out, unsent) in enumerate(zip(outputs, self._unsent, strict=False)):
            if length := min(len(out), len(unsent)):
                out[:length, 0] = np.frombuffer(unsent[:length], np.uint8)
                del unsent[:length]
                self.produce(port, length)
        return gr.WORK_CALLED_PRODUCE.value if outputs else 0

    def close(self) -> None:
        self.delivery.finish()
        for user, packets in enumerate(self.delivery.users):
            if packets.lost:
                self.warn(f"user {user} lost {packets.lost} of {packets.good + packets.lost} packets")

    def _decode(self, soft: np.ndarray, variance: np.ndarray, streams: int) -> None:
        bits = soft_bits(soft, variance, self.scenario.modulation).reshape(len(soft), -1)
        packets = [self._code.decode(ratios, user) for user, ratios in enumerate(bits)]
        is_clear = [packet is not None or errors.mean() < 1 for packet, errors in zip(packets, variance, strict=True)]
        for user, gap, packet, message in self.delivery.add(packets, is_clear):
            for part in filter(None, [bytes(min(gap, MOST_ZEROS)), packet.payload] if user < streams else []):
                self.add_item_tag(
                    user, self.nitems_written(user) + len(self._unsent[user]), LENGTH_KEY, pmt.from_long(len(part))
                )
                self._unsent[user] += part
            if message is not None and not pmt.is_null(self.message_subscribers(PDU_PORT)):
                metadata = pmt.to_pmt({"user": user, "packet": packet.number})
                self.message_port_pub(PDU_PORT, pmt.cons(metadata, pmt.init_u8vector(len(message), list(message))))
        self._frames += 1
        if self._report_every and self._frames % self._report_every == 0:
            self.report(self.delivery.counts())
