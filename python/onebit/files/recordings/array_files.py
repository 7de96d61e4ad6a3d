"""Samples in a NumPy or MATLAB array, whose shape tells where the antennas are."""

from pathlib import Path

import numpy as np

from ..arrays import StoredArray
from .notes import Notes
from .stored import Stored

AXES = ("slots,symbols,antennas", "samples,antennas", "antennas,samples")
SURELY_SAMPLES = 1025  # an axis of this length is not the antennas', if nothing says so


def array_samples(path: Path, stored: StoredArray, notes: Notes, antennas: int, axes: str) -> Stored:
    shape = stored.shape
    if stored.dtype.kind != "c":
        raise ValueError(f"it holds real numbers ({stored.dtype}); samples must be complex")
    if len(shape) not in (1, 2, 3):
        raise ValueError(f"it has shape {shape}; samples must have 1, 2 or 3 axes")
    if len(shape) == 2 and not axes:
        axes = AXES[1] if notes.antennas else _axes_of(shape, antennas)
    if len(shape) == 2 and axes == AXES[2]:
        notes.antennas = shape[0]
        return Stored(notes, lambda start, stop: stored[:, start:stop].T, shape[1], [path])
    is_slots = len(shape) == 3 or (len(shape) == 2 and axes == AXES[0])  # MATLAB drops a lone antenna's axis
    slot_length, notes.antennas = (*shape, 1)[1:3] if is_slots else (0, (*shape, 1)[1])
    notes.aligned, unit = is_slots or notes.aligned, slot_length or 1

    def read(start: int, stop: int) -> np.ndarray:
        rows = stored[start // unit : -(-stop // unit)].reshape(-1, notes.antennas)
        return rows[start % unit :][: stop - start]

    return Stored(notes, read, shape[0] * unit if all(shape) else 0, [path], slot_length)


def _axes_of(shape: tuple[int, ...], antennas: int) -> str:
    if shape.count(antennas) == 1:
        return AXES[1] if shape[1] == antennas else AXES[2]
    if not antennas and max(shape) >= SURELY_SAMPLES > min(shape):
        return AXES[1] if shape[0] > shape[1] else AXES[2]
    if antennas > 1 and antennas not in shape:
        raise ValueError(f"it has shape {shape}, and neither axis is the {antennas} antennas expected")
    raise ValueError(f"its shape {shape} does not tell where the antennas are; set --axes to {' or '.join(AXES)}")
