"""Each user's channel from slot to slot. This is all that the receiver keeps."""

from dataclasses import dataclass

import numpy as np

from ..bursts.history import History, mean_look
from ..bursts.records import Look
from ..bursts.wiener import Estimates, estimate
from .carrier import PRB
from .grant import Grant
from .slot import SPAN, Slot

LONGEST_GAP = 4  # radio frames, after which a user is forgotten


@dataclass
class _Track:
    """One layer on one stretch of the carrier. Nothing ties its phase to that on another stretch."""

    rnti: int
    layer: int  # of that user's
    last_slot: int
    history: History


class Users:
    """Looks are given for each of a slot's layers, with times from that slot's middle."""

    def __init__(self, slots_per_frame: int, tracks: bool) -> None:
        self._slots_per_frame = slots_per_frame
        self._longest_gap = LONGEST_GAP * slots_per_frame if tracks else 0
        self._now = -1  # in slots
        self._tracks: list[_Track] = []
        self._in_slot: list[tuple[int, History, list[Look]]] = []  # each layer's first subcarrier, and its past there

    def advance(self, number: int) -> None:
        """To the next slot of that number."""
        self._now += (number - self._now - 1) % self._slots_per_frame + 1
        self._tracks = [track for track in self._tracks if self._now - track.last_slot <= self._longest_gap]

    def predict(self, slot: Slot, looks: list[list[Look]]) -> list[Estimates]:
        """From the past and the DMRS."""
        self._in_slot = []
        owners = [(grant, layer) for grant in slot.grants for layer in range(grant.layers)]
        for (grant, layer), own in zip(owners, looks, strict=True):
            first, history = grant.subcarriers.start, self._history(grant, layer)
            history.align(first, own)
            self._in_slot.append((first, history, history.on(first, mean_look(own))))
        return self._estimates(slot, looks)

    def correct(self, slot: Slot, looks: list[list[Look]], were_sent: list[bool]) -> list[Estimates]:
        """From the past and the best that the slot gave, which is kept for those layers. It follows `predict`."""
        estimates = self._estimates(slot, looks)
        for layer in np.flatnonzero(were_sent):
            first, history, _ = self._in_slot[layer]
            history.add(first, self._dated(looks[layer]), estimates[layer].response[0])
        return estimates

    def _estimates(self, slot: Slot, looks: list[list[Look]]) -> list[Estimates]:
        return [
            estimate([*earlier, *self._dated(own)], slot.bands_of(layer), SPAN, self._now)
            for layer, ((*_, earlier), own) in enumerate(zip(self._in_slot, looks, strict=True))
        ]

    def _dated(self, looks: list[Look]) -> list[Look]:
        return [look._replace(time=look.time + self._now) for look in looks]

    def _history(self, grant: Grant, layer: int) -> History:
        """The one that shares the most subcarriers with the grant, or a new one."""

        def shared(track: _Track) -> int:
            is_own = (track.rnti, track.layer) == (grant.rnti, layer) and track.last_slot < self._now
            return is_own * track.history.shared(grant.subcarriers.start, PRB * grant.prbs)

        track = max(self._tracks, key=shared, default=None)
        if not (track and shared(track)):
            self._tracks.append(track := _Track(grant.rnti, layer, self._now, History(SPAN)))
        track.last_slot = self._now
        return track.history
