"""Curves from a sweep's rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from .. import checks
from ..files.typed_yaml import typed
from ..measures.intervals import Interval
from . import plots

LINE_STYLES = ("-", "--", ":", "-.")
MARKERS = "osD*PXh"  # no triangle, which stands for a point without errors
NO_ERRORS: dict[str, Any] = {"marker": "v", "linestyle": "none", "markerfacecolor": "none", "markersize": 5}
USUAL = ("nmse_db", "sum_rate", "ber", "packet_loss", "bler", "throughput")
ERROR_RATES = ("ser", "ber", "packet_loss", "bler")
MERITS = ("payload_rate", "throughput")
LEGEND_ROWS = 18
LEAST_PANEL_INCHES = 2.2
PAPER_FONT_SIZE = 8
Row = dict[str, Any]


def draw_sweep(
    figure: Any,
    rows: Sequence[Row],
    grid_keys: Sequence[str],
    x: str | None = None,
    show: Sequence[str] = (),
    width: float | None = None,
    labels: Mapping[str, str] | None = None,
    best_of: Sequence[str] = (),
    only: Sequence[str] = (),
    error_bars: bool = False,
) -> None:
    """A panel for each quantity, and a row of them for each case.

    Args:
        x: a grid key; by default the numeric one with the most values.
        show: the quantities; by default the usual ones that the rows have.
        width: in inches, for a paper: the type is then 8 points, and the legend lies below.
        labels: words for estimators, cases, columns and the grid's values.
        best_of: grid keys of which only the values that carry the most payload are drawn.
        only: what to draw: estimators by name, and values of the grid or cases as in "adc_bits=2".
        error_bars: show the confidence limits as bars, and not as bands.
    """
    from matplotlib import rc_context

    words = _words(rows, grid_keys, labels or {})
    rows = chosen_rows(rows, grid_keys, only)
    if best_of:
        rows, grid_keys = best_rows(rows, grid_keys, best_of)
    keys = [key for key in grid_keys if key != "case"]
    x = checks.one_of("the key for the x axis", x, keys) if x else usual_x(rows, keys)
    known = [name for name in rows[0] if f"{name}_low" in rows[0] and any(np.isfinite(row[name]) for row in rows)]
    usual = [name for name in USUAL if name in known] + ["ser"] * ("ser" in known and "ber" not in known)
    shown = [checks.one_of("a quantity to show", name, known) for name in show] or usual or ["nmse_db"]
    others = [key for key in keys if key != x and len({row[key] for row in rows}) > 1]
    narrowed = [key for key in keys if key not in others and any(str(each).startswith(f"{key}=") for each in only)]
    fixed = [f"{words.get(key, key)} {words[str(rows[0][key])]}" for key in narrowed if key != x]
    cases = list(dict.fromkeys(row.get("case") for row in rows))
    has_one_method = len({row["estimator"] for row in rows}) == 1
    curves: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        variant = [f"{words.get(key, key)} {words[str(row[key])]}".strip() for key in others]
        name = variant if has_one_method and variant else [words[str(row["estimator"])], *variant]
        curves.setdefault(tuple(name), []).append(row)

    with rc_context({"font.size": PAPER_FONT_SIZE} if width else {}):
        handles = {}
        panels = _panels(figure, len(cases), len(shown), len(curves), width)
        for axes, (case, quantity) in zip(panels, product(cases, shown), strict=True):
            for curve, all_cases in curves.items():
                points = [row for row in all_cases if row.get("case") == case]
                handles[curve] = _draw_curve(axes, points, x, quantity, _look(curve, list(curves)), words, error_bars)
            if quantity in ERROR_RATES:
                _use_logarithms(axes, [row[quantity] for row in rows if row.get("case") == case])
            plots.label_axes(axes, x, quantity)
            axes.set(xlabel=words.get(x, axes.get_xlabel()), ylabel=words.get(quantity, axes.get_ylabel()))
            axes.set_title(", ".join(filter(None, [words.get(str(case)), *fixed])), fontsize="medium")
        entries = [(handle, ", ".join(curve)) for curve, handle in handles.items()]
        if any(row[quantity] == 0 for row in rows for quantity in shown if quantity in ERROR_RATES):
            entries.append((*panels[0].plot([], [], color="grey", **NO_ERRORS), "no errors: upper limit"))
        _add_legend(figure, panels[len(shown) - 1], entries, width)


def _words(rows: Sequence[Row], grid_keys: Sequence[str], labels: Mapping[str, str]) -> dict[str, str]:
    """What to call each value. A class goes without its file, unless that alone tells it from another."""
    values = {str(row[key]) for row in rows for key in (*grid_keys, "estimator")}
    short = {value: _without_file(value) for value in values}
    uses = Counter(short.values())
    short = {value: name if uses[name] == 1 else value for value, name in short.items()}
    for name in labels:
        checks.one_of("a name to label", name, sorted({*values, *short.values(), *rows[0]}))
    short |= {"True": "yes", "False": "no"}
    return {**labels, **{value: labels.get(value, labels.get(name, name)) for value, name in short.items()}}


def _without_file(name: str) -> str:
    return re.sub(r"^\S+:(?=[A-Za-z_][\w.]*$)", "", name)


def chosen_rows(rows: Sequence[Row], grid_keys: Sequence[str], only: Sequence[str]) -> list[Row]:
    """Those that have, for each key that `only` names, one of the values that it gives."""
    wanted: dict[str, list[Any]] = {}
    for choice in only:
        key, _, written = str(choice).partition("=") if "=" in str(choice) else ("estimator", "", str(choice))
        checks.one_of("a key to choose by", key, ["estimator", *grid_keys])
        values = list(dict.fromkeys(row[key] for row in rows))
        meant = [
            each for each in values if written in (str(each), _without_file(str(each))) or each == typed(key, written)
        ]
        if not meant:
            raise ValueError(f"no row has the {key} {written}; there are {', '.join(map(str, values))}")
        wanted.setdefault(key, []).extend(meant)
    if not (chosen := [row for row in rows if all(row[key] in values for key, values in wanted.items())]):
        raise ValueError(f"no row has all of {', '.join(only)}")
    return chosen


def _panels(figure: Any, cases: int, quantities: int, curves: int, width: float | None) -> list[Any]:
    if width is None:
        figure.set_size_inches(1.8 + 4.2 * quantities + 2.8 * (curves // LEGEND_ROWS), 0.4 + 3.4 * cases)
        return list(figure.subplots(cases, quantities, squeeze=False).flat)
    checks.real_number("the width in inches", width, 1.5, 50)
    across = quantities if width >= LEAST_PANEL_INCHES * quantities else 1
    down = cases * quantities // across
    figure.set_size_inches(width, 0.66 * width / across * down)
    figure.set_dpi(300)
    return list(figure.subplots(down, across, squeeze=False).flat)


def _add_legend(figure: Any, beside: Any, entries: list[tuple[Any, str]], width: float | None) -> None:
    handles, names = zip(*entries, strict=True)
    if width is None:
        columns = 1 + (len(names) - 1) // LEGEND_ROWS
        beside.legend(handles, names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), ncol=columns)
        return
    columns = max(int(width / (0.45 + 0.055 * max(map(len, names)))), 1)
    inches = 0.1 + 0.17 * -(-len(names) // columns)
    figure.set_figheight(height := figure.get_figheight() + inches)
    figure.legend(handles, names, loc="lower center", ncol=columns, frameon=False, borderaxespad=0, columnspacing=1)
    figure.get_layout_engine().set(rect=(0, inches / height, 1, 1 - inches / height))


def best_rows(rows: Sequence[Row], grid_keys: Sequence[str], chosen: Sequence[str]) -> tuple[list[Row], list[str]]:
    """For each setting of the other keys, the row whose `chosen` keys carry the most payload; and those other keys.

    A row's confidence limits do not hold for the best of several, and are left out.
    """
    for key in chosen:
        checks.one_of("a key to choose the best of", key, grid_keys)
    if not (merit := next((name for name in MERITS if name in rows[0]), "")):
        raise ValueError("the best is that with the highest payload_rate, which only a sweep with packets has")
    others = [key for key in grid_keys if key not in chosen]
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in (*others, "estimator")), []).append(row)
    no_limits = {name: np.nan for name in rows[0] if name.endswith(("_low", "_high"))}
    best = (max(group, key=lambda row: np.nan_to_num(row[merit])) for group in groups.values())
    return [row | no_limits for row in best], others


def is_numeric(rows: Sequence[Row], key: str) -> bool:
    return all(type(row[key]) in (int, float) for row in rows)


def usual_x(rows: Sequence[Row], keys: Sequence[str]) -> str:
    """The numeric key with the most values."""
    counts = {key: len({row[key] for row in rows}) for key in keys}
    return max(keys, key=lambda key: (counts[key] > 1, is_numeric(rows, key), counts[key]), default="estimator")


def _look(curve: tuple[str, ...], curves: Sequence[tuple[str, ...]]) -> dict[str, Any]:
    """Colours and markers tell the first part of a curve's name, and line styles the rest."""
    shade = list(dict.fromkeys(each[0] for each in curves)).index(curve[0])
    style = list(dict.fromkeys(each[1:] for each in curves)).index(curve[1:])
    return {
        "color": f"C{shade}",
        "marker": MARKERS[shade % len(MARKERS)],
        "linestyle": LINE_STYLES[style % len(LINE_STYLES)],
    }


