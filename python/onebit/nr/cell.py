"""A carrier with the grants that recur in every radio frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .. import checks
from .carrier import PRB, SYMBOLS, Carrier, require_carrier
from .grant import Grant, require_grants
from .pusch import pusch_code
from .result import Result

MOST_ANTENNAS = 1024


@dataclass(frozen=True)
class Cell:
    """What a cell file holds. A slot's *count* runs on from frame to frame, and its number is what is left of that.

    Attributes:
        grants: each holds in all slots, or in its own `slots`.
        antennas: of the base station, which simulations and blocks need; 0 if a recording is to tell.
        slot: the number of the first one that is sent.
    """

    carrier: Carrier
    grants: Sequence[Grant]
    antennas: int = 0
    slot: int = 0

    def __post_init__(self) -> None:
        slots = require_carrier(self.carrier).slots_per_frame
        if not isinstance(self.grants, Sequence) or not all(isinstance(grant, Grant) for grant in self.grants):
            raise TypeError("grants must be a list of nr.Grant")
        if not self.grants:
            raise ValueError("a cell needs at least one grant")
        vars(self)["grants"] = tuple(self.grants)
        checks.whole_number("antennas", self.antennas, 0, MOST_ANTENNAS)
        checks.whole_number("slot", self.slot, 0, slots - 1)
        for grant in self.grants:
            checks.whole_number(
                f"at this spacing, each of RNTI {grant.rnti}'s slots", max((0, *grant.slots)), 0, slots - 1
            )
            pusch_code(grant)
        for number in range(slots):
            require_grants(self.carrier, list(self.grants_in(number).values()), number)

    def __str__(self) -> str:
        """Short, because GRC prints it on every block."""
        return f"{self.carrier.prbs} PRBs, {len(self.grants)} grant{'s' * (len(self.grants) > 1)}"

    def number_of(self, count: int) -> int:
        return count % self.carrier.slots_per_frame

    def length_of(self, count: int) -> int:
        """In samples."""
        return self.carrier.slot_length(self.number_of(count))

    def grants_in(self, count: int) -> dict[int, Grant]:
        """By their places in `grants`."""
        return {index: grant for index, grant in enumerate(self.grants) if grant.holds_in(self.number_of(count))}

    def blocks_in(self, grant: Grant, start: int, stop: int) -> int:
        """How many that grant sends from one count up to another."""
        slots = self.carrier.slots_per_frame
        return sum(len(range(start + (number - start) % slots, stop, slots)) for number in grant.slots or range(slots))

    @property
    def layers(self) -> list[slice]:
        """Each grant's, among those of all."""
        return [slice(*ends) for ends in pairwise([0, *accumulate(grant.layers for grant in self.grants)])]

    @property
    def users(self) -> int:
        """K. To a channel and to its monitors, each layer is a user."""
        return self.layers[-1].stop

    @property
    def data_elements(self) -> int:
        """Of all grants' layers in a slot."""
        return sum(map(_data_elements, self.grants))

    @property
    def channel_shape(self) -> tuple[int, int, int]:
        """(the carrier's subcarriers, M, K)."""
        return PRB * self.carrier.prbs, self.antennas, self.users

    @property
    def channel_size(self) -> int:
        return int(np.prod(self.channel_shape))

    def estimate(self, results: Mapping[int, Result]) -> np.ndarray:
        """The channel at a slot's middle, from the results of its `grants_in`. It is 0 wherever no grant is."""
        channel = np.zeros(self.channel_shape, np.complex64)
        for index, result in results.items():
            middle = result.channel[SYMBOLS // 2 - 1 : SYMBOLS // 2 + 1].mean(axis=0)
            channel[self.grants[index].subcarriers, :, self.layers[index]] = middle
        return channel

    def symbols(self, results: Mapping[int, Result]) -> np.ndarray:
        """Likewise the soft symbols, grant after grant."""
        return np.concatenate(
            [
                results[index].symbols.ravel() if index in results else np.zeros(_data_elements(grant), np.complex64)
                for index, grant in enumerate(self.grants)
            ]
        )

    def check_retune(self, other: Any) -> None:
        if other != self:
            raise ValueError("a cell cannot change while running")


def _data_elements(grant: Grant) -> int:
    return grant.coded_size // grant.bits_per_symbol


def require_cell(cell: Any, needs_antennas: bool = True) -> Cell:
    if not isinstance(cell, Cell):
        raise TypeError(f"cell must be an nr.Cell, not {type(cell).__name__}")
    if needs_antennas and not cell.antennas:
        raise ValueError("the cell must state its antennas")
    return cell
