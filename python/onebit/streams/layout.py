"""The streams of a flowgraph: what one item and one slot of each hold."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..detection.detectors import require_data
from ..limits import MAX_ANTENNAS, MAX_SLOT_SAMPLES, MAX_USERS
from ..measures.health import status_users, status_width
from ..nr.carrier import MOST_PRBS, PRB
from ..nr.cell import Cell, require_cell
from ..scenario import Scenario, require_scenario

KINDS = ("samples", "channel", "estimate", "metric", "symbols", "status")
FLOAT_KINDS = ("metric", "status")


def require_sizes(scenario: Any) -> Any:
    """What sizes a stream of channels: a scenario, or a 5G cell."""
    return require_cell(scenario) if isinstance(scenario, Cell) else require_scenario(scenario)


@dataclass(frozen=True)
class Layout:
    """One slot is (slot_length, M) samples, a (K, M) or (L, K, M) channel or estimate, a (width,) metric or status,
    or (K, symbols a slot) symbols. A 5G cell's channel has its subcarriers in the place of the L taps.
    """

    kind: str
    shape: tuple[int, ...]

    @classmethod
    def of(cls, kind: str, scenario: Scenario | Cell, width: int = 1) -> "Layout":
        require_sizes(scenario)
        if checks.one_of("kind", kind, KINDS) == "metric":
            return cls(kind, (checks.whole_number("width", width, 1, MAX_SLOT_SAMPLES),))
        if kind in ("channel", "estimate"):
            return cls(kind, (*scenario.channel_shape[:-2], scenario.users, scenario.antennas))
        if isinstance(scenario, Cell):
            raise ValueError(f"a 5G cell has streams of the kinds channel, estimate and metric, but not {kind}")
        if kind == "status":
            return cls(kind, (status_width(scenario.users),))
        if kind == "symbols":
            require_data(scenario)
            return cls(kind, (scenario.users, scenario.symbols_per_slot))
        return cls(kind, (scenario.slot_length, scenario.antennas))

    @property
    def users(self) -> int | None:
        """K, if the shape tells."""
        if self.kind in ("samples", "metric"):
            return None
        return status_users(self.shape[0]) if self.kind == "status" else self.shape[-2]

    def check(self) -> None:
        """Raise unless some scenario has this layout."""
        antennas = self.shape[-1] if self.kind in ("samples", "channel", "estimate") else 1
        is_ragged = self.kind == "status" and (not self.users or self.shape[0] != status_width(self.users))
        if (
            is_ragged
            or (self.users or 1) > MAX_USERS
            or antennas > MAX_ANTENNAS
            or self.shape[:-2] > (PRB * MOST_PRBS,)
        ):
            raise ValueError(f"it carries {self}, which no scenario gives")

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("<f4" if self.kind in FLOAT_KINDS else "<c8")

    @property
    def items_per_slot(self) -> int:
        return self.shape[0] if self.kind == "samples" else 1

    @property
    def item_length(self) -> int:
        return math.prod(self.shape) // self.items_per_slot

    @property
    def item_bytes(self) -> int:
        return self.item_length * self.dtype.itemsize

    @property
    def slot_bytes(self) -> int:
        return self.items_per_slot * self.item_bytes

    def __str__(self) -> str:
        return f"{self.kind} ({' x '.join(map(str, self.shape))} {self.dtype.name} a slot)"
