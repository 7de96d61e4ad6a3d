"""Putting each user's packets in order, counting them, and saying what became of them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..logs import log
from .packets import Packet, Reassembly

NO_PACKET_CAUSES = (
    "the SINR is too low, or the sender's code, code_rate, modulation, subcarriers or data_symbols differ"
)


class Delivered(NamedTuple):
    user: int
    gap: int  # the user's bytes that were lost just before it
    packet: Packet
    message: bytes | None  # if it completes one


class Delivery:
    """The one account of packets, for the command, the block and the library.

    A packet is lost if the numbers skip it, if its message ends without it, or if its user was heard in a frame after
    its last good packet.
    """

    def __init__(self, users: int, capacity: int, keeps_messages: bool = True) -> None:
        self.users = [Reassembly(capacity, keeps_messages) for _ in range(users)]
        self._failed_since = [0] * users

    def add(self, packets: Sequence[Packet | None], heard: Iterable[bool]) -> list[Delivered]:
        """Take one frame's packets, and whether each user was heard in it."""
        delivered = []
        for user, (packet, is_heard) in enumerate(zip(packets, heard, strict=True)):
            self._failed_since[user] = 0 if packet else self._failed_since[user] + bool(is_heard)
            if packet:
                gap, message = self.users[user].add(packet)
                delivered.append(Delivered(user, gap, packet, message))
        return delivered

    def finish(self) -> list[int]:
        """No more will come. Returns the bytes that each user's last message lacks."""
        gaps = []
        for user, failed in zip(self.users, self._failed_since, strict=True):
            least_lost = user.lost + failed
            gaps.append(user.finish())
            user.lost = user.lost if gaps[-1] else least_lost
        self._failed_since = [0] * len(self.users)
        return gaps

    def counts(self) -> dict[str, np.ndarray]:
        lost = [user.lost + failed for user, failed in zip(self.users, self._failed_since, strict=True)]
        return {"packets_good": np.array([user.good for user in self.users]), "packets_lost": np.array(lost)}

    def losses(self) -> Iterator[str]:
        """A sentence for each user who lost any."""
        for user, (good, lost) in enumerate(zip(*self.counts().values(), strict=True)):
            if lost and not good:
                yield f"user {user} was heard in {lost} frames, but none held a packet: {NO_PACKET_CAUSES}"
            elif lost:
                yield f"user {user} lost {lost} of {good + lost} packets, which are left as zeros"

    def log_restarts(self) -> None:
        for user, packets in enumerate(self.users):
            if packets.restarts:
                log.warning(
                    "user %d began again (restarts: %d); its messages follow each other", user, packets.restarts
                )
