"""The interface that every estimator shares."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import checks
from ..adc.converters import Converters
from ..adc.samples import all_finite, as_complex
from ..adc.scale_check import warn_of_another_scale
from ..channel.spatial import neighbour_correlation
from ..compiled.ahead import together
from ..outside_code.calling import at_home, blamed_on, returned_array
from ..scenario import Scenario, require_scenario
from ..sync.carrier_phase import PhaseTracker
from ..transmit.transmitters import pilot_phasors
from .memory_check import MemoryCheck

BATCH_SLOTS = 256  # enough for the matrix products to run at full speed
BATCH_BYTES = 2**26
# What a subclass that only writes `estimate` may take for its own by mistake.
TAKEN_NAMES = ("_latest", "_error", "_power", "_carriers", "_converters", "_batch", "_shapes", "slot", "ahead", "dtype")
TAKEN_METHODS = {
    "process": 1,
    "predict": 1,
    "expected_error": 1,
    "skip": 1,
    "seek": 1,
    "retune": 1,
    "reset": 0,
}  # arguments


class Estimator:
    """Turns the ADCs' output for each slot's pilots into a channel estimate.

    Attributes:
        slot: the number of the next slot; it counts skipped ones too.
        lost_slots: slots that were skipped or held a non-finite sample.
        errors_by_slot: the expected squared error of the latest `process` call's results, (slots, K).

        pilot_matrix, expected_nmse: see `estimate`.

    A subclass need only write `estimate`. One that works on many slots at once writes `_update` and the other hooks
    instead, and holds channels as (L K, M), tap after tap in the order of vec(H).
    """

    takes_analog = False
    can_use_data = False
    _trusts_eta = False
    expected_nmse: float | np.ndarray = np.nan
    lost_slots: int
    _latest: np.ndarray
    _carriers: PhaseTracker | None
    _power: np.ndarray  # (K,): tr(R_k)

    def __init_subclass__(cls) -> None:
        if cls.estimate is Estimator.estimate or cls._update is not Estimator._update:
            return
        if not _takes(cls.__init__, 2, ahead=0):
            raise TypeError(
                f"{cls.__name__} needs no __init__; set it up in start(self), or pass on *args and **kwargs"
            )
        for name, arguments in TAKEN_METHODS.items():
            if not _takes(getattr(cls, name), arguments):
                raise TypeError(f"{cls.__name__}.{name} hides a method that Estimator needs; give yours another name")

    def __init__(
        self, scenario: Scenario, dtype: DTypeLike = np.complex64, *, ahead: int = 0, use_data: bool = False
    ) -> None:
        if type(self).estimate is Estimator.estimate and type(self)._update is Estimator._update:
            raise TypeError(f"{type(self).__name__} must have a method estimate(self, samples)")
        self.ahead = checks.whole_number("ahead", ahead)
        self.scenario = require_scenario(scenario)
        self.use_data = checks.truth_value("use_data", use_data)
        if use_data and not self.can_use_data:
            raise ValueError("use_data is for the estimators bayes and auto")
        if use_data and not scenario.data_symbols:
            raise ValueError("use_data needs data symbols, and the scenario has none; set data_symbols")
        self._converters = Converters.of(scenario)
        self.dtype = checks.complex_dtype(dtype)
        self._shapes = {(length, scenario.antennas) for length in (scenario.pilot_length, scenario.slot_length)}
        self._batch = min(BATCH_SLOTS, 1 + BATCH_BYTES // (8 * scenario.pilot_length * scenario.antennas))
        with together():
            self._build()
            self.reset()
        self._memory_check = MemoryCheck(scenario) if self._trusts_eta else None

    def process(self, samples: ArrayLike) -> np.ndarray:
        """Estimate the next slots: (slots, tau, M) -> (slots, M, K), or (slots, L, M, K) with more taps than one.

        Whole slots with their data symbols are accepted too, and `use_data` needs them. ADCs of more than one bit
        must give levels, as `digitize` does. A slot with a non-finite pilot sample is treated as lost, and its
        estimate is the prediction.
        """
        pilots = self._pilot_samples(samples)
        estimates = np.empty((len(pilots), *self._latest.shape), self.dtype)
        self.errors_by_slot = error = np.empty((len(pilots), self.scenario.users))
        batch = 1 if self.ahead else self._batch
        for start in range(0, len(pilots), batch):
            rows = slice(start, start + batch)
            with at_home(type(self)):
                self._process_batch(pilots[rows], estimates[rows], error[rows])
            self._latest, self._error = estimates[rows][-1].copy(), error[rows][-1].copy()
            if self._carriers:
                self._latest /= self._by_tap(self._carriers.at(self.slot - 1))
            if self.ahead:
                prediction, error[start] = self._forecast(self.ahead)
                estimates[start] = self._as_heard(prediction, self.ahead)
        return self._as_given(estimates)

    def estimate(self, samples: np.ndarray) -> ArrayLike:
        """For a subclass to write: from one slot's (tau, M) levels to the (M, K) or (L, M, K) channel.

        At one bit the levels are +-1 +-j, as from `digitize` and `training_set`, and not `quantize`'s +-0.707. They
        came from `self.pilot_matrix`, (tau, K), times the channel and the root of `self.scenario.snr`, in unit noise.
        It may set `self.expected_nmse`: linear, one number or one a user.
        """
        raise NotImplementedError(f"{type(self).__name__} works on many slots at once; call process")

    def start(self) -> None:
        """For a subclass that remembers earlier slots: called before the first, and whenever it is to forget them."""

    def predict(self, slots: int = 1) -> np.ndarray:
        """The channel expected that many slots after the latest one. Changes nothing."""
        return self._as_given(self._as_heard(self._forecast(checks.whole_number("slots", slots))[0], slots))

    def expected_error(self, slots: int = 0) -> np.ndarray:
        """Each user's expected squared error in `predict(slots)`."""
        return self._forecast(checks.whole_number("slots", slots))[1]

    def statistics(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What it takes each user's SNR in dB, slot-to-slot correlation and adjacent antennas' correlation to be."""
        return self.scenario.snr_db, self.scenario.eta, neighbour_correlation(self.scenario.covariance)

    def skip(self, slots: int = 1) -> None:
        """Predict across slots that never arrived."""
        if checks.whole_number("slots", slots):
            self._lose(int(slots))

    def seek(self, slot: int) -> None:
        """Make `slot` the next one: predict across a gap, or start afresh if the numbering went back."""
        if checks.whole_number("slot", slot) < self.slot:
            lost_so_far = self.lost_slots
            self.reset()
            self.lost_slots = lost_so_far
        self.skip(slot - self.slot)

    def reset(self) -> None:
        """Forget everything, as before slot 0."""
        self.slot = 0
        self.lost_slots = 0
        self.errors_by_slot = np.empty((0, self.scenario.users))
        self._power = self.scenario.channel_power.sum(axis=1)
        self._latest, self._error = (
            np.zeros((self.scenario.taps * self.scenario.users, self.scenario.antennas), self.dtype),
            self._power,
        )
        self._carriers = None if self.scenario.phase_mode == "off" else PhaseTracker(self.scenario)
        with at_home(type(self)):
            self._forget()

    def retune(self, scenario: Scenario) -> None:
        """Carry on with other SNRs or statistics, keeping what is known about the channel."""
        self.scenario.check_retune(scenario)
        changed = self.scenario.differences(scenario)
        self.scenario, self._converters = scenario, Converters.of(scenario)
        self._power = scenario.channel_power.sum(axis=1)
        self._memory_check = None  # what it has seen was of the earlier scenario
        self._retune(changed)

    @property
    def predicted_nmse(self) -> float:
        """The error that the estimator's own model expects after the latest slot: tr(M) / tr(R), linear."""
        return float(self._error.sum() / self._power.sum())

    @property
    def predicted_nmse_by_user(self) -> np.ndarray:
        return self._error / self._power

    @property
    def predicted_by_slot(self) -> np.ndarray:
        """`predicted_nmse` after each slot of the latest `process` call."""
        return self.errors_by_slot.sum(axis=1) / self._power.sum()

    def _build(self) -> None:
        """Precompute what the scenario fixes."""

    def _forget(self) -> None:
        """Return to the prior."""
        self.pilot_matrix = self.scenario.pilot_matrix
        self._call_theirs(self.start)

    def _call_theirs(self, method: Callable[..., Any], *arguments: np.ndarray) -> Any:
        before = {name: getattr(self, name) for name in TAKEN_NAMES}
        with blamed_on(type(self).__name__):
            result = method(*arguments)
        if taken := [name for name, value in before.items() if getattr(self, name) is not value]:
            raise TypeError(
                f"{type(self).__name__} sets self.{taken[0]}, which Estimator needs; give yours another name"
            )
        return result

    def _retune(self, changed: set[str]) -> None:
        """Adopt `self.scenario`, in which the named arguments have changed."""
        self._build()

    def _update(self, pilots: np.ndarray, phasors: np.ndarray | None, estimates: np.ndarray, error: np.ndarray) -> None:
        """From finite (n, tau, M) samples, fill in (n, L K, M) estimates and their (n, K) expected squared error.

        `phasors`, (n, K), multiplied the users' pilots. With `use_data`, the data symbols follow the pilots.
        """
        name, shape, first = type(self).__name__, self.scenario.channel_shape, self.slot
        for index, samples in enumerate(
            pilots.copy() if self.takes_analog else self._converters.levels(pilots, self.dtype)
        ):
            self.slot, self.pilot_matrix = (
                first + index,
                self.scenario.pilot_matrix * (1 if phasors is None else phasors[index]),
            )
            estimate = returned_array(f"{name}.estimate", self._call_theirs(self.estimate, samples), shape)
            if np.any(np.less(self.expected_nmse, 0)):
                raise ValueError(f"{name}.expected_nmse must be a linear ratio, not in dB; it is {self.expected_nmse}")
            self._as_given(estimates[index])[:], error[index] = estimate, self.expected_nmse * self._power
        self.slot, self._latest, self._error = first, estimates[-1].copy(), error[-1].copy()

    def _coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """Advance without samples; return the (L K, M) prediction and its (K,) expected squared error."""
        return self._forecast(slots)

    def _forecast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """What `_coast` would return under the scenario's eta, without advancing."""
        decay = self.scenario.eta ** float(slots)
        return (self._by_tap(decay) * self._latest).astype(self.dtype), self._power - decay**2 * (
            self._power - self._error
        )

    def _by_tap(self, by_user: np.ndarray) -> np.ndarray:
        """(..., K) factors, as they multiply (..., L K, M) channels."""
        return np.tile(by_user, self.scenario.taps)[..., None]

    def _as_given(self, channels: np.ndarray) -> np.ndarray:
        *taps, antennas, users = self.scenario.channel_shape
        return channels.reshape(*channels.shape[:-2], *taps, users, antennas).swapaxes(-1, -2)

    def _pilot_samples(self, samples: ArrayLike) -> np.ndarray:
        array = as_complex(samples)
        length, antennas = self.scenario.pilot_length, self.scenario.antennas
        if array.shape[1:] not in self._shapes:
            expected = f"(slots, pilots, antennas) = (slots, {length}, {antennas})"
            raise ValueError(f"samples must have shape {expected}, not {array.shape}")
        if self.use_data and array.shape[1] == length:
            raise ValueError(f"use_data needs whole slots of {self.scenario.slot_length} symbols, not only the pilots")
        used = array if self.use_data else array[:, :length]
        if not self.takes_analog:
            self._converters.require_levels(used)
        elif self.slot == 0:
            warn_of_another_scale(array, self.scenario, has_dither=False)
        return used

    def _process_batch(self, pilots: np.ndarray, estimates: np.ndarray, error: np.ndarray) -> None:
        known = pilots[:, : self.scenario.pilot_length]
        lost = [] if all_finite(pilots) else np.flatnonzero(~np.isfinite(known).all(axis=(1, 2))).tolist()
        start = 0
        for stop in [*lost, len(pilots)]:
            if stop > start:
                self._process_run(pilots[start:stop], estimates[start:stop], error[start:stop])
            if stop < len(pilots):
                estimates[stop] = self._lose(1)
                error[stop] = self._error
            start = stop + 1

    def _process_run(self, pilots: np.ndarray, estimates: np.ndarray, error: np.ndarray) -> None:
        phasors = pilot_phasors(self.scenario, self.slot, len(pilots))
        if self._memory_check:
            self._memory_check.watch(self.slot, pilots[:, : self.scenario.pilot_length], phasors)
        if self._carriers is None:
            self._update(pilots, phasors, estimates, error)
        else:
            turns = self._carriers.follow(self.slot, pilots[:, : self.scenario.pilot_length], phasors)
            self._update(pilots, turns if phasors is None else turns * phasors, estimates, error)
            estimates *= self._by_tap(turns)
        self.slot += len(pilots)

    def _as_heard(self, channel: np.ndarray, ahead: int) -> np.ndarray:
        """Subclasses track the channel without its carriers' phases; users get it with them."""
        if self._carriers is None:
            return channel
        return (channel * self._by_tap(self._carriers.at(self.slot - 1 + ahead))).astype(self.dtype)

    def _lose(self, slots: int) -> np.ndarray:
        self._latest, self._error = self._coast(slots)
        self.slot += slots
        self.lost_slots += slots
        return self._as_heard(self._latest, 0)


def _takes(method: Any, arguments: int, **keywords: object) -> bool:
    try:
        inspect.signature(method).bind(*[None] * (1 + arguments), **keywords)
    except TypeError:
        return False
    return True
