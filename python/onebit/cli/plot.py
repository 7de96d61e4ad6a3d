"""Draw a sweep's results again from its CSV file, as PNG, PDF or SVG."""

import argparse
from pathlib import Path

from ..experiments import plots
from ..experiments.sweep_plot import best_rows, draw_sweep
from ..experiments.sweep_results import read_results
from ..files.output import check_outputs
from ..logs import log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="CSV", type=Path, help="as `sweep` wrote it")
    parser.add_argument("--output", metavar="FILE", help="default: the CSV's name with .pdf, in this folder")
    parser.add_argument("--x", metavar="KEY", help="the grid key for the x axis (default: the one with most values)")
    parser.add_argument("--show", metavar="COLUMN", nargs="+", default=[], help="such as nmse_db, sum_rate, ber or ser")
    best = "at each point, draw only the values of these grid keys that give the highest payload_rate"
    parser.add_argument("--best-of", metavar="KEY", nargs="+", default=[], help=best)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output or arguments.file.stem + ".pdf"
    check_outputs([output], [arguments.file])
    figure, (rows, keys) = plots.figure_for(output), read_results(arguments.file)
    if arguments.best_of:
        rows, keys = best_rows(rows, keys, arguments.best_of)
    draw_sweep(figure, rows, keys, arguments.x, arguments.show)
    plots.save_figure(figure, output)
    log.info("wrote %s", output)
