"""Each user's channel from slot to slot. This is all that the receiver keeps."""

import numpy as np

from ..bursts.history import History
from ..bursts.records import Look
from ..bursts.wiener import Estimates, estimate
from .slot import SPAN, Slot

LONGEST_GAP = 4  # radio frames, after which a user is forgotten

Key = tuple[int, int]  # an RNTI, and which of its layers


class Users:
    """Looks are given for each of a slot's layers, with times from that slot's middle."""

    def __init__(self, slots_per_frame: int, tracks: bool) -> None:
        self._slots_per_frame = slots_per_frame
        self._longest_gap = LONGEST_GAP * slots_per_frame if tracks else 0
        self._now = -1  # in slots
        self._histories: dict[Key, tuple[int, History]] = {}  # with the slot in which each was last used
        self._earlier: list[list[Look]] = []

    def advance(self, number: int) -> None:
        """To the next slot of that number."""
        self._now += (number - self._now - 1) % self._slots_per_frame + 1
        kept = self._histories.items()
        self._histories = {key: own for key, own in kept if self._now - own[0] <= self._longest_gap}

    def predict(self, slot: Slot, looks: list[list[Look]]) -> list[Estimates]:
        """From the past and the DMRS."""
        self._earlier = []
        for (first, history), own in zip(self._layers(slot), looks, strict=True):
            noise = float(np.mean([look.noise for look in own])) / len(own)
            mean = Look(0, np.mean([look.response for look in own], axis=0), noise)
            history.align(first, mean)
            self._earlier.append(history.on(first, mean))
        return self._estimates(slot, looks)

    def correct(self, slot: Slot, looks: list[list[Look]]) -> list[Estimates]:
        """From the past and the best that the slot gave, which is kept. It follows `predict`."""
        estimates = self._estimates(slot, looks)
        for (first, history), own, found in zip(self._layers(slot), looks, estimates, strict=True):
            history.add(first, self._dated(own), found.response[0])
        return estimates

    def _estimates(self, slot: Slot, looks: list[list[Look]]) -> list[Estimates]:
        return [
            estimate([*earlier, *self._dated(own)], slot.bands_of(layer), SPAN, self._now)
            for layer, (earlier, own) in enumerate(zip(self._earlier, looks, strict=True))
        ]

    def _dated(self, looks: list[Look]) -> list[Look]:
        return [look._replace(time=look.time + self._now) for look in looks]

    def _layers(self, slot: Slot) -> list[tuple[int, History]]:
        """Each layer's first subcarrier and history. Grants that share an RNTI count as more layers of it."""
        keys: list[Key] = []
        for grant in slot.grants:
            before = sum(rnti == grant.rnti for rnti, _ in keys)
            keys += [(grant.rnti, before + layer) for layer in range(grant.layers)]
        for key in keys:
            self._histories[key] = self._now, self._histories[key][1] if key in self._histories else History(SPAN)
        firsts = [grant.subcarriers.start for grant in slot.grants for _ in grant.dmrs_ports]
        return [(first, self._histories[key][1]) for first, key in zip(firsts, keys, strict=True)]
