"""One estimator at one place in a sweep's grid."""

import hashlib
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..detection.detectors import DETECTORS, detector_class
from ..estimators import estimator_class
from ..link.packets import packet_capacity
from ..logs import log
from ..measures.intervals import Interval
from ..outside_code.calling import read_by
from ..outside_code.class_digest import class_digest
from ..outside_code.digests import code_digest
from ..scenario import Scenario
from .outcome import Outcome
from .simulation import LINK, METHODS, REFERENCES, simulate


@dataclass(frozen=True)
class Settings:
    """docs/commands.md gives their meanings."""

    slots: int
    warmup: int
    trials: int
    seed: int
    combiner: str
    rate_form: str
    detector: str
    ahead: int
    use_data: str = "at risk"
    packets: bool = False
    errors: int = 0
    max_trials: int = 0


@dataclass(frozen=True, eq=False)
class Point:
    """Calling it computes its figures."""

    labels: dict[str, Any]  # the grid's values here, as they were written
    scenario: Scenario
    method: str
    settings: Settings
    measured: np.ndarray | None = field(repr=False)
    make_code: Callable[[Scenario], Any] | None = None  # gives a `PacketCode`

    @property
    def can_use_data(self) -> bool:
        return self.method == LINK if self.method in REFERENCES else estimator_class(self.method).can_use_data

    def __call__(self) -> dict[str, float]:
        run, settled = self.settings, slice(self.settings.warmup, None)
        scenario = self.scenario.replace()  # a copy, so that a long grid does not keep every covariance
        options: dict[str, Any] = {"combiner": run.combiner, "rate_form": run.rate_form, "detector": run.detector}
        options |= {
            "measured": self.measured,  # which has been checked
            "ahead": run.ahead,
            "packet_code": self.make_code and self.make_code(scenario),
        }
        options["use_data"] = self.can_use_data and run.use_data

        def trials(first: int, count: int) -> Outcome:
            return simulate(scenario, [self.method], run.slots, count, run.seed, first_trial=first, **options)[
                self.method
            ]

        outcome = trials(0, run.trials)
        while outcome.errors_seen(settled) < run.errors and (done := len(outcome.error)) < run.max_trials:
            outcome = Outcome.joined([outcome, trials(done, min(1 + done // 2, run.max_trials - done))])
        intervals = outcome.figures(settled)
        if run.packets:
            sent = 8 * packet_capacity(scenario) * scenario.users / scenario.frame_length
            loss = intervals["packet_loss"]
            intervals["payload_rate"] = Interval(*(sent * (1 - lost) for lost in (loss.mean, loss.high, loss.low)))
        return figure_columns(intervals) | ({"trials_run": len(outcome.error)} if run.errors else {})

    def figures_and_reads(self) -> tuple[dict[str, float], dict[str, str]]:
        """Its figures, and the digests of the files that outside code has read."""
        figures = self()
        return figures, {path: digest for class_ in self._classes() for path, digest in read_by(class_).items()}

    @property
    def outside_names(self) -> list[str]:
        chosen = (self.method, METHODS), (self.settings.detector, DETECTORS)
        return [name for name, built_in in chosen if name not in built_in]

    def __str__(self) -> str:
        return " with ".join(dict.fromkeys([self.method, *self.outside_names])) + place_of(self.labels)

    def _classes(self) -> list[type]:
        classes: list[type] = [] if self.method in REFERENCES else [estimator_class(self.method)]
        return classes + ([] if self.settings.detector in DETECTORS else [detector_class(self.settings.detector)])

    def fingerprint(self) -> str:
        """Changes with anything that could change the figures: the settings, the data, and the code."""
        code = [code_digest(class_) for class_ in (Point, *self._classes()) if class_.__module__ != "__main__"]
        code += [_live_digest(class_) for class_ in self._classes() if not hasattr(class_, "__onebit_module__")]
        digest = hashlib.sha256(repr((self.method, self.settings, code)).encode())
        for name, content in (self.scenario.arguments() | {"measured": self.measured}).items():
            digest.update(repr((name, np.shape(content))).encode())
            digest.update(content.tobytes() if isinstance(content, np.ndarray) else repr(content).encode())
        return digest.hexdigest()


def _live_digest(class_: type) -> str:
    """Of one that the caller has made or imported, and may since have changed, unlike a `file.py:Class`."""
    try:
        return class_digest(class_)
    except Exception as error:  # whatever the user's objects raise
        log.warning(
            "the journal cannot tell whether %s has changed, so it is computed again: %s", class_.__name__, error
        )
        return uuid.uuid4().hex


def figure_columns(intervals: dict[str, Interval]) -> dict[str, float]:
    return {
        name + end: float(value)
        for name, interval in intervals.items()
        for end, value in zip(("", "_low", "_high"), interval, strict=True)
    }


def place_of(labels: dict[str, Any]) -> str:
    """To follow a method's name."""
    return " at " * bool(labels) + ", ".join(f"{key} {value}" for key, value in labels.items())
