"""Stream ports: their item types, and buffers that hold many slots."""

import math
import mmap
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...nr import Cell
from ...scenario import Scenario
from ...streams.layout import Layout

BUFFER_BYTES = 2**24
LONG_SLOT = 256  # symbols. A call costs as much as 30,000 samples of a small array, so it should get many more.
CELL_SLOTS = 8


class Port(NamedTuple):
    dtype: DTypeLike
    length: int
    wanted_items: int

    @classmethod
    def of(cls, layout: Layout, scenario: Scenario | Cell, scale: int = 1) -> "Port":
        if isinstance(scenario, Cell):
            return cls(layout.dtype, layout.item_length, scale * CELL_SLOTS)
        # A call gets at most half of a buffer.
        slots = 2 * scale * scenario.batch_slots * (4 if scenario.slot_length > LONG_SLOT else 1)
        return cls(layout.dtype, layout.item_length, slots * layout.items_per_slot)

    @classmethod
    def carrying(cls, kind: str, scenario: Scenario | Cell, width: int = 1, scale: int = 1) -> "Port":
        return cls.of(Layout.of(kind, scenario, width), scenario, scale)

    @classmethod
    def of_samples(cls, cell: Cell, width: int) -> "Port":
        return cls(np.complex64, width, 2 * cell.length_of(0))

    @classmethod
    def without_slots(cls, dtype: DTypeLike, length: int) -> "Port":
        """For a block that does not know how long a slot is."""
        return cls(dtype, length, min(max(BUFFER_BYTES // (np.dtype(dtype).itemsize * length), 16), 2**18))

    @property
    def item_type(self) -> np.dtype:
        return np.dtype((self.dtype, (self.length,)))

    @property
    def buffer_items(self) -> int:
        """Rounded up to whole pages, as GNU Radio would do with a warning."""
        multiple = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, self.item_type.itemsize)
        return -(-max(self.wanted_items, 4) // multiple) * multiple
