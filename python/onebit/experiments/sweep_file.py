"""Sweep files: a scenario, a grid of changes to it, and the estimators to run at each point."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..channel.replay import ReplayChannel
from ..detection.detectors import DETECTORS, check_detector, require_data
from ..detection.linear import COMBINERS
from ..files.arrays import PathLike, split_variable
from ..files.channel_files import checked_channel, load_channel
from ..files.scenario_file import complete_scenario, load_scenario, scenario_arguments
from ..files.typed_yaml import known_keys, read_mapping, reading, typed
from ..link.packet_code import PacketCode
from ..link.packets import packet_capacity
from ..link.receiver import USES_OF_DATA, data_policy, require_link
from ..logs import log
from ..measures.rate import RATE_FORMS
from ..outside_code.names import distinct, named
from ..scenario import SCENARIO_KEYS, Scenario
from .grids import checked_grid, listed, places_in, stating_place
from .pusch_point import PuschPoint
from .pusch_sweep import pusch_points
from .results import default_warmup
from .simulation import LINK, METHODS, check_method
from .sweep_point import Point, Settings

SETTING_KEYS, CHANNEL_KEYS = tuple(Settings.__annotations__), ("channel", "axes", "normalise")
SWEEP_KEYS = ("scenario", "grid", "cases", "estimators", "plot", *CHANNEL_KEYS, *SETTING_KEYS)
GRID_SETTINGS = ("detector", "use_data", "ahead", "combiner", "rate_form")
MakeCode = Callable[[Scenario], Any]
AnyPoint = Point | PuschPoint


def load_sweep(path: PathLike, make_code: MakeCode | None = None) -> Sequence[AnyPoint]:
    """Every point, checked, with the first grid key changing slowest. `make_code` stands in for `PacketCode`."""
    path = Path(path).expanduser()
    with reading(path):
        return points_of(read_mapping(path), path.parent, make_code)


def load_drawing(path: PathLike) -> dict[str, Any]:
    path = Path(path).expanduser()
    with reading(path):
        return drawing_of(read_mapping(path))


def drawing_of(sweep: dict[str, Any]) -> dict[str, Any]:
    """A sweep's `plot`, as keywords for `draw_sweep`."""
    written: Any = next((value for key, value in sweep.items() if key.lower() == "plot"), {})
    if not isinstance(written, dict) or not isinstance(written.get("labels", {}), dict):
        raise ValueError("plot must hold lines such as 'x: snr_db' and 'labels: {kalman: Kim and Choi}'")
    drawing = known_keys(written, ("x", "show", "best_of", "only", "error_bars", "labels"))
    if "error_bars" in drawing:
        drawing["error_bars"] = checks.truth_value("error_bars", typed("error_bars", drawing["error_bars"]))
    return drawing | {key: listed(key, drawing[key]) for key in ("show", "best_of", "only") if key in drawing}


def points_of(written: dict[str, Any], folder: Path = Path(), make_code: MakeCode | None = None) -> Sequence[AnyPoint]:
    """From a sweep's keys, with values as they were typed in a file, or as Python's objects."""
    if "cell" in map(str.lower, written):
        return pusch_points(written, folder)
    if "antennas" in written and "scenario" not in written:
        raise ValueError(
            "this is a scenario, and not a sweep; name it under a sweep's key scenario, or use load_scenario"
        )
    written = known_keys(written, (*SWEEP_KEYS, "cell"))
    if "max_trials" in written and "errors" not in written and not written.get("cases"):
        log.warning("max_trials has no effect without errors")
    cases = _cases(written, folder) if written.get("cases") else [({}, written, {})]
    return [point for case in cases for point in _points(*case, folder, make_code or PacketCode)]


def _cases(written: dict[str, Any], folder: Path) -> list[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]]:
    """Each case's label, the sweep as that case changes it, and those changes."""
    if not isinstance(written["cases"], dict) or not all(
        isinstance(case or {}, dict) for case in written["cases"].values()
    ):
        raise ValueError("cases must hold lines such as 'planar: {array: [4, 8]}'")
    cases = []
    for name, case in written["cases"].items():
        case = known_keys(case or {}, (*SCENARIO_KEYS, *CHANNEL_KEYS, *SETTING_KEYS, "optional"))
        if typed("optional", case.get("optional", "")) and not split_variable(_channel_path(case, folder))[0].exists():
            log.warning("the case %s is left out, since there is no %s", name, case.get("channel"))
        else:
            cases.append(({"case": name}, written | case, case))
    if not cases:
        raise ValueError("every case was left out")
    return cases


