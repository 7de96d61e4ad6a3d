"""The sweeps that have a 5G cell in the place of a scenario."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import checks
from ..adc.converters import FINEST_BITS
from ..files.cell_file import load_cell
from ..files.typed_yaml import known_keys, typed
from ..nr import Air, Cell, Receiver
from .grids import checked_grid, places_in, stating_place
from .pusch_point import PuschPoint

GRANT_KEYS = ("mcs", "mcs_table")
AIR_KEYS = ("snr_db", "speed_kmh", "fading", "delay_spread")
RECEIVER_KEYS = ("adc_bits", "detector", "tracks")
PUSCH_GRID_KEYS = ("antennas", *GRANT_KEYS, *AIR_KEYS, *RECEIVER_KEYS)
SWEEP_KEYS = ("cell", "grid", "plot", "slots", "warmup", "trials", "seed", *PUSCH_GRID_KEYS)


def pusch_points(written: dict[str, Any], folder: Path) -> list[PuschPoint]:
    written = known_keys(written, SWEEP_KEYS)
    cell = written["cell"]
    if not isinstance(cell, Cell):
        cell = load_cell(cell if isinstance(cell, dict) else folder / str(cell))
    points = []
    for place, labels in places_in(checked_grid(written.get("grid"), PUSCH_GRID_KEYS)):
        with stating_place(labels):
            values = {key: typed(key, value) for key, value in (written | place).items()}
            values = {key: value.lower() if isinstance(value, str) else value for key, value in values.items()}
            points.append(_point(labels, cell, values))
    return points


def _point(labels: dict[str, Any], cell: Cell, values: dict[str, Any]) -> PuschPoint:
    if values.get("adc_bits") == "unquantized":
        values["adc_bits"] = FINEST_BITS
    changes, air, receiver = (
        {key: values[key] for key in keys if key in values} for keys in (GRANT_KEYS, AIR_KEYS, RECEIVER_KEYS)
    )
    grants = [replace(grant, **changes) for grant in cell.grants]
    cell = replace(cell, grants=grants, antennas=values.get("antennas", cell.antennas))
    Air(cell, **air)
    Receiver(cell.carrier, antennas=cell.antennas, **receiver)
    slots = checks.whole_number("slots", values.get("slots", 20), 1)
    warmup = checks.whole_number("warmup", values.get("warmup", 0), 0, slots - 1)
    if not any(cell.blocks_in(grant, cell.slot + warmup, cell.slot + slots) for grant in grants):
        raise ValueError("no grant holds in the slots that are counted; raise slots")
    trials = checks.whole_number("trials", values.get("trials", 5), 1)
    return PuschPoint(
        labels, cell, air, receiver, slots, warmup, trials, checks.whole_number("seed", values.get("seed", 0))
    )
