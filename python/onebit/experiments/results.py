"""Results that pandas takes as they are, and that Jupyter shows as tables."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from ..scenario import Scenario
from . import plots
from .outcome import Outcome
from .sweep_plot import Row, draw_sweep


def default_warmup(slots: int) -> int:
    return min(slots // 3, 100)


class Outcomes(dict[str, Outcome]):
    """Each method's `Outcome`, by its name.

    Attributes:
        scenario: the one that was simulated.
    """

    scenario: Scenario

    def rows(self, warmup: int | None = None) -> list[Row]:
        """A row for each method, with the figures that `gr-onebit simulate` prints.

        Args:
            warmup: the slots to leave out at each trial's start; by default a third, and at most 100.
        """
        return [
            {"estimator": str(name), **outcome.summary(self._warmup() if warmup is None else warmup)}
            for name, outcome in self.items()
        ]

    def _warmup(self) -> int:
        return default_warmup(max((outcome.error.shape[1] for outcome in self.values()), default=0))

    def _repr_html_(self) -> str:
        return html_table(self.rows(), f"{self.scenario!r}, averaged from slot {self._warmup()} on")


class Rows(list[Row]):
    """A dictionary for each point of a sweep and each estimator, so `pandas.DataFrame(rows)` makes a table.

    Attributes:
        grid_keys: the columns that tell the points apart.
    """

    def __init__(self, rows: Sequence[Row], grid_keys: Sequence[str], drawing: Mapping[str, Any] | None = None) -> None:
        super().__init__(rows)
        self.grid_keys = list(grid_keys)
        self._drawing = dict(drawing or {})

    def plot(
        self,
        x: str | None = None,
        show: Sequence[str] = (),
        width: float | None = None,
        labels: Mapping[str, str] | None = None,
        best_of: Sequence[str] = (),
        only: Sequence[str] = (),
        error_bars: bool | None = None,
    ) -> Any:
        """A matplotlib figure, with a panel for each quantity. What is not given is as the sweep's `plot` says.

        Args:
            x: a key of the grid; by default the numeric one with the most values.
            show: quantities such as "nmse_db" and "ber"; by default the usual ones.
            width: in inches, such as 3.5 for a journal's column.
            labels: words to use in the place of estimators', cases' and columns' names.
            best_of: grid keys, such as "mcs", of which only the values that carry the most payload are drawn.
            only: the curves to draw: estimators by name, and values of the grid as in "adc_bits=2".
            error_bars: show the confidence limits as bars, and not as bands.
        """
        figure = plots.new_figure()
        asked = {"x": x, "show": _listed(show), "labels": labels, "best_of": _listed(best_of), "only": _listed(only)}
        drawing = self._drawing | {key: value for key, value in asked.items() if value}
        drawing |= {} if error_bars is None else {"error_bars": error_bars}
        draw_sweep(figure, self, self.grid_keys, width=width, **drawing)
        return plots.shown_in_jupyter(figure)

    def _repr_html_(self) -> str:
        return html_table(self, "The columns that end in _low and _high, not shown, hold 95 % confidence limits.")


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def html_table(rows: Sequence[Row], caption: str) -> str:
    columns = [name for row in rows[:1] for name in row if not name.endswith(("_low", "_high", "_by_user"))]
    lines = ["".join(f"<th>{escape(name)}</th>" for name in columns)]
    lines += ["".join(f"<td>{escape(_cell(row[name]))}</td>" for name in columns) for row in rows]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{escape(caption)}</caption>{body}</table>"


def _cell(value: Any) -> str:
    return f"{value:.4g}".replace("nan", "") if isinstance(value, float) else str(value)
