"""A sweep's grid: lists of values, of which every combination is run."""

import itertools
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from ..files.typed_yaml import known_keys, typed

MAX_POINTS = 100_000


def checked_grid(written: Any, keys: Collection[str], methods: int = 1) -> dict[str, list[Any]]:
    if not isinstance(written or {}, dict):
        raise ValueError("grid must hold lines such as 'snr_db: [-10, 0, 10]'")
    grid = {key: listed(key, values) for key, values in known_keys(written or {}, keys).items()}
    if math.prod(map(len, grid.values())) * methods > MAX_POINTS:
        raise ValueError(f"the grid has more than {MAX_POINTS:,} points")
    return grid


def places_in(grid: dict[str, list[Any]]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each one's values as they were written, and as labels. The first key changes slowest."""
    for values in itertools.product(*grid.values()):
        place = dict(zip(grid, values, strict=True))
        yield place, {key: _label(key, value) for key, value in place.items()}


@contextmanager
def stating_place(labels: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"at {labels}: {error}" if labels else error) from None


def listed(key: str, values: Any) -> list[Any]:
    if values is None or values in ("", [], {}):
        raise ValueError(f"{key} has no values")
    return values if isinstance(values, list) else [values]


def _label(key: str, written: Any) -> Any:
    value = written.__name__ if isinstance(written, type) else typed(key, written)
    return value if isinstance(value, int | float | str) else str(value)
