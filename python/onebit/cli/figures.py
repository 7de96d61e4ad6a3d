"""Regenerate the paper's result figures, and NMSE by ADC bits, as PNG and CSV, with confidence intervals."""

import argparse
from pathlib import Path

from .. import checks
from ..experiments import plots
from ..experiments.figures import FIGURES, PAPER_FIGURES, make_figures, simulations
from .shared import console, options

EXAMPLE = "figures --only nmse_by_slot --trials 50"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FOLDER", type=Path, default="figures", help="default: figures")
    listed = (name + f" (the paper's Fig. {figure.number})" * bool(figure.number) for name, figure in FIGURES.items())
    names = f"from {', '.join(listed)} (default: all but receivers)"
    parser.add_argument("--only", nargs="+", choices=FIGURES, metavar="NAME", help=names)
    parser.add_argument("--trials", type=int, default=400, help="default: 400")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    trials = checks.whole_number("--trials", arguments.trials, 2)
    jobs = simulations(
        arguments.only or [*PAPER_FIGURES, "adc_bits"], trials, checks.whole_number("--seed", arguments.seed)
    )
    plots.new_figure()
    arguments.output.mkdir(parents=True, exist_ok=True)
    with console.progress_bar(len(jobs), "scenario") as bar:
        for path in make_figures(jobs, arguments.output, arguments.workers, bar.update):
            bar.write(str(path))
