"""The part of a scenario that spreads the channel over several samples."""

from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..limits import MAX_COLUMNS, MAX_TAPS
from .array import Array
from .keys import declare, scalar


def _checked_profile(name: str, value: Any, array: Array) -> np.ndarray:
    powers = np.atleast_2d(checks.real_array(name, value, 0, 1e30))
    if powers.ndim != 2 or len(powers) not in (1, array.users) or not powers.any(axis=1).all():
        raise ValueError(f"{name} must be powers that are not all 0, or {array.users} rows of them")
    return checks.read_only(np.broadcast_to(powers, (array.users, powers.shape[1])).copy())


class Echoes(Array):
    taps: int = scalar(1, checks.whole_number, (1, MAX_TAPS), "The samples that a user's channel spans, L.", fixed=True)
    delay_profile: np.ndarray | None = declare(
        None,
        _checked_profile,
        "The taps' relative powers, shared or one row a user; any further taps have none. Flat if not set.",
        is_list=True,
        fixed=True,
    )

    def _settle(self) -> None:
        super()._settle()
        if self.taps * self.users > MAX_COLUMNS:
            raise ValueError(f"users x taps must be at most {MAX_COLUMNS}, not {self.taps * self.users}")
        if self.delay_profile is not None and self.delay_profile.shape[1] > self.taps:
            raise ValueError(f"delay_profile has {self.delay_profile.shape[1]} powers, but taps is {self.taps}")

    @cached_property
    def tap_powers(self) -> np.ndarray:
        """(K, L); each user's sum to 1."""
        powers = np.ones((self.users, self.taps)) if self.delay_profile is None else self.delay_profile
        powers = np.pad(powers, [(0, 0), (0, self.taps - powers.shape[1])])
        return checks.read_only(powers / powers.sum(axis=1, keepdims=True))

    @property
    def channel_size(self) -> int:
        """The numbers in one slot's channel."""
        return self.taps * self.antennas * self.users

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """Of one slot's channel: (M, K), or (L, M, K) with more taps than one."""
        return (self.antennas, self.users) if self.taps == 1 else (self.taps, self.antennas, self.users)