def _points(
    case: dict[str, Any], written: dict[str, Any], changes: dict[str, Any], folder: Path, make_code: MakeCode
) -> Iterator[Point]:
    names = listed("estimators", written.get("estimators", ["blmmse", "kalman"]))
    methods = distinct([check_method(_name(name, METHODS, folder)) for name in names])
    grid = checked_grid(written.get("grid"), (*SCENARIO_KEYS, *GRID_SETTINGS), len(methods))
    if both := [key for key in grid if key in changes]:
        raise ValueError(f"the case {case['case']} sets {both[0]}, which the grid varies; leave it out of one of them")
    for key in sorted(grid.keys() & written.keys() & set(GRID_SETTINGS)):
        log.warning("the %s that is set has no effect, since the grid varies it", key)
    scenario = written.get("scenario") or {}
    if isinstance(scenario, list):
        raise ValueError("scenario must be the name of a scenario file, or its keys indented below")
    if isinstance(scenario, str):
        scenario = load_scenario(folder / scenario)
    base = scenario if isinstance(scenario, Scenario) else scenario_arguments(scenario, folder)
    measured = _measured_channel(written, folder)

    points = []
    for place, own_labels in places_in(grid):
        with stating_place(labels := case | own_labels):
            settings = _settings(written | place, None if measured is None else len(measured), folder)
            keys = scenario_arguments(
                {key: value for key, value in (changes | place).items() if key in SCENARIO_KEYS}, folder
            )
            here = base.replace(**keys) if isinstance(base, Scenario) else complete_scenario(base | keys)
            if measured is not None:
                ReplayChannel(here, measured)
            _check_needs(here, settings, methods)
        points += [
            Point(labels, here, method, settings, measured, make_code if settings.packets else None)
            for method in methods
        ]
    for name, lacking in _idle_everywhere(points, list(grid), measured is not None).items():
        log.warning("the grid's %s varies nothing: it has no effect without %s", name, lacking)
    yield from points


def _name(written: Any, built_in: tuple[str, ...], folder: Path) -> str:
    if not isinstance(written, type | str):
        return written
    is_built_in = isinstance(written, str) and written.lower() in built_in
    return str(written).lower() if is_built_in else named(written, built_in, folder)


def _check_needs(scenario: Scenario, settings: Settings, methods: list[str]) -> None:
    if settings.errors or settings.packets:
        require_data(scenario)
    if settings.packets:
        packet_capacity(scenario)
    if LINK in methods:
        require_link(scenario)


def _idle_everywhere(points: list[Point], names: list[str], is_measured: bool) -> dict[str, str]:
    each = [point.scenario.idle_keys([name for name in names if name in SCENARIO_KEYS]) for point in points]
    idle = {name: lacking for name, lacking in each[0].items() if all(name in other for other in each)}
    if all(point.method != "adaptive" for point in points):
        idle |= dict.fromkeys(("threshold_bits", "feedback_delay"), "the estimator adaptive")
    if not any(point.scenario.data_symbols for point in points):
        idle["detector"] = "data_symbols"
    if "use_data" in names and not any(point.can_use_data for point in points):
        idle["use_data"] = "the estimator bayes, auto or link"
    if is_measured:
        idle["fading"] = "a modelled channel"
    return {name: idle[name] for name in names if name in idle}


def _channel_path(written: dict[str, Any], folder: Path) -> Path:
    return folder / os.path.expandvars(str(written.get("channel")))


def _measured_channel(written: dict[str, Any], folder: Path) -> np.ndarray | None:
    channel = written.get("channel")
    if not (isinstance(channel, np.ndarray) or channel):
        return None
    axes, normalise = written.get("axes", ""), typed("normalise", written.get("normalise", ""))
    order = ",".join(map(str, axes)) if isinstance(axes, list) else str(axes)
    scaling = "users" if normalise is True else str(normalise or "").lower()
    if isinstance(channel, np.ndarray):
        if axes:
            raise ValueError("axes is for a channel file; give an array as (slots, antennas, users)")
        return checked_channel(channel, scaling)
    return np.array(load_channel(_channel_path(written, folder), order, scaling, has_taps=True))


def _use_of_data(written: Any) -> str:
    policy = data_policy(written if isinstance(written, str) else checks.truth_value("use_data", written))
    return next(name for name, each in USES_OF_DATA.items() if each is policy)


def _settings(written: dict[str, Any], measured_slots: int | None, folder: Path) -> Settings:
    def value(key: str, default: Any) -> Any:
        given = typed(key, written.get(key, ""))
        return default if given is None else given.lower() if isinstance(given, str) else given

    slots = checks.whole_number("slots", value("slots", measured_slots or 100), 1, measured_slots or math.inf)
    trials = checks.whole_number("trials", value("trials", 10), 1)
    return Settings(
        slots,
        checks.whole_number("warmup", value("warmup", default_warmup(slots)), 0, slots - 1),
        trials,
        checks.whole_number("seed", value("seed", 0)),
        checks.one_of("combiner", value("combiner", "zf"), COMBINERS),
        checks.one_of("rate_form", value("rate_form", "paper"), RATE_FORMS),
        check_detector(_name(written.get("detector") or "zf", DETECTORS, folder)),
        checks.whole_number("ahead", value("ahead", 0), 0, slots - 1),
        _use_of_data(value("use_data", "at risk")),
        checks.truth_value("packets", value("packets", False)),
        checks.whole_number("errors", value("errors", 0)),
        checks.whole_number("max_trials", value("max_trials", 20 * trials), trials),
    )
