"""Putting one user's packets back into its messages."""

from .packets import Packet

MOST_ZEROS = 2**20  # for packets whose sizes are not known; a long silence must not fill a disk
REMEMBERED = 4096  # packets, among which a duplicate is recognised


class Reassembly:
    """One user's packets, in the order of their arrival.

    Attributes:
        good, lost: packets. Lost ones show by the numbers, or by a message that never ends.
        before_joining: those of a sender that had long been running, which are neither.
        restarts, duplicates: the times that the numbers went back to something new, and to something seen.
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
        self._repeats = False  # whether the latest was a duplicate
        self.good = self.lost = self.before_joining = self.restarts = self.duplicates = 0
        self.is_total_known = False
        self.may_go_on = True

    def is_duplicate(self, packet: Packet) -> bool:
        """Whether it has had its turn, as when a radio repeats a buffer. Going back to 0 after a whole message is a
        restart, even if the same message follows."""
        if not 0 < self._next_number - packet.number <= REMEMBERED:
            return False
        if packet.number == 0 and (0 not in self._seen or (self._next_number > 1 and not self._owed)):
            return False
        # One that was lost the first time is among duplicates if it follows one; its place has gone by.
        is_duplicate = self._seen.get(packet.number) == hash(packet) or (
            packet.number not in self._seen and self._repeats
        )
        self._repeats = is_duplicate
        self.duplicates += is_duplicate
        return is_duplicate

    def add(self, packet: Packet) -> tuple[int, bytes | None]:
        """The zeros that stand for what was lost just before it; and the message, if it completes one."""
        gap = 0
        if packet.number < self._next_number:
            gap = self.finish()
            self._next_number = 0
            self._seen.clear()
            self.restarts += 1
        missing = packet.number - self._next_number
        owed_packets = -(-self._owed // self._capacity)
        if not self._seen and missing * self._capacity > MOST_ZEROS:
            self.before_joining += missing
        else:
            self.lost += missing
            gap += min(missing * self._capacity, self._owed)
            gap += min(max(missing - owed_packets, 0) * self._capacity, MOST_ZEROS)
        self.good += 1
        self._remember(packet)
        self._owed = packet.remaining - len(packet.payload)
        self.is_total_known = self._owed > 0 or not packet.is_first
        self.may_go_on = not self.is_total_known and len(packet.payload) == self._capacity
        self._message = [] if packet.is_first and self._keeps_messages else None if missing else self._message
        if self._message is not None:
            self._message.append(packet.payload)
        return gap, None if self._owed or self._message is None else b"".join(self._message)

    def finish(self) -> int:
        """No more will come. Returns the bytes that the last message still lacks."""
        owed = self._owed
        self.lost += -(-owed // self._capacity)
        self._owed = 0
        self._message = None
        return owed

    def _remember(self, packet: Packet) -> None:
        self._next_number = packet.number + 1
        self._repeats = False
        self._seen[packet.number] = hash(packet)
        if len(self._seen) > REMEMBERED:
            del self._seen[next(iter(self._seen))]
