"""What the receiver's stages hand on to each other. Arrays without a stated shape are (K,), over a group's users."""

from typing import NamedTuple

import numpy as np

from ..bursts.cells import Cells
from ..bursts.records import ChannelPrior, Decoded, Effort
from ..sync.arrivals import Arrival
from ..sync.matched_filter import LastChannel
from .pilot_cleaning import CleanPilots


class Found(NamedTuple):
    """A burst, from acquisition."""

    group: int
    start: int  # in the stream
    cells: Cells  # in the stream's units
    expected: np.ndarray  # the users who should go on from the group's last burst
    arrivals: dict[int, Arrival]  # those whom a search has found in this one; delays count from its start


class Progress(NamedTuple):
    """How far acquisition has come, and what it met on the way."""

    position: int  # up to which all frames have been found
    locks: int
    cut: int  # frames that came only in part
    shed: int  # frames that were left out to keep up
    were_cut: np.ndarray  # over all users: whose latest frame was cut too short to be of use


class Tracked(NamedTuple):
    """A burst with its channel's prior, from tracking. It owes nothing to later bursts."""

    group: int
    number: int  # counted by the time from the group's first burst
    start: int
    cells: Cells  # in the tracker's unit
    unit: np.ndarray  # (M,): that, in the stream's units
    present: np.ndarray
    prior: ChannelPrior
    outside: np.ndarray  # the share of each user's energy that lies beyond its taps
    pilots: CleanPilots | None  # if they were examined for interferers
    is_young: bool  # whether the tracker has nothing but these pilots of some user
    awaits_correction: bool  # whether the tracker needs this burst's result before the next burst


class Forecast(NamedTuple):
    """What tracking expects of a group's next burst, if that follows at once."""

    present: np.ndarray
    centres: np.ndarray  # of each user's energy, in samples after the burst's start
    offsets: np.ndarray  # of the carriers, in cycles a sample
    wants_check: bool  # whether to search about it, and so make sure of the lock
    channel: LastChannel | None = None  # of a group of one user


class Attempt(NamedTuple):
    """A burst, and what decoding made of it."""

    tracked: Tracked
    decoded: Decoded
    effort: Effort


class Cancelled(NamedTuple):
    """What follows from an attempt, from cancelling."""

    subtracted_from: int | None  # the start of the first burst that has just been subtracted
    retry: Tracked | None  # a burst to decode again, with all that is now known to lie under it
