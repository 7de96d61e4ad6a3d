"""Curves from a sweep's rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..measures.intervals import Interval
from . import plots

LINE_STYLES = ("-", "--", ":", "-.")
MARKERS = "os^vD<>"
USUAL, ERROR_RATES = ("nmse_db", "sum_rate", "ber", "packet_loss"), ("ser", "ber", "packet_loss")
Row = dict[str, Any]


def draw_sweep(
    figure: Any, rows: Sequence[Row], grid_keys: Sequence[str], x: str | None = None, shown: Sequence[str] = ()
) -> None:
    """A panel for each quantity, and a row of them for each case.

    Args:
        x: a grid key; by default the numeric one with the most values.
        shown: the quantities; by default the usual ones that the rows have.
    """
    keys = [key for key in grid_keys if key != "case"]
    x = checks.one_of("the key for the x axis", x, keys) if x else _richest(rows, keys)
    known = [name for name in rows[0] if f"{name}_low" in rows[0] and any(np.isfinite(row[name]) for row in rows)]
    usual = [name for name in USUAL if name in known] + ["ser"] * ("ser" in known and "ber" not in known)
    shown = [checks.one_of("a quantity to show", name, known) for name in shown] or usual or ["nmse_db"]
    others = [key for key in keys if key != x and len({row[key] for row in rows}) > 1]
    cases = list(dict.fromkeys(row.get("case") for row in rows))

    def curve_of(row: Row) -> tuple[str, str]:
        return row["estimator"], ", ".join(f"{key} {row[key]}" for key in others)

    curves = list(dict.fromkeys(map(curve_of, rows)))
    figure.set_size_inches(1.8 + 4.2 * len(shown), 0.4 + 3.4 * len(cases))
    handles = {}
    for case, panels in zip(cases, figure.subplots(len(cases), len(shown), squeeze=False), strict=True):
        for axes, quantity in zip(panels, shown, strict=True):
            for curve in curves:
                points = [row for row in rows if row.get("case") == case and curve_of(row) == curve]
                handles[curve] = _draw_curve(axes, points, x, quantity, _look(curve, curves))
            if quantity in ERROR_RATES:
                _use_logarithms(axes, [row[quantity] for row in rows if row.get("case") == case])
            plots.label_axes(axes, x, quantity)
            axes.set_title(case or "", fontsize="medium")
    has_one_method = len({method for method, _ in curves}) == 1
    labels = [
        variant if has_one_method and variant else ", ".join(filter(None, (method, variant)))
        for method, variant in handles
    ]
    panel = figure.axes[len(shown) - 1]
    panel.legend(handles.values(), labels, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def best_rows(rows: Sequence[Row], grid_keys: Sequence[str], chosen: Sequence[str]) -> tuple[list[Row], list[str]]:
    """For each setting of the other keys, the row whose `chosen` keys carry the most payload; and those other keys.

    A row's confidence limits do not hold for the best of several, and are left out.
    """
    for key in chosen:
        checks.one_of("a key to choose the best of", key, grid_keys)
    if "payload_rate" not in rows[0]:
        raise ValueError("the best is that with the highest payload_rate, which only a sweep with packets has")
    others = [key for key in grid_keys if key not in chosen]
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in (*others, "estimator")), []).append(row)
    no_limits = {name: np.nan for name in rows[0] if name.endswith(("_low", "_high"))}
    best = (max(group, key=lambda row: np.nan_to_num(row["payload_rate"])) for group in groups.values())
    return [row | no_limits for row in best], others


def _is_numeric(rows: Sequence[Row], key: str) -> bool:
    return all(type(row[key]) in (int, float) for row in rows)


def _richest(rows: Sequence[Row], keys: Sequence[str]) -> str:
    counts = {key: len({row[key] for row in rows}) for key in keys}
    return max(keys, key=lambda key: (counts[key] > 1, _is_numeric(rows, key), counts[key]), default="estimator")


def _look(curve: tuple[str, str], curves: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """Colours and markers tell the estimators apart, and line styles the other keys; with one estimator, all do."""
    methods, variants = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    variant = variants.index(curve[1])
    shade = methods.index(curve[0]) if len(methods) > 1 else variant
    return {
        "color": f"C{shade}",
        "marker": MARKERS[shade % len(MARKERS)],
        "linestyle": LINE_STYLES[variant % len(LINE_STYLES)],
    }


def _draw_curve(axes: Any, points: list[Row], x: str, quantity: str, look: dict[str, Any]) -> Any:
    is_numeric = _is_numeric(points, x)
    points = sorted(points, key=lambda row: row[x]) if is_numeric else points
    places = np.array([row[x] if is_numeric else str(row[x]) for row in points])
    values = np.array([[row[quantity + end] for row in points] for end in ("", "_low", "_high")], float)
    if quantity in ERROR_RATES:  # with no error seen, only the upper limit is known
        is_zero = values[0] == 0
        axes.plot(places[is_zero], values[2, is_zero], "v", color=look["color"], markerfacecolor="none", markersize=5)
        values[:, is_zero] = np.nan
    return plots.draw_band(axes, places, Interval(*values), "", markersize=4, **look)


def _use_logarithms(axes: Any, rates: list[float]) -> None:
    """The band of a few errors reaches far down, and must not set the scale."""
    marks = np.concatenate([rates, *(line.get_ydata() for line in axes.lines)]).astype(float)
    axes.set_yscale("log")
    if (marks > 0).any():
        axes.set_ylim(marks[marks > 0].min() / 3, min(2 * marks[marks > 0].max(), 1.3))
