"""The scenario as a whole: its parts' keys as one flat, immutable set of arguments."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..channel.clusters import PROFILES
from ..limits import MAX_SNR_DB, MAX_USERS
from .adc import Adc
from .array import Array
from .coding import Coding
from .echoes import Echoes
from .frame import Frame
from .interference import Interference
from .keys import Key
from .ofdm import Ofdm
from .propagation import Propagation
from .receiver import Receiver
from .signatures import Signatures

PARTS = (Array, Frame, Propagation, Echoes, Ofdm, Coding, Interference, Adc, Receiver)
POSITIONAL_KEYS = ("antennas", "users", "pilots", "snr_db", "eta", "correlation", "angles", "data_symbols")
_DECLARED = {name: key for part in PARTS for name, key in vars(part).items() if isinstance(key, Key)}
KEYS = {name: _DECLARED[name] for name in (*POSITIONAL_KEYS, *_DECLARED)}
SCENARIO_KEYS = tuple(KEYS)
FIXED_KEYS = {name for name, key in KEYS.items() if key.fixed}
SPATIAL_KEYS = {name for name, key in KEYS.items() if key.spatial}


def _parameter(name: str) -> Parameter:
    kind = Parameter.POSITIONAL_OR_KEYWORD if name in POSITIONAL_KEYS else Parameter.KEYWORD_ONLY
    return Parameter(name, kind, default=KEYS[name].default)


class Scenario(Signatures, Adc, Coding, Receiver):
    """An array of M antennas hearing K users, who send tau pilot symbols a slot. Immutable.

    Args:
    """

    __signature__ = Signature([_parameter(name) for name in KEYS])

    def _construct(self, *positional: Any, **keywords: Any) -> None:
        given = self.__signature__.bind(*positional, **keywords).arguments
        for name, key in KEYS.items():
            value = given.get(name, key.default)
            vars(self)[name] = None if value is key.default is None else key.check(name, value, self)
        self._settle()

    def with_dither_as_noise(self) -> Scenario:
        """The same bits as a linear estimator sees them, which does not use the thresholds' values."""
        if not self.dither:
            return self
        return self.replace(
            snr_db=np.maximum(self.snr_db - 10 * np.log10(1 + self.dither_power), -MAX_SNR_DB), dither=0
        )

    def arguments(self) -> dict[str, Any]:
        """Keyword arguments that build an equal scenario."""
        unused = "speed_kmh" if self.speed_kmh is None else "eta"
        return {key: getattr(self, key) for key in SCENARIO_KEYS if key != unused}

    def _replace(self, **changes: Any) -> Scenario:
        """A copy with some arguments changed. A new way to set the fading or the correlation replaces the old."""
        arguments = self.arguments()
        if changes.keys() & {"eta", "speed_kmh", "autocorrelation"}:
            arguments.update(eta=None, speed_kmh=None, autocorrelation=None)
        if str(changes.get("fading")) in PROFILES:
            arguments.update(correlation=0, angular_spread=0, rician_k=0, autocorrelation=None, delay_profile=None)
        if np.any(changes.get("angular_spread", 0)):
            arguments.update(correlation=0)
        if "correlation" in changes and np.any(checks.numeric_array("correlation", changes["correlation"])):
            arguments.update(angular_spread=0)
        if checks.whole_number("users", changes.get("users", self.users), 1, MAX_USERS) != self.users:
            arguments = {key: _shared_value(key, value) for key, value in arguments.items()} | {"angles": None}
        return Scenario(**arguments | changes)

    if not TYPE_CHECKING:  # editors see those of `Signatures`
        __init__ = _construct
        replace = _replace

    def differences(self, other: Scenario) -> set[str]:
        """Names of the arguments whose values differ."""
        return {key for key in SCENARIO_KEYS if not np.array_equal(getattr(self, key), getattr(other, key))}

    def idle_keys(self, names: Iterable[str]) -> dict[str, str]:
        """Those of these keys that have no effect here, each with what it lacks."""
        needs = {name: KEYS[name].needs for name in names if KEYS[name].needs}
        return {
            name: " or ".join(keys).replace("is_clustered", "a cdl fading").replace("has_interferer", "interferer_db")
            for name, keys in needs.items()
            if not any(np.any(getattr(self, key)) for key in keys)
        }

    def check_retune(self, other: Scenario) -> None:
        """Raise unless a running source or estimator can switch to `other`."""
        fixed = self.differences(require_scenario(other)) & FIXED_KEYS
        if fixed:
            raise ValueError(f"{' and '.join(sorted(fixed))} cannot change while running")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Scenario is immutable; use scenario.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Scenario is immutable")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and not self.differences(other)

    def __hash__(self) -> int:
        return hash((self.antennas, self.users, self.slot_length, *self.snr_db, *self.eta))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Scenario, **self.arguments()), ()

    def plain_arguments(self) -> dict[str, Any]:
        """`arguments` as plain Python values, without optional ones at their default. Matrices stay arrays."""
        plain = {}
        for key, value in self.arguments().items():
            value = _shared_value(key, value)
            if isinstance(value, np.ndarray) and KEYS[key].is_list:
                value = value.tolist()
            if key in POSITIONAL_KEYS or not np.array_equal(value, KEYS[key].default):
                plain[key] = value
        return plain

    def __str__(self) -> str:
        """Short, because GRC prints it on every block."""
        return f"{self.antennas} x {self.users}, {self.pilot_length} pilots" + f", {self.taps} taps" * (self.taps > 1)

    def __repr__(self) -> str:
        shown = (
            f"{key}=<array {value.shape}>" if isinstance(value, np.ndarray) else f"{key}={value!r}"
            for key, value in self.plain_arguments().items()
        )
        return f"Scenario({', '.join(shown)})"


Scenario._replace.__name__ = Scenario._replace.__qualname__ = "replace"
Scenario.__doc__ = f"{Scenario.__doc__}" + "".join(f"    {name}: {key.meaning}\n    " for name, key in KEYS.items())


def require_scenario(scenario: Any) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a onebit.Scenario, not {type(scenario).__name__}")
    return scenario


def _shared_value(key: str, value: Any) -> Any:
    """A per-user array as one user's entry, if all users have the same."""
    if (
        isinstance(value, np.ndarray)
        and value.dtype.kind == "f"
        and key != "pilot_tone_values"
        and (value == value[0]).all()
    ):
        return value[0].tolist()
    return value


PAPER_SCENARIO = Scenario(128, 4, 20, snr_db=-5, eta=0.9881, correlation=0.6, angles=[0.3, 1.9, 3.1, 5.0])
