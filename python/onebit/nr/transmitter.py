"""From bytes to the samples of a cell's slots."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import BinaryIO

import numpy as np

from .carrier import modulate
from .cell import Cell
from .grant import Grant
from .pusch import resource_grid


def slot_samples(cell: Cell, grant: Grant, payload: bytes, slot_count: int) -> np.ndarray:
    """(n, the grant's layers); silence if it does not hold. Zeros fill the block, and a byte's highest bit is first."""
    number = cell.number_of(slot_count)
    if not grant.holds_in(number):
        return np.zeros((cell.length_of(number), grant.layers), np.complex64)
    bits = np.unpackbits(np.frombuffer(payload.ljust(grant.size // 8, b"\0"), np.uint8))
    return modulate(cell.carrier, resource_grid(cell.carrier, grant, bits, number), number)


def slots_needed(cell: Cell, sizes: Sequence[int]) -> int:
    """For so many bytes from each grant, and at least one block."""

    def slots_for(grant: Grant, size: int) -> int:
        slots = cell.carrier.slots_per_frame
        frames, blocks = divmod(max(size - 1, 0) // (grant.size // 8), cell.blocks_in(grant, 0, slots))
        return frames * slots + next(n for n in count(1) if cell.blocks_in(grant, cell.slot, cell.slot + n) > blocks)

    return max(map(slots_for, cell.grants, sizes))


def transmission(cell: Cell, files: Sequence[BinaryIO], slots: int) -> Iterator[np.ndarray]:
    """Each slot's (n, all layers) samples, from a file for each grant. One that has ended sends zeros."""
    for slot_count in range(cell.slot, cell.slot + slots):
        payloads = {index: files[index].read(grant.size // 8) for index, grant in cell.grants_in(slot_count).items()}
        yield np.hstack(
            [slot_samples(cell, grant, payloads.get(index, b""), slot_count) for index, grant in enumerate(cell.grants)]
        )
