"""A measured channel as a source."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..scenario import Scenario, require_scenario


class ReplayChannel:
    """Plays a measured (slots, M, K) or (slots, L, M, K) array, once or in a loop."""

    def __init__(self, scenario: Scenario, measured: ArrayLike, repeat: bool = False) -> None:
        measured = checks.numeric_array("the channel", measured)
        size = require_scenario(scenario).channel_shape
        if measured.shape[1:] != size or not len(measured):
            axes = "slots, antennas, users" if scenario.taps == 1 else "slots, taps, antennas, users"
            raise ValueError(
                f"the channel must have shape ({axes}) = (slots, {str(size)[1:]} "
                f"with at least one slot, not {measured.shape}; a file's axes can be given in another order"
            )
        self._measured = measured
        self._repeat = repeat
        self._position = 0

    def retune(self, scenario: Scenario) -> None:
        """A measurement does not depend on the scenario."""

    def draw(self, slots: int) -> np.ndarray:
        """The next slots' channels: (slots, M, K), or (slots, L, M, K) with more taps than one."""
        stop = self._position + checks.whole_number("slots", slots)
        if not self._repeat:
            stop = min(stop, len(self._measured))
        rows = np.arange(self._position, stop) % len(self._measured)
        channel = self._measured[rows].astype(np.complex64)
        invalid = rows[~np.isfinite(channel).all(axis=tuple(range(1, channel.ndim)))]
        if invalid.size:
            raise ValueError(f"the channel holds NaN or infinity in slot {invalid[0]}")
        self._position = stop
        return channel
