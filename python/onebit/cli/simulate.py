"""Compare estimators on a simulated or measured channel. Needs no GNU Radio."""

import argparse

from .. import checks
from ..channel.clusters import PROFILES
from ..detection.detectors import DETECTORS
from ..experiments import plots
from ..experiments.results import default_warmup
from ..experiments.simulation import BOUND, LINK, METHODS, UNCHOSEN, simulate
from ..files.channel_files import NORMALISATIONS, load_channel
from ..files.output import check_outputs
from ..files.tables import write_csv
from ..limits import MAX_ANTENNAS, MAX_USERS
from ..logs import log
from ..scenario import PAPER_SCENARIO, Scenario
from .shared import console, options, scenario_options

EXAMPLE = "simulate --antennas 32 --snr-db 10 --estimator kalman bayes"
DEFAULT_SLOTS = 300


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_estimators(parser, METHODS)
    parser.add_argument("--channel", metavar="FILE", help="a measured (slots, antennas, users) .npy or .mat")
    order = "of --channel, such as antennas,users,slots; a number picks that index of a further axis"
    parser.add_argument("--axes", metavar="ORDER", default="", help=order)
    scaling = "scale --channel to unit power: each of the users (the default), or all by one factor"
    parser.add_argument(
        "--normalise", "--normalize", nargs="?", const="users", default="", choices=NORMALISATIONS, help=scaling
    )
    parser.add_argument("--slots", type=int, help=f"default: {DEFAULT_SLOTS}, or all of --channel")
    parser.add_argument("--warmup", type=int, help="slots left out of the summary (default: a third, at most 100)")
    parser.add_argument("--trials", type=int, default=1, help="independent runs to average (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    options.add_rate(parser)
    options.add_method(parser, "detector", DETECTORS, "zf", "for --data-symbols: ")
    options.add_ahead(parser)
    data = "bayes, auto and link also learn from the data symbols (default: only link does, where a packet is at risk)"
    parser.add_argument("--use-data", action=argparse.BooleanOptionalAction, default=UNCHOSEN, help=data)
    parser.add_argument("--csv", metavar="FILE", help="write a row for each estimator and slot")
    parser.add_argument("--plot", metavar="FILE", help="plot NMSE and sum-rate by slot")
    options.add_json(parser)
    scenario_options.add_scenario(parser, "the paper's; with --channel, that file's size and a white prior")


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.csv, arguments.plot], [arguments.scenario, arguments.channel])
    default, slots, measured = PAPER_SCENARIO, DEFAULT_SLOTS, None
    if arguments.channel:
        measured = load_channel(
            arguments.channel, arguments.axes, arguments.normalise, bool(arguments.taps or arguments.scenario)
        )
        slots, *taps, antennas, users = measured.shape
        if users > MAX_USERS or antennas > MAX_ANTENNAS:
            raise ValueError(f"{arguments.channel} has {antennas} antennas and {users} users; are its --axes in order?")
        spread = taps[0] if taps else 1
        default = Scenario(antennas, users, max(users * spread, default.pilot_length), default.snr_db[0], taps=spread)
    elif arguments.axes or arguments.normalise:
        raise ValueError("--axes and --normalise are for a measured --channel")
    scenario = scenario_options.chosen_scenario(arguments, default)
    slots = checks.whole_number("--slots", slots if arguments.slots is None else arguments.slots, 1)
    warmup = default_warmup(slots) if arguments.warmup is None else arguments.warmup
    checks.whole_number("--warmup", warmup, 0, slots - 1)
    if arguments.detector != "zf" and not scenario.data_symbols:
        raise ValueError("--detector has nothing to detect, since the scenario has no data symbols; set --data-symbols")
    figure = plots.figure_for(arguments.plot)

    log.info("%s; averages over slots %d to %d", console.describe(scenario), warmup, slots - 1)
    log.info("in Python this is %r", scenario)
    methods, trials = options.chosen_estimators(arguments), arguments.trials
    _warn_of_idle_flags(arguments, methods)
    judging = {"combiner": arguments.combiner, "rate_form": arguments.rate_form, "detector": arguments.detector}
    with console.stdout_to_stderr(), console.progress_bar(slots * trials, "slot") as bar:
        run_with = judging | {
            "measured": measured,
            "ahead": arguments.ahead,
            "use_data": arguments.use_data,
            "progress": bar.update,
        }
        outcomes = simulate(scenario, methods, slots, trials, arguments.seed, **run_with)

    summary = {method: outcome.summary(warmup) for method, outcome in outcomes.items()}
    if arguments.json:
        console.print_json(summary)
    else:
        console.print_records("estimator", summary)
    curves = {method: outcome.by_slot() for method, outcome in outcomes.items()}
    if arguments.csv:
        rows = (
            [method, slot, *values]
            for method, curve in curves.items()
            for slot, values in enumerate(zip(*curve.values(), strict=True))
        )
        write_csv(arguments.csv, ["estimator", "slot", *next(iter(curves.values()))], rows)
    if figure:
        plots.draw_tracking(figure, console.describe(scenario), curves)
        plots.save_figure(figure, arguments.plot)


def _warn_of_idle_flags(arguments: argparse.Namespace, methods: list[str]) -> None:
    scenario_options.warn_of_keys_for_other_methods(arguments, methods)
    scenario_options.warn_of_idle_keys(arguments, ["reference_amplitude"], "here: the simulated users have unit power")
    if LINK not in methods:
        scenario_options.warn_of_idle_keys(arguments, ["pause"], "without the estimator link")
    if {LINK, BOUND}.issuperset(methods) and (arguments.combiner, arguments.rate_form) != ("zf", "paper"):
        log.warning(
            "--combiner and --rate-form have no effect on %s, for which no rate is given", " and ".join(methods)
        )
    if arguments.channel:
        scenario_options.warn_of_idle_keys(arguments, ["headings"], "on a measured channel")
        if arguments.fading not in (None, *PROFILES):  # a clustered one also gives the estimators their prior
            log.warning("--fading has no effect on a measured channel")
