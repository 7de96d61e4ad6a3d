"""From messages to runs of numbered slots, with an account of what was lost."""

from itertools import pairwise

import numpy as np

from .. import checks
from ..limits import MAX_POSITION
from ..logs import log
from ..sync.clock import StampQueue
from ..sync.numbering import Run, SlotAssembler
from . import wire
from .layout import KINDS, Layout

REASONS_LOGGED = 10


class StreamDecoder:
    """Turns messages into runs of whole slots. A bad message is counted and explained, and the stream goes on.

    `expected` is a Layout, or just a kind, in which case the first message must state its shape.

    Attributes:
        ended: the latest message was the end-of-stream mark.
        rejected: messages that were not used; `last_rejection` says why.
        stamps: a radio's time tags, by their position from the start of slot 0.
        snr_db: as the sender last stated it, or None.
    """

    def __init__(self, expected: Layout | str, name: str = "stream") -> None:
        self.layout = expected if isinstance(expected, Layout) else None
        self._kind = self.layout.kind if self.layout else checks.one_of("kind", expected, KINDS)
        self._name = name
        self._assembler = SlotAssembler(self.layout.items_per_slot if self.layout else 1)
        self.ended = self._is_from_a_tap = False
        self.rejected = 0
        self.last_rejection = ""
        self.snr_db: np.ndarray | None = None
        self.stamps = StampQueue()
        self._reasons: set[str] = set()
        self._next_offset: int | None = None  # known once the stream has shown a header
        self._shift = 0  # from the sender's offsets to positions counted from slot 0

    @property
    def slots(self) -> int:
        """Received whole."""
        return self._assembler.slots

    @property
    def missing(self) -> int:
        """Sent, going by their numbers, but not received whole."""
        return self._assembler.missing

    @property
    def restarts(self) -> int:
        return self._assembler.restarts

    @property
    def is_cut_short(self) -> bool:
        """Whether it has slots from one of our taps, which always send an end mark, but no such mark."""
        return self._is_from_a_tap and not self.ended

    def decode(self, frames: list) -> list[Run]:
        try:
            message = wire.decode(frames)
            if message.is_end:
                self._end(message)
                return []
            layout = self._check(message)
        except ValueError as error:
            self._reject(str(error))
            return []
        self.ended, self._is_from_a_tap = False, message.layout is not None
        if message.snr_db is not None:
            self.snr_db = message.snr_db
        items = np.frombuffer(message.payload, layout.dtype).reshape(-1, layout.item_length)
        # A payload that shares a frame with its header starts at an odd address, which BLAS cannot use.
        runs = self._place(message, np.require(items, requirements=["ALIGNED", "WRITEABLE"]))
        return [Run(run.slot, run.data.reshape(-1, *layout.shape)) for run in runs]

    def _check(self, message: wire.Message) -> Layout:
        layout = self.layout or message.layout
        if layout is None:
            raise ValueError("it does not state its shape, so the scenario must be given")
        if message.layout and (message.layout != layout or layout.kind != self._kind):
            raise ValueError(f"it carries {message.layout}, but {self.layout or self._kind} is expected")
        size = len(message.payload)
        if size % layout.item_bytes or not size:
            raise ValueError(f"its {size} bytes are not a whole number of {layout.item_bytes}-byte items of {layout}")
        if message.offset is None and self._next_offset is not None:
            raise ValueError("it has no tag header, unlike the messages before it")
        if any(slot * layout.items_per_slot >= MAX_POSITION for _, slot in message.slot_starts):
            raise ValueError("its slot number is implausibly large")
        if self.layout is None:
            self.layout, self._assembler = layout, SlotAssembler(layout.items_per_slot)
        return layout

    def _place(self, message: wire.Message, items: np.ndarray) -> list[Run]:
        assembler, offset = self._assembler, message.offset
        if offset is None:
            return assembler.push(items)
        if self._next_offset is None or offset < self._next_offset:
            self._shift = 0
        self._next_offset = offset + len(items)
        starts = {where - offset: slot for where, slot in message.slot_starts if 0 <= where - offset < len(items)}
        cuts = sorted({0, *starts, len(items)})
        runs = []
        for start, stop in pairwise(cuts):
            if start in starts:
                self._shift = starts[start] * assembler.items_per_slot - (offset + start)
            assembler.seek(offset + start + self._shift)
            stamps = (stamp for stamp in message.stamps if start <= stamp.position - offset < stop)
            self.stamps.add(stamp._replace(position=stamp.position + self._shift) for stamp in stamps)
            runs += assembler.push(items[start:stop])
        return runs

    def _end(self, message: wire.Message) -> None:
        self._assembler.seek(max(self._assembler.position, (message.offset or 0) + self._shift))
        self._assembler.finish()
        self.ended = True
        self._next_offset, self._shift = None, 0

    def _reject(self, reason: str) -> None:
        self.rejected += 1
        self.last_rejection = reason
        if reason not in self._reasons and len(self._reasons) < REASONS_LOGGED:
            self._reasons.add(reason)
            log.warning("%s: ignored a message: %s", self._name, reason)