def _draw_curve(
    axes: Any, points: list[Row], x: str, quantity: str, look: dict[str, Any], words: Mapping[str, str], has_bars: bool
) -> Any:
    has_numbers = is_numeric(points, x)
    points = sorted(points, key=lambda row: row[x]) if has_numbers else points
    places = np.array([row[x] if has_numbers else words[str(row[x])] for row in points])
    values = np.array([[row[quantity + end] for row in points] for end in ("", "_low", "_high")], float)
    if quantity in ERROR_RATES:  # with no error seen, only the upper limit is known
        is_zero = values[0] == 0
        axes.plot(places[is_zero], values[2, is_zero], color=look["color"], **NO_ERRORS)
        values[:, is_zero] = np.nan
    draw = plots.draw_bars if has_bars else plots.draw_band
    return draw(axes, places, Interval(*values), "", markersize=4, **look)


def _use_logarithms(axes: Any, rates: list[float]) -> None:
    """The band of a few errors reaches far down, as do the caps of its bar, and must not set the scale."""
    marks = np.concatenate([rates, *(line.get_ydata() for line in axes.lines if line.get_marker() != "_")]).astype(
        float
    )
    axes.set_yscale("log")
    if (marks > 0).any():
        axes.set_ylim(marks[marks > 0].min() / 3, min(2 * marks[marks > 0].max(), 1.3))
