"""Draw a sweep's results again from its CSV file, as PNG, PDF or SVG."""

import argparse
from pathlib import Path

from ..experiments import plots
from ..experiments.sweep_plot import draw_sweep
from ..experiments.sweep_results import read_results
from ..files.output import check_outputs
from ..logs import log

EXAMPLE = "plot sweep.csv --only kalman --error-bars --width 3.5"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="CSV", type=Path, help="as `sweep` wrote it")
    parser.add_argument("--output", metavar="FILE", help="default: the CSV's name with .pdf, in this folder")
    parser.add_argument("--x", metavar="KEY", help="the grid key for the x axis (default: the one with most values)")
    parser.add_argument("--show", metavar="COLUMN", nargs="+", default=[], help="such as nmse_db, sum_rate, ber or ser")
    only = "the curves to draw: estimators by name, and values of the grid, as in kalman bayes adc_bits=2"
    parser.add_argument("--only", metavar="NAME", nargs="+", action="extend", default=[], help=only)
    parser.add_argument("--error-bars", action="store_true", help="show the 95 %% limits as bars, and not as bands")
    best = "at each point, draw only the values of these grid keys that give the highest payload_rate or throughput"
    parser.add_argument("--best-of", metavar="KEY", nargs="+", default=[], help=best)
    width = "for a paper, such as 3.5 for one column or 7.16 for two; the type is then 8 points"
    parser.add_argument("--width", metavar="INCHES", type=float, help=width)
    label = "words for an estimator, a case or a column, as in kalman='Kim and Choi' snr_db='SNR per antenna (dB)'"
    parser.add_argument("--label", metavar="NAME=WORDS", nargs="+", action="extend", default=[], help=label)


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output or arguments.file.stem + ".pdf"
    check_outputs([output], [arguments.file])
    figure, (rows, keys) = plots.figure_for(output), read_results(arguments.file)
    if wrong := [label for label in arguments.label if "=" not in label]:
        raise ValueError(f"--label takes NAME=WORDS, not {wrong[0]!r}")
    labels = dict(label.split("=", 1) for label in arguments.label)
    draw_sweep(
        figure,
        rows,
        keys,
        arguments.x,
        arguments.show,
        arguments.width,
        labels,
        arguments.best_of,
        arguments.only,
        arguments.error_bars,
    )
    plots.save_figure(figure, output)
    log.info("wrote %s", output)
