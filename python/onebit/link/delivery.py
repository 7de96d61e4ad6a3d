"""Putting each user's packets in order, counting them, and saying what became of them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..logs import log
from .packets import Packet
from .reassembly import Reassembly

NO_PACKET_CAUSES = (
    "the SINR is too low, or the sender's code, code_rate, modulation, subcarriers or data_symbols differ"
)
SECOND_SENDER = (
    "its packets contradict each other, so a second sender seems to have the same user number; give each radio its "
    "own. What is written may mix the two"
)


class Delivered(NamedTuple):
    user: int
    gap: int  # the zeros that stand for the user's bytes that were lost just before it
    packet: Packet
    message: bytes | None  # if it completes one


class Delivery:
    """The one account of packets, for the command, the block and the library.

    A packet is lost if the numbers skip it, if its message ends without it, or if its user was heard in a frame after
    its last good packet. What a user sent unheard after that cannot be known.
    """

    def __init__(self, users: int, capacity: int, keeps_messages: bool = True) -> None:
        self.users = [Reassembly(capacity, keeps_messages) for _ in range(users)]
        self._failed_since = [0] * users
        self._warnings: dict[int, str] = {}

    def add(self, packets: Sequence[Packet | None], heard: Iterable[bool]) -> list[Delivered]:
        """Take one frame's packets, and whether each user was heard in it. One that comes twice is delivered once."""
        delivered = []
        for user, (packet, is_heard) in enumerate(zip(packets, heard, strict=True)):
            self._failed_since[user] = 0 if packet else self._failed_since[user] + bool(is_heard)
            if packet:
                delivered += [Delivered(user, *placed) for placed in self.users[user].add(packet)]
                self._check_senders(user)
        return delivered

    def finish(self, were_cut: Iterable[bool] = ()) -> list[int]:
        """No more will come, and the end cut a frame of some users. Returns the bytes that each last message lacks."""
        for user in np.flatnonzero(list(were_cut)):
            self._failed_since[user] += 1
        gaps = []
        for user, (packets, failed) in enumerate(zip(self.users, self._failed_since, strict=True)):
            gaps.append(packets.finish())
            self._check_senders(user)
            if failed and not gaps[-1]:
                packets.lost += failed
                packets.is_total_known = False
        self._failed_since = [0] * len(self.users)
        return gaps

    def counts(self) -> dict[str, np.ndarray]:
        lost = [user.lost + failed for user, failed in zip(self.users, self._failed_since, strict=True)]
        return {"packets_good": np.array([user.good for user in self.users]), "packets_lost": np.array(lost)}

    def with_status(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The receiver's summary, with these counts and warnings."""
        return summary | self.counts() | {"warnings": [*summary["warnings"], *self._warnings.values()]}

    def losses(self) -> Iterator[str]:
        """A sentence for each user who lacks any."""
        for user, (packets, lost) in enumerate(zip(self.users, self.counts()["packets_lost"], strict=True)):
            if packets.before_joining:
                yield f"user {user} had sent {packets.before_joining:,} packets before it was heard, which are left out"
            if packets.has_second_sender:
                yield f"user {user} had packets of another message ({packets.foreign}), which are left out"
            if lost and not packets.good:
                yield f"user {user} was heard in {lost} frames, but none held a packet: {NO_PACKET_CAUSES}"
            elif lost and packets.is_total_known and lost == packets.lost:
                yield f"user {user} lost {lost} of {packets.good + lost} packets, which are left as zeros"
            elif lost:
                yield f"user {user} lost at least {lost} packet{'s' * int(lost > 1)}, and {packets.good} arrived"

    def remarks(self) -> Iterator[str]:
        """A sentence for each thing that lost nothing, but should be known."""
        for user, packets in enumerate(self.users):
            if packets.restarts:
                yield f"user {user} began again (restarts: {packets.restarts}); its messages follow each other"
            if packets.duplicates:
                yield f"user {user} had packets that came twice ({packets.duplicates}), and are kept once"

    def _check_senders(self, user: int) -> None:
        if self.users[user].has_second_sender and user not in self._warnings:
            self._warnings[user] = f"user {user}: {SECOND_SENDER}"
            log.warning("%s", self._warnings[user])
