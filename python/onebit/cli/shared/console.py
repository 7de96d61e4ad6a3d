"""What commands print."""

import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from tqdm import tqdm

from ...logs import log
from ...scenario import Scenario

LEAST_HEALTH = 0.5


def describe(scenario: Scenario) -> str:
    snr = "/".join(f"{value:g}" for value in dict.fromkeys(scenario.snr_db))
    eta = "/".join(f"{value:.4g}" for value in dict.fromkeys(scenario.eta))
    bits = "/".join(map(str, np.unique(scenario.adc_bits))) + " bits, " if np.max(scenario.adc_bits) > 1 else ""
    sizes = f"{scenario.antennas} antennas, {scenario.users} users, {scenario.pilot_length} pilots"
    sizes += f", {scenario.taps} taps" * (scenario.taps > 1)
    return f"{sizes}, {bits}{snr} dB, eta {eta}"


def describe_status(status: Mapping[str, np.ndarray]) -> str:
    formats = [("SNR dB", "snr_db", ".1f"), ("eta", "eta", ".4f"), ("r", "correlation", ".2f")]
    by_user = (f"{label} " + " ".join(format(value, spec) for value in status[key]) for label, key, spec in formats)
    return f"health {status['health']:.2f}, predicted NMSE {status['predicted_db']:.1f} dB, {', '.join(by_user)}"


def warn_if_unhealthy(health: float, scenario: Scenario, slots: int) -> None:
    """For what no test of the diagnosis names. Few signs, or fading that was stated to be fast, say nothing."""
    if health < LEAST_HEALTH and scenario.eta.min() >= 0.9 and slots * scenario.antennas >= 1000:
        log.warning("the health is only %.2f: the fading is very fast, or these are not the scenario's slots", health)


def print_json(result: Any) -> None:
    """One line of strict JSON, in which a figure that is not finite is null."""
    print(json.dumps(_plain(result)), flush=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(columns), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def print_records(title: str, records: Mapping[str, Mapping[str, object]]) -> None:
    """A table with a row for each record."""
    print_table([title, *next(iter(records.values()))], ([name, *row.values()] for name, row in records.items()))


def progress_bar(total: int | None, unit: str, done: int = 0) -> tqdm:
    """On stderr, if that is a terminal."""
    return tqdm(total=total, initial=done, unit=unit, disable=None, leave=False, delay=0.5)


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """GNU Radio's C++ code and outside estimators print to stdout, which is for results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _cell(value: object) -> str:
    if isinstance(value, np.ndarray):
        return " ".join(map(_cell, value))
    if not isinstance(value, float | np.floating):
        return str(value)
    return "-" if math.isnan(value) else f"{value:.2g}" if 0 < value < 0.1 else f"{value:.2f}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
