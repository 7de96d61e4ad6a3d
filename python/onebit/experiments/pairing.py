"""The same trials for all that a figure compares, where each point has run until it saw enough errors."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..scenario import SCENARIO_KEYS
from .sweep_file import AnyPoint
from .sweep_plot import is_numeric, usual_x
from .sweep_point import Point


def paired(points: Sequence[AnyPoint], figures: Sequence[Mapping[str, float]], x: str | None) -> list[AnyPoint]:
    """Each point, with as many trials as any other had at its place on the x axis.

    Along that axis they may differ, since a curve's low error rates need more. They may not if it only names
    receivers or choices, which are then what is compared.
    """
    labels = [point.labels for point in points]
    x = x or usual_x(labels, [key for key in labels[0] if key != "case"])
    is_curve = x in SCENARIO_KEYS and x in labels[0] and is_numeric(labels, x)
    places = [each[x] if is_curve else None for each in labels]
    most: dict[Any, int] = defaultdict(int)
    for place, found in zip(places, figures, strict=True):
        most[place] = max(most[place], int(found.get("trials_run", 0)))
    return [
        _with_trials(point, int(found["trials_run"]), most[place]) if "trials_run" in found else point
        for point, place, found in zip(points, places, figures, strict=True)
    ]


def _with_trials(point: Any, run: int, wanted: int) -> Point:
    """A case may allow fewer than another."""
    trials = min(wanted, point.settings.max_trials)
    if trials <= run:
        return point
    return replace(point, settings=replace(point.settings, trials=trials, max_trials=trials))
