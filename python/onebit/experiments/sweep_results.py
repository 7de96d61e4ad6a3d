"""A sweep's CSV file, read back after whatever a spreadsheet has done to its columns."""

import math
import re
from collections import Counter
from pathlib import Path

from ..files.tables import read_csv
from ..logs import log
from ..scenario import SCENARIO_KEYS
from .pusch_sweep import PUSCH_GRID_KEYS
from .sweep_file import GRID_SETTINGS
from .sweep_plot import Row

QUANTITIES: tuple[str, ...] = (
    "nmse_db",
    "predicted_db",
    "sum_rate",
    "ser",
    "evm_db",
    "ber",
    "packet_loss",
    "payload_rate",
)
QUANTITIES += ("bler", "throughput")
ENDS = ("", "_low", "_high")
NO_VALUE = re.compile(r"#?n/?a|#\w+(/0)?[!?]|[-?]+", re.IGNORECASE)  # as people and spreadsheets mark one


def read_results(path: Path) -> tuple[list[Row], list[str]]:
    """The rows, and the grid's keys. Columns are known by their names; a limit that is missing is NaN."""
    rows = read_csv(path)
    columns = list(rows[0]) if rows else []
    figures = [name + end for name in QUANTITIES if name in columns for end in ENDS]
    if "estimator" not in columns or not figures:
        wanted = f"estimator, and one of {', '.join(QUANTITIES)}"
        raise ValueError(f"{path} does not hold a sweep's rows, under a first line that names the columns {wanted}")
    keys = [name for name in columns if name in ("case", *SCENARIO_KEYS, *GRID_SETTINGS, *PUSCH_GRID_KEYS)]
    if others := [name for name in columns if name not in (*keys, *figures, "estimator", "trials_run", "")]:
        log.warning("these columns of %s are not a sweep's, and are left out: %s", path, ", ".join(others))
    for number, row in enumerate(rows, 2):
        for name in figures:
            if row.setdefault(name, math.nan) == "#NAME?" and name.endswith("_low"):  # a spreadsheet's view of -inf
                row[name] = -math.inf
            if isinstance(row[name], str):
                raise ValueError(f"in row {number} of {path}, {name} is {row[name]!r}, not a number")
        for name in (*keys, "estimator"):
            if isinstance(row[name], float) and math.isnan(row[name]):
                raise ValueError(f"row {number} of {path} has no {name}")
            if NO_VALUE.fullmatch(str(row[name])):
                raise ValueError(f"row {number} of {path} has no {name}, but {row[name]!r}")
            if "\N{REPLACEMENT CHARACTER}" in str(row[name]):
                raise ValueError(f"in row {number} of {path}, the {name} is in an unknown encoding; save it as UTF-8")
    ((point, count),) = Counter(tuple(row[name] for name in (*keys, "estimator")) for row in rows).most_common(1)
    if count > 1:
        raise ValueError(f"{path} has {count} rows for {point}; is a grid key's column missing or renamed?")
    _warn_of_gaps(rows, [name for name in QUANTITIES if name in columns], path)
    return rows, keys


def _warn_of_gaps(rows: list[Row], quantities: list[str], path: Path) -> None:
    """A figure that an estimator has in no row does not apply to it."""
    for name in quantities:
        curves = {(row["estimator"], row.get("case")) for row in rows if not math.isnan(row[name])}
        gaps = [
            str(number)
            for number, row in enumerate(rows, 2)
            if math.isnan(row[name]) and (row["estimator"], row.get("case")) in curves
        ]
        if gaps:
            log.warning("%s has no %s in row %s, which leaves a gap in its curve", path, name, ", ".join(gaps))
