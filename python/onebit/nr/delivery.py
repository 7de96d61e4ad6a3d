"""Putting each grant's blocks in order, and counting them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .cell import Cell
from .stream import HeardSlot


class Delivered(NamedTuple):
    user: int  # the grant's place in the cell's
    lost: int  # blocks, just before the payload
    payload: bytes  # empty if no block came


class Delivery:
    """The one account of a cell's blocks, for the command, the block and the demo.

    Between the first and the last slot that is heard, a grant's block is lost whenever the grant holds and none came.
    What was sent unheard before or after those cannot be known.
    """

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._first: tuple[int, int] | None = None  # a slot's count and its start
        self._latest: tuple[int, int] | None = None
        self.good, self.lost, self._heard = np.zeros((3, len(cell.grants)), int)
        self._sums = np.zeros((3, len(cell.grants)))  # of the SINR, the delay and the offset

    def add(self, slot: HeardSlot) -> list[Delivered]:
        unheard_from = min(self._latest[0] + 1, slot.count) if self._latest else slot.count
        self._latest = slot.count, slot.start
        self._first = self._first or self._latest
        delivered = []
        for user, grant in enumerate(self._cell.grants):
            result = slot.results.get(user)
            payload = b"" if result is None or result.bits is None else np.packbits(result.bits).tobytes()
            lost = self._cell.blocks_in(grant, unheard_from, slot.count) + (result is not None and not payload)
            self.good[user] += bool(payload)
            self.lost[user] += lost
            if result and result.was_heard:
                self._heard[user] += 1
                self._sums[:, user] += result.sinr_db.mean(), result.delay, result.offset
            delivered.append(Delivered(user, lost, payload))
        return delivered

    @property
    def end(self) -> int | None:
        """The position after the latest slot."""
        return self._latest and self._latest[1] + self._cell.length_of(self._latest[0])

    def by_user(self) -> dict[str, np.ndarray]:
        """The last three are means over the slots in which that user was heard."""
        sinr_db, delay, offset = self._sums / np.where(self._heard, self._heard, np.nan)
        return {
            "rnti": np.array([grant.rnti for grant in self._cell.grants]),
            "blocks_good": self.good.copy(),
            "blocks_lost": self.lost.copy(),
            "sinr_db": sinr_db,
            "delay_us": 1e6 * delay,
            "offset_hz": offset,
        }

    def summary(self) -> dict[str, Any]:
        """With the first slot's number and its first sample, and the slots from there to the latest."""
        if not (self._first and self._latest):
            return self.by_user() | {"slots": 0}
        count, start = self._first
        slots = self._latest[0] + 1 - count
        return self.by_user() | {"slots": slots, "first_slot": self._cell.number_of(count), "first_sample": start}

    def losses(self) -> Iterator[str]:
        """A sentence for each user who lacks any."""
        for user, (grant, good, lost) in enumerate(zip(self._cell.grants, self.good, self.lost, strict=True)):
            if lost:
                yield f"user {user} (RNTI {grant.rnti}) lost {lost} of {good + lost} blocks, which are left as zeros"
