"""Plots as image files. matplotlib is optional, and is imported only here and on demand."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..files.arrays import PathLike
from ..files.output import whole_file
from ..measures.intervals import Interval

OPEN_BAND_DB = 10  # how far down a band is drawn whose lower limit is -inf
WHY_KALMAN_MISSES = (
    "kalman misses its own prediction because it takes the quantizer's distortion to be new in every slot,\n"
    "whereas the same pilots on a slow channel give the same distortion. bayes allows for that."
)
AXIS_LABELS = {
    "nmse_db": "NMSE (dB)",
    "sum_rate": "sum-rate (bit/s/Hz)",
    "ser": "symbol error rate",
    "ber": "bit error rate",
    "packet_loss": "packet loss",
    "payload_rate": "payload that arrives (bits a sample, all users)",
    "bler": "block error rate (BLER)",
    "throughput": "throughput (Mbit/s, all users)",
    "mcs": "MCS",
    "adc_bits": "ADC bits",
    "slot": "slot",
    "snr_db": "SNR (dB)",
    "speed_kmh": "speed (km/h)",
}


def new_figure(width: float = 6.4, height: float = 4.2) -> Any:
    """Call this before long work, so that a missing matplotlib is noticed first."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def figure_for(path: PathLike | None) -> Any:
    """A figure that can be saved under that name, or None if there is no name."""
    if not path:
        return None
    figure = new_figure()
    if _format(path) not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"cannot write {path}: a plot's name must end in .png, .pdf, .svg or the like")
    return figure


def save_figure(figure: Any, path: PathLike) -> None:
    from matplotlib import rc_context

    with whole_file(path) as temporary, rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
        figure.savefig(temporary, format=_format(path))


def shown_in_jupyter(figure: Any) -> Any:
    """A figure that pyplot did not make is otherwise shown only after `%matplotlib inline`."""

    def as_png() -> tuple[bytes, dict[str, int]]:
        figure.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue(), {"width": int(120 * figure.get_figwidth())}

    figure._repr_png_ = as_png
    return figure


def _format(path: PathLike) -> str:
    return Path(path).suffix[1:].lower() or "png"


def finish_axes(axes: Any, x: str, y: str) -> None:
    label_axes(axes, x, y)
    axes.legend(fontsize="small")


def label_axes(axes: Any, x: str, y: str) -> None:
    axes.set_xlabel(AXIS_LABELS.get(x, x))
    axes.set_ylabel(AXIS_LABELS.get(y, y))
    axes.grid(alpha=0.3)
    if x in ("slot", "adc_bits") and axes.xaxis.units is None:
        axes.xaxis.get_major_locator().set_params(integer=True)


def draw_band(axes: Any, x: Any, interval: Interval, label: str, **style: Any) -> Any:
    """A curve with its confidence interval shaded."""
    (line,) = axes.plot(x, interval.mean, label=label, **style)
    axes.fill_between(x, _drawn_low(interval), interval.high, color=line.get_color(), alpha=0.25, linewidth=0)
    return line


def draw_bars(axes: Any, x: Any, interval: Interval, label: str, **style: Any) -> Any:
    """A curve with an error bar at each point."""
    lengths = np.array([interval.mean - _drawn_low(interval), interval.high - interval.mean]).clip(0)
    curve = axes.errorbar(x, interval.mean, lengths, label=label, capsize=2, elinewidth=0.8, **style)
    for place, end in np.array([x, _drawn_low(interval)], object).T[np.isneginf(interval.low)]:
        axes.annotate("no limit", (place, end), ha="center", va="top", color=curve.lines[0].get_color(), size="x-small")
    return curve


def _drawn_low(interval: Interval) -> np.ndarray:
    return np.where(np.isneginf(interval.low), np.subtract(interval.mean, OPEN_BAND_DB), interval.low)


def draw_tracking(figure: Any, title: str, curves: Mapping[str, Mapping[str, np.ndarray]]) -> None:
    """NMSE and sum-rate by slot. Each estimator has the curves nmse_db, predicted_db and sum_rate."""
    figure.set_size_inches(10, 3.8)
    figure.suptitle(title)
    error, rate = figure.subplots(1, 2)
    for method, curve in curves.items():
        (line,) = error.plot(curve["nmse_db"], label=method)
        error.plot(curve["predicted_db"], "--", color=line.get_color(), linewidth=1, label=f"{method}, predicted")
        rate.plot(curve["sum_rate"], label=method)
    finish_axes(error, "slot", "nmse_db")
    kalman = curves.get("kalman")
    if kalman and np.mean(np.subtract(kalman["nmse_db"], kalman["predicted_db"])[-10:]) > 0.3:
        figure.supxlabel(WHY_KALMAN_MISSES, fontsize="small")
    finish_axes(rate, "slot", "sum_rate")
