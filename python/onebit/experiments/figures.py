"""The paper's result figures and two of our own, as simulations to run and curves to draw from them."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..files.tables import write_csv
from ..measures.intervals import Interval
from ..scenario import PAPER_SCENARIO, Scenario
from . import plots
from .outcome import Outcome
from .parallel import run_jobs
from .simulation import simulate

SLOTS = np.arange(30)
SNRS_DB = np.arange(-10, 21, 5)
BITS = (1, 2, 3, 4)
ETAS = (0.872, 0.936, 0.967, 0.988)
RECEIVERS = {
    "blmmse": "blmmse",
    "kalman": "kalman (the paper)",
    "bayes": "bayes",
    "adaptive": "adaptive thresholds",
    "bound": "bound, fixed thresholds",
}
Results = Mapping[Any, Mapping[str, Outcome]]


class Curve(NamedTuple):
    label: str
    values: Interval
    colour: int
    linestyle: str = "-"


class Figure(NamedTuple):
    title: str
    x_name: str
    x: np.ndarray
    y_name: str
    scenarios: dict[Any, Scenario]
    curves: Callable[[Results], Iterator[Curve]]
    methods: tuple[str, ...] = ("blmmse", "kalman")
    slots: int = len(SLOTS)
    trials_divisor: int = 1
    number: int = 0  # in the paper, if it is one of the paper's


def _by_slot(results: Results) -> Iterator[Curve]:
    for colour, (r, outcomes) in enumerate(results.items()):
        yield Curve(f"blmmse, r = {r}", outcomes["blmmse"].nmse_db(), colour, ":")
        yield Curve(f"kalman, r = {r}", outcomes["kalman"].nmse_db(), colour)
        yield Curve(f"predicted, r = {r}", outcomes["kalman"].predicted_db(), colour, "--")


def _by_user(results: Results) -> Iterator[Curve]:
    (outcomes,) = results.values()
    for user, eta in enumerate(ETAS):
        yield Curve(f"kalman, eta = {eta}", outcomes["kalman"].nmse_db(user=user), user)
    yield Curve("blmmse", outcomes["blmmse"].nmse_db(), 7, ":")


def _by_snr(results: Results) -> Iterator[Curve]:
    def at_slot(slot: int, quantity: Callable[[Outcome], Interval], method: str = "kalman") -> Interval:
        return Interval(*np.transpose([np.array(quantity(outcomes[method]))[:, slot] for outcomes in results.values()]))

    yield Curve("blmmse", at_slot(0, Outcome.nmse_db, "blmmse"), 7, ":")
    for colour, slot in enumerate([1, 4, 9, 29]):
        yield Curve(f"kalman, slot {slot}", at_slot(slot, Outcome.nmse_db), colour)
        yield Curve(f"predicted, slot {slot}", at_slot(slot, Outcome.predicted_db), colour, "--")


def _rates(results: Results) -> Iterator[Curve]:
    for colour, (eta, outcomes) in enumerate(results.items()):
        yield Curve(f"kalman, eta = {eta}", outcomes["kalman"].sum_rate(), colour)
    yield Curve("blmmse", results[ETAS[0]]["blmmse"].sum_rate(), 7, ":")


def _receivers(results: Results) -> Iterator[Curve]:
    for colour, (method, label) in enumerate(RECEIVERS.items()):
        points = [outcomes[method].nmse_db(slice(50, None)) for outcomes in results.values()]
        yield Curve(label, Interval(*np.transpose(points)), colour, "--" if method == "bound" else "-")


def _by_bits(results: Results) -> Iterator[Curve]:
    for bits, has_data in itertools.product(BITS, (False, True)):
        points = [results[bits, has_data, snr_db]["bayes"].nmse_db(slice(50, None)) for snr_db in SNRS_DB]
        label = f"{bits} bit{'s' * (bits > 1)}, {'pilots and data' if has_data else 'pilots'}"
        yield Curve(label, Interval(*np.transpose(points)), bits - 1, "--" if has_data else "-")


def _rate_figure(number: int, snr_db: int) -> Figure:
    scenarios = {eta: PAPER_SCENARIO.replace(antennas=64, pilots=10, snr_db=snr_db, eta=eta) for eta in ETAS}
    title = f"ZF, 64 antennas, 4 users, 10 pilots, r = 0.6, {snr_db} dB"
    return Figure(title, "slot", SLOTS, "sum_rate", scenarios, _rates, number=number)


_SIZES = "128 antennas, 4 users, 20 pilots"
_BY_R = {r: PAPER_SCENARIO.replace(correlation=r) for r in (0.6, 0.9)}
_BY_USER = {"users": PAPER_SCENARIO.replace(correlation=0.9, eta=ETAS)}
_BY_SNR = {snr_db: PAPER_SCENARIO.replace(snr_db=snr_db) for snr_db in SNRS_DB}
FIGURES = {
    "nmse_by_slot": Figure(f"{_SIZES}, eta = 0.9881, -5 dB", "slot", SLOTS, "nmse_db", _BY_R, _by_slot, number=2),
    "nmse_by_user": Figure(f"{_SIZES}, r = 0.9, -5 dB", "slot", SLOTS, "nmse_db", _BY_USER, _by_user, number=3),
    "nmse_by_snr": Figure(f"{_SIZES}, r = 0.6, eta = 0.9881", "snr_db", SNRS_DB, "nmse_db", _BY_SNR, _by_snr, number=4),
    "sum_rate_0db": _rate_figure(5, 0),
    "sum_rate_10db": _rate_figure(6, 10),
}
PAPER_FIGURES = list(FIGURES)
FIGURES["receivers"] = FIGURES["nmse_by_snr"]._replace(
    curves=_receivers, number=0, methods=tuple(RECEIVERS), slots=250, trials_divisor=40
)
_BY_BITS = {
    (bits, has_data, snr_db): Scenario(32, 4, 20, snr_db, data_symbols=80 * has_data, adc_bits=bits)
    for bits, has_data, snr_db in itertools.product(BITS, (False, True), SNRS_DB)
}
_BITS_TITLE = "bayes, 32 antennas, 4 users, 20 pilots, 80 QPSK data symbols"
FIGURES["adc_bits"] = Figure(_BITS_TITLE, "snr_db", SNRS_DB, "nmse_db", _BY_BITS, _by_bits, ("bayes",), 250, 100)


def simulations(names: list[str], trials: int, seed: int) -> dict[tuple[str, Any], Callable[[], Any]]:
    return {
        (name, key): partial(
            simulate,
            scenario,
            figure.methods,
            figure.slots,
            max(trials // figure.trials_divisor, 2),
            seed,
            use_data=bool(scenario.data_symbols),
        )
        for name, figure in FIGURES.items()
        if name in names
        for key, scenario in figure.scenarios.items()
    }


def make_figures(
    jobs: dict[tuple[str, Any], Callable[[], Any]], folder: Path, workers: int, progress: Callable[[int], object]
) -> Iterator[Path]:
    """Run `simulations`, and write each figure's PNG and CSV as soon as its results are in."""
    finished = {}
    with closing(run_jobs(jobs, workers)) as results:
        for (name, key), outcomes in results:
            finished[name, key] = outcomes
            progress(1)
            figure = FIGURES[name]
            if all((name, key) in finished for key in figure.scenarios):
                curves = list(figure.curves({key: finished[name, key] for key in figure.scenarios}))
                yield from _write(figure, curves, folder / name)


def _write(figure: Figure, curves: list[Curve], stem: Path) -> list[Path]:
    picture, table = stem.with_suffix(".png"), stem.with_suffix(".csv")
    rows = ([curve.label, *row] for curve in curves for row in zip(figure.x, *curve.values, strict=True))
    write_csv(table, ["curve", figure.x_name, figure.y_name, "low", "high"], rows)
    canvas = plots.new_figure(7.6, 4.2)
    axes = canvas.subplots()
    for curve in curves:
        plots.draw_band(axes, figure.x, curve.values, curve.label, color=f"C{curve.colour}", linestyle=curve.linestyle)
    origin = f"Kim and Choi, Fig. {figure.number}\n" if figure.number else ""
    axes.set_title(origin + figure.title, fontsize="medium")
    plots.finish_axes(axes, figure.x_name, figure.y_name)
    axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    plots.save_figure(canvas, picture)
    return [picture, table]
