"""Running a sweep so that it can be resumed."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files.arrays import PathLike
from ..files.output import append_whole, check_outputs
from ..logs import log
from ..nr import Cell
from ..outside_code.digests import changed_files
from ..outside_code.names import Method
from ..released import moved_names
from ..scenario import Scenario, require_scenario
from .parallel import run_jobs
from .results import Rows
from .sweep_file import AnyPoint, points_of

__getattr__ = moved_names(__name__)
USUAL_ESTIMATORS = ("blmmse", "kalman")


class Journal:
    """Finished points, one JSON line each, on disk before they count as finished. With no path it keeps none.

    Attributes:
        outdated: files that outside code had read for a point, and that have changed since.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.finished: dict[str, dict[str, float]] = {}
        self.outdated: dict[str, list[str]] = {}
        for line in path.read_bytes().splitlines() if path and path.exists() else []:
            with suppress(ValueError, KeyError, TypeError):  # a line that a crash cut short is just computed again
                entry = json.loads(line)
                figures = {name: float(value) for name, value in dict(entry["figures"]).items()}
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
    scenario: Scenario | Cell,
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
        scenario: or an `nr.Cell`, which takes no estimators, and has the keys of a 5G sweep file.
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
    listed = [estimators] if isinstance(estimators, Method) else list(estimators)
    lists = {key: _as_list(values) for key, values in (grid or {}).items()}
    if isinstance(scenario, Cell):
        subject: dict[str, Any] = {"cell": scenario} | (
            {} if estimators is USUAL_ESTIMATORS else {"estimators": listed}
        )
    else:
        subject = {"scenario": require_scenario(scenario), "estimators": listed}
    points = points_of({**subject, "grid": lists, **settings})
    rows = run_sweep(points, Path(journal).expanduser() if journal else None, workers, scheduler)
    return Rows(rows, list(points[0].labels))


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
) -> list[dict[str, Any]]:
    """One row a point, in the grid's order. Points that the journal holds are not computed again."""
    journal = Journal(journal_path)
    fingerprints = [point.fingerprint() for point in points]
    by_fingerprint = dict(zip(fingerprints, points, strict=True))
    due = {key: point for key, point in by_fingerprint.items() if key not in journal.finished}
    _say_what_is_kept(journal, journal_path, by_fingerprint)
    progress(len(points) - len(due))
    jobs = {key: point.figures_and_reads for key, point in due.items()}
    with closing(run_jobs(jobs, workers, scheduler, lambda key: str(due[key]))) as results:
        for fingerprint, (figures, reads) in results:
            journal.add(fingerprint, figures, reads)
            progress(1)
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
        unseen = (
            "if it reads files through a compiled library, such as HDF5 or ONNX, delete the journal when they change"
        )
        log.info("those of %s are among them; %s", ", ".join(outside), unseen)
    due = points.keys() - journal.finished.keys()
    if changed := sorted({name for key in due for name in journal.outdated.get(key, [])}):
        log.info("the points that read %s are computed again, since that has changed", ", ".join(changed))
    if due and (others := len(journal.finished.keys() - points.keys())):
        log.info("%d results in %s came from other settings, data or code; they stay there, unused", others, path)
