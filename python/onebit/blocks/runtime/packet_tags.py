"""The tag by which a frame's decoded packets travel with its symbols."""

import pmt

from ...link.packets import Packet

PACKETS_KEY = pmt.intern("onebit_packets")


def packets_to_pmt(packets: list[Packet | None]) -> pmt.pmt_base:
    """A vector with each user's header and payload, which is empty if there is no packet."""
    value = pmt.make_vector(len(packets), pmt.PMT_NIL)
    for user, packet in enumerate(packets):
        content = list(packet.to_bytes(0)) if packet else []
        pmt.vector_set(value, user, pmt.init_u8vector(len(content), content))
    return value


def packets_from_pmt(value: pmt.pmt_base) -> list[Packet | None]:
    contents = (bytes(pmt.u8vector_elements(pmt.vector_ref(value, user))) for user in range(pmt.length(value)))
    return [Packet.from_bytes(content) if content else None for content in contents]
