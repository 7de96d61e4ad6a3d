"""From soft symbols to every user's bytes, as a block."""

from collections.abc import Callable, Iterable

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..bursts.records import ERASED
from ..link.delivery import Delivery
from ..link.packet_code import PacketCode
from ..link.packets import Packet
from ..link.reassembly import MOST_ZEROS
from ..scenario import Scenario
from ..transmit.constellations import soft_bits
from .runtime import REPORT_PORT, Port, SlotBlock
from .runtime.packet_tags import PACKETS_KEY, packets_from_pmt

PDU_PORT, LENGTH_KEY = pmt.intern("pdus"), pmt.intern("packet_len")


class packet_decoder(SlotBlock):
    """In 0 and 1: a frame's soft symbols and their squared errors, as `ofdm_receiver` gives them. If that block
    `decodes`, its packets are taken as they are.

    Optional outputs: each user's bytes, with a packet_len tag on every packet and zeros for a lost one. The `pdus`
    port gives each whole message, with its `user` in the metadata. A packet that fails its CRC goes to neither.

    Args:
        report_every: frames between messages on the `report` port; 0 for none.

    Attributes:
        delivery: its `counts()` gives each user's packets, good and lost.
        were_cut: is asked, when the input ends, whose last frame that end cut; such a frame never gets here.
    """

    def __init__(self, scenario: Scenario, report_every: int = 100) -> None:
        self._code = PacketCode(scenario)
        inputs = [Port(dtype, scenario.users * scenario.symbols_per_slot, 64) for dtype in (np.complex64, np.float32)]
        super().__init__(scenario, inputs, [Port(np.uint8, 1, 2**16)] * scenario.users, required_outputs=0)
        for port in (PDU_PORT, REPORT_PORT):
            self.message_port_register_out(port)
        self.delivery = Delivery(scenario.users, self._code.capacity)
        self.were_cut: Callable[[], Iterable[bool]] = tuple
        self._report_every, self._frames = checks.whole_number("report_every", report_every), 0
        self._unsent = [bytearray() for _ in range(scenario.users)]

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not any(self._unsent))] * 2

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = 0 if any(self._unsent) else min(map(len, inputs))
        first = self.nitems_read(0)
        decoded = {tag.offset - first: tag.value for tag in self.get_tags_in_window(0, 0, count, PACKETS_KEY)}
        for index in range(count):
            soft, variance = (items[index].reshape(self.scenario.users, -1) for items in inputs)
            packets = packets_from_pmt(decoded[index]) if index in decoded else self._decode(soft, variance)
            self._deliver(packets, variance.min(axis=1) < ERASED, len(outputs))
        self.consume_each(count)
        for port, (out, unsent) in enumerate(zip(outputs, self._unsent, strict=False)):
            if length := min(len(out), len(unsent)):
                out[:length, 0] = np.frombuffer(unsent[:length], np.uint8)
                del unsent[:length]
                self.produce(port, length)
        return gr.WORK_CALLED_PRODUCE.value if outputs else 0

    def close(self) -> None:
        if self.detail().done():  # and not merely stopped, as by lock(), after which the message may go on
            self.delivery.finish(self.were_cut())
        for sentence in [*self.delivery.losses(), *self.delivery.remarks()]:
            self.warn(sentence)

    def _decode(self, soft: np.ndarray, variance: np.ndarray) -> list[Packet | None]:
        bits = soft_bits(soft, variance, self.scenario.modulation).reshape(len(soft), -1)
        return [self._code.decode(ratios, user) for user, ratios in enumerate(bits)]

    def _deliver(self, packets: list[Packet | None], heard: np.ndarray, streams: int) -> None:
        for user, gap, packet, message in self.delivery.add(packets, heard):
            # A stock block that takes tagged packets needs each to fit its buffer.
            whole, rest = divmod(min(gap, MOST_ZEROS), self._code.capacity)
            parts = [*[bytes(self._code.capacity)] * whole, bytes(rest), packet.payload] if user < streams else []
            for part in filter(None, parts):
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
