"""Track the paper's channel in a flowgraph, or send pictures over our OFDM link or 5G's uplink."""

import argparse
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .. import checks
from ..estimators import RECEIVERS
from ..experiments import pictures, plots, pusch_demo
from ..files.cell_file import load_cell
from ..files.output import check_outputs
from ..files.scenario_file import load_scenario
from ..files.shipped import example_path
from ..logs import log, without_warnings
from ..scenario import PAPER_SCENARIO
from .shared import console, options, scenario_options
from .shared.link_status import print_link_status

EXAMPLE = "demo --snr-db 10 --estimator kalman bayes"
JAMMER_DB = 12
SLOTS = 30


class _Unchosen(str):
    """Tells the default from the same name given by the user."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--nr", action="store_true", help="send pictures in 64-QAM, as the cell of examples/cell.yaml")
    kind.add_argument(
        "--link", action="store_true", help="send a picture from each user of examples/free_running.yaml, past a jammer"
    )
    options.add_estimators(parser, RECEIVERS)
    parser.add_argument("--slots", type=int, default=SLOTS, help=f"default: {SLOTS}")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    plot = "default: demo.png, demo_link.png or demo_nr.png; '' for none"
    parser.add_argument("--plot", metavar="FILE", default=_Unchosen("demo.png"), help=plot)
    options.add_rate_form(parser)
    options.add_use_data(parser)
    options.add_json(parser)
    scenario_options.add_scenario(parser, "the paper's")


def run(arguments: argparse.Namespace) -> int:
    kind = "nr" if arguments.nr else "link" if arguments.link else ""
    if kind and isinstance(arguments.plot, _Unchosen):
        arguments.plot = f"demo_{kind}.png"
    if kind and (arguments.slots != SLOTS or arguments.rate_form != "paper"):
        log.warning("--slots and --rate-form have no effect with --%s, which runs until its pictures are sent", kind)
    check_outputs([arguments.plot], [arguments.scenario])
    figure = plots.figure_for(arguments.plot)
    status = {"nr": _send_in_slots, "link": _send_pictures, "": _track}[kind](arguments, figure)
    if figure:
        plots.save_figure(figure, arguments.plot)
        log.info("wrote %s", arguments.plot)
    return status


def _send_in_slots(arguments: argparse.Namespace, figure: Any) -> int:
    if arguments.estimator or arguments.use_data or arguments.scenario or scenario_options.scenario_flags(arguments):
        raise ValueError("--nr has a cell and a receiver of its own, and takes no scenario, estimator or --use-data")
    cell = load_cell(example_path("cell.yaml"))
    sent = [pictures.picture(user) for user in range(len(cell.grants))]
    log.info("%s", pusch_demo.story(cell))
    samples = pusch_demo.through_the_air(cell, sent, arguments.seed)
    with threadpool_limits(1, "blas"), without_warnings():  # the table tells what the linear receiver loses
        receptions = {detector: pusch_demo.receive(cell, samples, detector) for detector in pusch_demo.RECEIVERS}
    if arguments.json:
        console.print_json({detector: got.summary for detector, got in receptions.items()})
    else:
        names = "blocks_good", "blocks_lost", "sinr_db"
        console.print_records(
            "detector", {key: {name: got.summary[name] for name in names} for key, got in receptions.items()}
        )
    if figure:
        pusch_demo.draw(figure, cell, sent, receptions)
    is_whole = all(map(bytes.startswith, receptions["likelihood"].messages, sent))
    if not is_whole:
        log.warning("not every picture arrived whole")
    return int(not is_whole)


def _send_pictures(arguments: argparse.Namespace, figure: Any) -> int:
    from ..blocks.link_flowgraph import LinkFlowgraph

    if arguments.estimator or arguments.use_data:
        raise ValueError("--link has its own tracker, and takes neither --estimator nor --use-data")
    scenario = scenario_options.chosen_scenario(
        arguments, load_scenario(example_path("free_running.yaml")).replace(interferer_db=JAMMER_DB)
    )
    scenario_options.warn_of_keys_for_other_methods(arguments, ["link"])
    sent = [pictures.picture(user) for user in range(scenario.users)]
    log.info("%s", console.describe(scenario))
    with console.stdout_to_stderr():
        arrived, symbols, summary = LinkFlowgraph(scenario, sent, arguments.seed).measure()
    print_link_status(summary, arguments.json)
    if figure:
        pictures.draw_link(figure, pictures.story(scenario, summary), sent, arrived, symbols, summary)
    if arrived != sent:
        log.warning("not every picture arrived whole")
    return int(arrived != sent)


def _track(arguments: argparse.Namespace, figure: Any) -> int:
    from ..blocks.demo_flowgraph import DemoFlowgraph

    scenario = scenario_options.chosen_scenario(arguments, PAPER_SCENARIO)
    methods = options.chosen_estimators(arguments)
    scenario_options.warn_of_keys_for_other_methods(arguments, methods)
    scenario_options.warn_of_idle_keys(arguments, ["pause", "reference_amplitude"], "without --link")
    slots = checks.whole_number("--slots", arguments.slots, 1)
    log.info("%s", console.describe(scenario))
    with console.stdout_to_stderr():
        curves = DemoFlowgraph(
            scenario, methods, slots, arguments.seed, arguments.use_data, arguments.rate_form
        ).measure()

    if arguments.json:
        console.print_json(curves)
    else:
        columns = {f"{method} NMSE dB": curve["nmse_db"] for method, curve in curves.items()}
        columns[f"{methods[-1]} predicted"] = curves[methods[-1]]["predicted_db"]
        columns |= {f"{method} bit/s/Hz": curve["sum_rate"] for method, curve in curves.items()}
        console.print_table(["slot", *columns], zip(np.arange(slots), *columns.values(), strict=True))
    if figure:
        plots.draw_tracking(figure, console.describe(scenario), curves)
    return 0
