"""What every recording format comes down to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from .notes import Notes


@dataclass
class Stored:
    """Samples in files, with what those say of them.

    Attributes:
        read: (n, M) samples from one index up to another, which must not span a jump. A pipe may give fewer, and
            gives None at its end.
        length: samples for each antenna; None for a pipe.
        files: every file that is read.
        slot_length: as an array's shape gives it, or 0.
        origin: the position of the stream's start on a count that other recordings of the array share, if any.
        is_width_assumed: whether nothing in the files states their antennas.
    """

    notes: Notes
    read: Callable[[int, int], np.ndarray | None]
    length: int | None
    files: list[Path] = field(default_factory=list)
    slot_length: int = 0
    origin: int | None = None
    is_width_assumed: bool = False

    def stretches(self, endless: int) -> list[tuple[int, int, int]]:
        """The index, the position in the original stream and the length of each stretch without a jump."""
        length = endless if self.length is None else self.length
        jumps = {0: 0} | {index: position for index, position in self.notes.jumps if index < length}
        return [(begin, jumps[begin], end - begin) for begin, end in pairwise([*jumps, length])]
