"""Run a grid of scenarios and estimators from one file. Run it again to resume."""

import argparse
from pathlib import Path
from typing import Any

from ..experiments import plots
from ..experiments.sweep import run_sweep
from ..experiments.sweep_file import load_drawing, load_sweep
from ..experiments.sweep_plot import ERROR_RATES, draw_sweep
from ..files.output import check_outputs
from ..files.tables import write_csv
from ..logs import log
from .shared import console, options

EXAMPLE = "sweep examples/sweep.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a sweep file (YAML)")
    parser.add_argument("--output", metavar="CSV", type=Path, help="default: FILE's name with .csv, in this folder")
    parser.add_argument(
        "--plot", metavar="FILE", help="PNG, PDF or SVG (default: the output's name with .png); '' for none"
    )
    where = parser.add_mutually_exclusive_group()
    options.add_workers(where)
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers have gr-onebit")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output or Path(arguments.file.stem + ".csv")
    check_outputs([output])
    plot = output.with_suffix(".png") if arguments.plot is None else arguments.plot
    journal = output.with_suffix(".journal")
    check_outputs([output, plot, journal], [arguments.file])
    figure = plots.figure_for(plot)
    with console.stdout_to_stderr():
        points, drawing = load_sweep(arguments.file), load_drawing(arguments.file)
        with console.progress_bar(len(points), "point") as bar:
            rows = run_sweep(points, journal, arguments.workers, arguments.scheduler, bar.update, drawing.get("x"))

    write_csv(output, list(rows[0]), (list(row.values()) for row in rows))
    if figure:
        draw_sweep(figure, rows, list(points[0].labels), **drawing)
        plots.save_figure(figure, plot)
    if arguments.json:
        console.print_json(rows)
    else:
        shown = [name for name in rows[0] if not name.endswith(("_low", "_high"))]
        cells = (
            [str(row[name]) if name in points[0].labels else _shown(name, row[name]) for name in shown] for row in rows
        )
        console.print_table(shown, cells)
    log.info("wrote %s", f"{output} and {plot}" if plot else output)


def _shown(name: str, value: Any) -> Any:
    return f"{value:.2e}" if name in ERROR_RATES and value > 0 else int(value) if name == "trials_run" else value
