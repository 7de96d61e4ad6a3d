"""A scenario from a file and flags, and which of those flags have no effect."""

import argparse
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from ...files.scenario_file import load_scenario, scenario_arguments
from ...logs import log
from ...scenario import KEYS, Scenario
from .help_text import add_seldom_shown, wrapped

# The keys that shape what is sent. A scenario needs its antennas even so.
OF_THE_SIGNAL = (
    *("antennas", "users", "taps", "free_running"),
    *("preamble", "pilots", "pilot_rotation", "pilot_cover", "pilot_blocks", "pilot_prefix"),
    *("subcarriers", "cyclic_prefix", "occupied_subcarriers", "pilot_tones", "pilot_tone_values"),
    *("data_symbols", "modulation", "code", "code_rate"),
)
ONLY_SIMULATED = ("headings", "interferer_frequency", "interferer_bandwidth", "pause", "reference_amplitude")
OF_ADAPTIVE_THRESHOLDS = ("threshold_bits", "feedback_delay")


def add_scenario(parser: argparse.ArgumentParser, default: str) -> None:
    about = (
        f"Without a file: {default}. Each of the file's keys is also a flag that overrides it, such as --antennas 64 "
        "or --data-symbols 20; --help-all lists them."
    )
    group = parser.add_argument_group("scenario", wrapped(about, indent=2))
    group.add_argument("--scenario", metavar="FILE", help="a scenario file (YAML)")
    for name, key in KEYS.items():
        values = "|".join(key.choices) or ("yes|no" if key.default is False else "X")
        meaning = key.meaning + " Give a matrix as a file." * bool(key.matrix_axes)
        add_seldom_shown(group, _flag(name), meaning, metavar=values, nargs="+" if key.is_list else None)


def scenario_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in KEYS if (value := getattr(arguments, name)) is not None}
    given |= {name: value[0] for name, value in given.items() if KEYS[name].per_user and len(value) == 1}
    return scenario_arguments(given, Path())


def chosen_scenario(arguments: argparse.Namespace, default: Scenario | None) -> Scenario:
    flags = scenario_flags(arguments)
    base = load_scenario(arguments.scenario) if arguments.scenario else default
    if base is None and not flags.keys() >= {"antennas", "users", "pilots"}:
        raise ValueError("give --scenario FILE, or at least --antennas, --users and --pilots")
    scenario = Scenario(**flags) if base is None else base.replace(**flags)
    arguments.idle_keys = scenario.idle_keys(flags)
    for name, lacking in arguments.idle_keys.items():
        log.warning("%s has no effect without %s", name, lacking)
    return scenario


def warn_of_idle_keys(arguments: argparse.Namespace, keys: Iterable[str], where: str) -> None:
    """For those that were given as flags, and that `chosen_scenario` has not named. `where` ends the sentence."""
    if given := [
        _flag(name) for name in keys if getattr(arguments, name) is not None and name not in arguments.idle_keys
    ]:
        log.warning("%s %s no effect %s", " and ".join(given), "has" if len(given) == 1 else "have", where)


def warn_of_keys_for_other_methods(arguments: argparse.Namespace, methods: Collection[str]) -> None:
    if any(":" in method for method in methods):  # an estimator from outside may read any key
        return
    if "adaptive" not in methods:
        warn_of_idle_keys(arguments, OF_ADAPTIVE_THRESHOLDS, "without the estimator adaptive")
    if not {"bayes", "auto", "adaptive", "link"}.intersection(methods):
        warn_of_idle_keys(arguments, ["error_covariance"], "without the estimator bayes or auto")
    if "link" not in methods:
        warn_of_idle_keys(arguments, ["code", "code_rate"], "where no packets are decoded")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
