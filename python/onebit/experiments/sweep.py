"""Running a sweep so that it can be resumed."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..detection.detectors import DETECTORS
from ..files.arrays import PathLike
from ..files.output import append_whole, check_outputs
from ..files.typed_yaml import read_mapping, reading
from ..logs import log
from ..nr import Cell
from ..outside_code.digests import changed_files
from ..outside_code.names import Method, named
from ..released import moved_names
from ..scenario import Scenario, require_scenario
from .pairing import paired
from .parallel import run_jobs
from .results import Rows
from .simulation import METHODS
from .sweep_file import AnyPoint, drawing_of, points_of
from .sweep_point import Point

__getattr__ = moved_names(__name__)
USUAL_ESTIMATORS = ("blmmse", "kalman")
OPENING = b'{"point":'  # of a journal's line


class Journal:
    """Finished points, one JSON line each, on disk before they count as finished. With no path it keeps none.

    Attributes:
        outdated: files that outside code had read for a point, and that have changed since.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.finished: dict[str, dict[str, float]] = {}
        self.outdated: dict[str, list[str]] = {}
        content = path.read_bytes() if path and path.exists() else b""
        if not (OPENING in content or OPENING.startswith(content.strip(b"\r\n\0"))):
            raise ValueError(
                f"{path} holds something else than a journal, so nothing is added to it; name another file"
            )
        for line in content.splitlines():
            with suppress(ValueError, KeyError, TypeError):  # a line that a crash cut short is just computed again
                entry = json.loads(line)
                written = dict(entry["figures"])
                figures = {name: value if type(value) is int else float(value) for name, value in written.items()}
                if changed := changed_files(dict(entry.get("reads", {}))):
                    self.outdated[entry["point"]] = changed
                else:
                    self.finished[entry["point"]] = figures

    def add(self, fingerprint: str, figures: dict[str, float], reads: Mapping[str, str] | None = None) -> None:
        entry = {"point": fingerprint, "figures": figures} | ({"reads": dict(reads)} if reads else {})
        if self._path:
            append_whole(self._path, ("\n" + json.dumps(entry)).encode(), is_durable=True)
        self.finished[fingerprint] = figures


def sweep(
    scenario: Scenario | Cell | PathLike,
    estimators: Method | Sequence[Method] = USUAL_ESTIMATORS,
    grid: Mapping[str, Any] | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    **settings: Any,
) -> Rows:
    """Run estimators over a grid of changes to a scenario, as `gr-onebit sweep` does, with the same figures.

    Args:
        scenario: or an `nr.Cell`, which takes no estimators, and has the keys of a 5G sweep file; or the path of
            a sweep file, whose keys the other arguments then replace.
        estimators: names, classes or "file.py:Class", and the baselines of `simulate`.
        grid: lists of values for scenario keys such as "snr_db", or for "detector", "use_data", "ahead", "combiner"
            and "rate_form". Every combination is run.
        workers: local processes; 0 for one a core. A script that uses several needs `if __name__ == "__main__":`.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        journal: a file that keeps the finished points, so that another call computes only what has changed.
        settings: a sweep file's other keys, such as `slots`, `trials`, `warmup`, `seed`, `detector` and `rate_form`.
            `channel` may be a (slots, M, K) array.
    """
    check_outputs([journal])
    path = Path(scenario).expanduser() if isinstance(scenario, str | os.PathLike) else None
    with reading(path) if path else nullcontext():
        written = _subject(path or scenario) | settings
        # The caller's files are found from the current folder, and not from the sweep file's.
        if "detector" in settings:
            written["detector"] = named(settings["detector"], DETECTORS)
        if isinstance(channel := settings.get("channel"), str | os.PathLike):
            written["channel"] = str(Path(os.path.expandvars(channel)).expanduser().absolute())
        if estimators is not USUAL_ESTIMATORS:
            listed = [estimators] if isinstance(estimators, Method) else estimators
            written["estimators"] = [named(method, METHODS) for method in listed]
        if grid is not None:
            written["grid"] = {key: _as_list(values) for key, values in grid.items()}
        points, drawing = points_of(written, path.parent if path else Path()), drawing_of(written)
    rows = run_sweep(points, Path(journal).expanduser() if journal else None, workers, scheduler, x=drawing.get("x"))
    return Rows(rows, list(points[0].labels), drawing)


def _subject(given: Any) -> dict[str, Any]:
    if isinstance(given, Path):
        return {key.lower(): value for key, value in read_mapping(given).items()}
    return {"cell": given} if isinstance(given, Cell) else {"scenario": require_scenario(given)}


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, Method) or not np.iterable(values):
        return [values]
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def run_sweep(
    points: Sequence[AnyPoint],
    journal_path: Path | None,
    workers: int = 0,
    scheduler: str | None = None,
    progress: Callable[[int], object] = lambda count: None,
    x: str | None = None,
) -> list[dict[str, Any]]:
    """One row a point, in the grid's order. Points that the journal holds are not computed again.

    `x` is the key along the figure's x axis, if it is not the usual one.
    """
    journal = Journal(journal_path)

    def compute(by_fingerprint: Mapping[str, AnyPoint]) -> None:
        due = {key: point for key, point in by_fingerprint.items() if key not in journal.finished}
        progress(len(by_fingerprint) - len(due))
        jobs = {key: point.figures_and_reads for key, point in due.items()}
        with closing(run_jobs(jobs, workers, scheduler, lambda key: str(due[key]))) as results:
            for fingerprint, (figures, reads) in results:
                journal.add(fingerprint, figures, reads)
                progress(1)

    fingerprints = [point.fingerprint() if journal_path else str(index) for index, point in enumerate(points)]
    by_fingerprint = dict(zip(fingerprints, points, strict=True))
    _say_what_is_kept(journal, journal_path, by_fingerprint)
    progress(len(points) - len(by_fingerprint))
    compute(by_fingerprint)

    longer = {}
    for index, point in enumerate(paired(points, [journal.finished[key] for key in fingerprints], x)):
        if isinstance(point, Point) and point is not points[index]:
            fingerprints[index] += f" with {point.settings.trials} trials"
            longer[fingerprints[index]] = point
    if count := len(longer.keys() - journal.finished.keys()):
        log.info("adding trials to %d of the points, so that all the curves have equally many", count)
        progress(-len(longer))
        compute(longer)
    absent = {name: np.nan for key in fingerprints for name in journal.finished[key]}
    return [
        {**point.labels, "estimator": str(point.method), **absent, **journal.finished[key]}
        for point, key in zip(points, fingerprints, strict=True)
    ]


def _say_what_is_kept(journal: Journal, path: Path | None, points: Mapping[str, AnyPoint]) -> None:
    kept = [point for key, point in points.items() if key in journal.finished]
    if kept:
        log.info("%d of %d points are already in %s", len(kept), len(points), path)
    if outside := sorted({name for point in kept for name in point.outside_names}):
        unseen = "delete the journal after changing an environment variable that it reads, or a file of HDF5 or ONNX"
        log.info("those of %s are among them; %s", ", ".join(outside), unseen)
    due = points.keys() - journal.finished.keys()
    if changed := sorted({name for key in due for name in journal.outdated.get(key, [])}):
        log.info("the points that read %s are computed again, since that has changed", ", ".join(changed))
    if due and (others := len({key.partition(" with ")[0] for key in journal.finished} - points.keys())):
        log.info("%d results in %s came from other settings, data or code; they stay there, unused", others, path)
