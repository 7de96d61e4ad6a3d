"""What each user's latest results say of its next bursts: whether they are at risk, and whether help is wasted."""

from collections import deque

import numpy as np

from ..bursts.codewords import COMFORTABLE_SINR
from ..bursts.records import Decoded
from .groups import Group
from .records import Attempt

CAREFUL_BURSTS = 16  # of a user, after one that needed more than a first try
PATIENCE = 16  # strong bursts in a row without a packet, after which only one in so many gets retries
FIRST_PATIENCE = 4  # the same for a user whose symbols are clear, and who has never given a packet


class Outlook:
    """Results are noted as they come, but count only from `catch_up` on. So it does not matter when they came."""

    def __init__(self, groups: list[Group]) -> None:
        shape = len(groups), len(groups[0].members)
        self._clear_sinr = 10 ** (COMFORTABLE_SINR[groups[0].scenario.modulation] / 10) / 2
        self._careful_bursts = np.full(shape, CAREFUL_BURSTS // 4)  # that are left
        self._vain_bursts = np.zeros(shape, int)
        self._has_delivered = np.zeros(shape, bool)
        self._notes: deque[tuple[int, Attempt, bool]] = deque()

    def note(self, serial: int, attempt: Attempt, is_first: bool) -> None:
        """An attempt that was made because of the burst with that serial number."""
        self._notes.append((serial, attempt, is_first))

    def catch_up(self, serial: int) -> None:
        """With the bursts before that one."""
        while self._notes and self._notes[0][0] < serial:
            _, (tracked, decoded, _), is_first = self._notes.popleft()
            careful, vain = self._careful_bursts[tracked.group], self._vain_bursts[tracked.group]
            for user in tracked.present.nonzero()[0].tolist():
                if decoded.blocks[user]:
                    careful[user] = max(careful[user] - is_first, 0)
                    vain[user] = 0
                    self._has_delivered[tracked.group, user] = True
                elif is_first:
                    careful[user] = CAREFUL_BURSTS
                    vain[user] += self._weight(decoded, user, vain[user], self._has_delivered[tracked.group, user])

    def _weight(self, decoded: Decoded, user: int, vain: int, has_delivered: bool) -> int:
        """Of a failure. A weak burst's says nothing against its sender."""
        if vain >= PATIENCE:
            return 1
        if decoded.sinr[user] > self._clear_sinr and not has_delivered:
            return PATIENCE // FIRST_PATIENCE
        return int(decoded.predicted_sinr[user] > self._clear_sinr)

    def given_up(self, group: int) -> tuple[int, ...]:
        """Its users whose next burst is not worth a retry, as when they send with another code."""
        return tuple(user for user, vain in enumerate(self._vain_bursts[group].tolist()) if _is_given_up(vain))

    @property
    def at_risk(self) -> list[bool]:
        """For each group of one user: whether others' bursts should be subtracted before its pilots are looked at."""
        pairs = zip(self._careful_bursts[:, 0].tolist(), self._vain_bursts[:, 0].tolist(), strict=True)
        return [careful > 0 and not _is_given_up(vain) for careful, vain in pairs]


def _is_given_up(vain_bursts: int) -> bool:
    return vain_bursts >= PATIENCE and (vain_bursts + 1) % PATIENCE > 0
