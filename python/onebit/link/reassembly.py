"""Putting one user's packets back into its messages."""

from typing import NamedTuple

from .packets import Packet

MOST_ZEROS = 2**20  # for packets whose sizes are not known; a long silence must not fill a disk
REMEMBERED = 4096  # packets, among which a duplicate is recognised
# So many packets in a row must contradict the sender that is followed, before they are taken for its restart.
RESTART_PACKETS = 3
RESTART_PACKETS_AMONG_TWO = 64  # once a second sender has shown itself


class Placed(NamedTuple):
    gap: int  # the zeros that stand for what was lost just before it
    packet: Packet
    message: bytes | None  # if it completes one


class Reassembly:
    """One user's packets, in the order of their arrival.

    A packet that does not follow on from the last is held, until later ones show what it was: a duplicate, the sender
    beginning again, or a second sender's.

    Attributes:
        good, lost: packets. Lost ones show by the numbers, or by a message that never ends.
        before_joining: those of a sender that had long been running, which are neither.
        restarts: the times that the numbers went back to something new.
        duplicates, foreign: the packets that were left out, as seen before, and as contradicting the others.
        is_total_known: whether the latest packet is of a message of several, which says how many more will come.
        may_go_on: whether it may be of a stream of bytes, whose end no packet marks.
    """

    def __init__(self, capacity: int, keeps_messages: bool = True) -> None:
        self._capacity = capacity
        self._keeps_messages = keeps_messages
        self._next_number = 0
        self._owed = 0  # bytes of the latest message
        self._message: list[bytes] | None = None
        self._seen: dict[int, int] = {}  # the latest packets' hashes, by number
        self._held: list[Packet] = []  # with rising numbers
        self._contradictions = 0  # among those
        self._left_at = 0  # the number that was due when the numbers last began again
        self._has_two_senders = False  # since then
        self.good = self.lost = self.before_joining = self.restarts = self.duplicates = self.foreign = 0
        self.is_total_known = False
        self.may_go_on = True

    @property
    def has_second_sender(self) -> bool:
        return self._has_two_senders or self.foreign > 0

    def add(self, packet: Packet) -> list[Placed]:
        """Those that now have their places."""
        if self._follows(packet):
            self._drop_held()
            return [self._place(packet)]
        if self._held and (packet.number <= self._held[-1].number or len(self._held) >= REMEMBERED):
            self._drop_held()
        is_contradiction = self._contradicts(packet)
        self._held.append(packet)
        self._contradictions += is_contradiction
        if (
            is_contradiction
            and packet.number
            and (packet.number >= self._next_number or packet.number == self._left_at)
        ):
            self._note_second_sender(packet)
        return self._restart() if self._has_begun_again() else []

    def finish(self) -> int:
        """No more will come. Returns the bytes that the last message still lacks."""
        self._drop_held()
        owed = self._owed
        self.lost += self._owed_packets
        self._owed = 0
        self._message = None
        return owed

    @property
    def _owed_packets(self) -> int:
        return -(-self._owed // self._capacity)

    def _follows(self, packet: Packet) -> bool:
        """Whether its header fits the message under way, or a later one."""
        missing = packet.number - self._next_number
        if missing < 0 or not self._seen:
            return missing >= 0
        if missing < self._owed_packets:
            return not packet.is_first and packet.remaining == self._owed - missing * self._capacity
        return packet.is_first or (missing > self._owed_packets and not self._continues_held(packet))

    def _continues_held(self, packet: Packet) -> bool:
        ends = {each.number * self._capacity + each.remaining for each in (*self._held[-1:], packet)}
        return bool(self._contradictions) and len(ends) == 1

    def _contradicts(self, packet: Packet) -> bool:
        """One that was lost the first time is among duplicates if it follows one; its place has gone by."""
        if packet.number in self._seen:
            return self._seen[packet.number] != hash(packet)
        return packet.number >= self._next_number or not self._held or self._contradictions > 0

    def _note_second_sender(self, packet: Packet) -> None:
        """Unless it is where a sender that has begun again first differs from its last try."""
        if self._held[0].number or packet.number >= self._next_number:
            self._has_two_senders = True
            self._message = None

    def _has_begun_again(self) -> bool:
        """Going back to 0 after a whole message is a restart, even if the same message follows."""
        if self._held[0].number == 0:
            return self._contradictions > 0 or (self._next_number > 1 and not self._owed)
        return self._contradictions >= (RESTART_PACKETS_AMONG_TWO if self._has_two_senders else RESTART_PACKETS)

    def _drop_held(self) -> None:
        self.foreign += self._contradictions
        self.duplicates += len(self._held) - self._contradictions
        if self._contradictions:
            self._has_two_senders = True
            self._message = None
        self._held, self._contradictions = [], 0

    def _restart(self) -> list[Placed]:
        held, self._held, self._contradictions = self._held, [], 0
        gap = self.finish()
        self._left_at, self._next_number = self._next_number, 0
        self._has_two_senders = False
        self._seen.clear()
        self.restarts += 1
        first, *rest = (placed for packet in held for placed in self.add(packet))
        return [first._replace(gap=gap + first.gap), *rest]

    def _place(self, packet: Packet) -> Placed:
        missing = packet.number - self._next_number
        gap = 0
        if not self._seen and missing * self._capacity > MOST_ZEROS:
            self.before_joining += missing
        else:
            self.lost += missing
            gap += min(missing * self._capacity, self._owed)
            gap += min(max(missing - self._owed_packets, 0) * self._capacity, MOST_ZEROS)
        self.good += 1
        self._remember(packet)
        self._owed = packet.remaining - len(packet.payload)
        self.is_total_known = self._owed > 0 or not packet.is_first
        self.may_go_on = not self.is_total_known and len(packet.payload) == self._capacity
        self._message = [] if packet.is_first and self._keeps_messages else None if missing else self._message
        if self._message is not None:
            self._message.append(packet.payload)
        return Placed(gap, packet, None if self._owed or self._message is None else b"".join(self._message))

    def _remember(self, packet: Packet) -> None:
        self._next_number = packet.number + 1
        self._seen[packet.number] = hash(packet)
        if len(self._seen) > REMEMBERED:
            del self._seen[next(iter(self._seen))]
