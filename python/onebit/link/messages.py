"""The whole link in two calls, for messages and recordings that fit in memory."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..adc.samples import as_complex
from ..logs import log
from ..outside_code.names import Method
from ..scenario import Scenario
from .delivery import Delivery
from .packets import packet_capacity, packets_of
from .receiver import LinkReceiver, require_link
from .transmitter import transmission

PIECE = 2**16  # samples


class Reception(NamedTuple):
    """What `receive_bytes` found.

    Attributes:
        messages: each user's bytes, with zeros in the place of a lost packet.
        is_whole: whether every user was heard, and lost no packet.
        summary: what `gr-onebit receive --json` prints.
    """

    messages: list[bytes]
    is_whole: bool
    summary: dict[str, Any]


def transmit_bytes(messages: Sequence[bytes], scenario: Scenario) -> np.ndarray:
    """From one message for each user to their (samples, K) complex64 samples, at unit power."""
    capacity = packet_capacity(require_link(scenario))
    if not all(isinstance(message, bytes | bytearray | memoryview) for message in messages):
        raise TypeError("messages must be a list that holds bytes for each user")
    if len(messages) != scenario.users:
        raise ValueError(f"the scenario has {scenario.users} users, so give as many messages, not {len(messages)}")
    return np.concatenate(
        list(transmission([packets_of(bytes(message), 0, capacity) for message in messages], scenario))
    )


def receive_bytes(
    samples: ArrayLike, scenario: Scenario, detector: Method = "likelihood", use_data: bool | str | None = None
) -> Reception:
    """From (samples, M) fine samples, levels or signs to each user's bytes. What is missing is also logged.

    `LinkReceiver` explains the other arguments, and takes a stream in pieces.
    """
    receiver = LinkReceiver(scenario, detector, use_data, decodes=True)
    delivery = Delivery(scenario.users, packet_capacity(scenario), keeps_messages=False)
    messages = [bytearray() for _ in range(scenario.users)]
    stream = np.atleast_1d(as_complex(samples))
    for frame in receiver.receive((start, stream[start : start + PIECE]) for start in range(0, len(stream), PIECE)):
        for user, gap, packet, _ in delivery.add(frame.packets, frame.heard):
            messages[user] += bytes(gap) + packet.payload
    for message, gap in zip(messages, delivery.finish(receiver.status.progress.were_cut), strict=True):
        message += bytes(gap)
    problems = [*receiver.status.absences(), *delivery.losses()]
    for sentence in [*problems, *delivery.remarks()]:
        log.warning("%s", sentence)
    return Reception(list(map(bytes, messages)), not problems, delivery.with_status(receiver.status.summary()))
