"""Options that several commands share."""

import argparse
from collections.abc import Collection

from ...detection.linear import COMBINERS
from ...measures.rate import RATE_FORMS
from ...outside_code.names import installed


class Names(list):
    """For argparse's `choices`: these built-in names, and any from outside."""

    def __init__(self, kind: str, built_in: Collection[str]) -> None:
        super().__init__(built_in)
        self._kind = kind

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or ":" in str(name) or name in installed(self._kind)


def add_cell(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cell", metavar="FILE", required=True, help="the carrier and the grants (YAML or JSON)")


def add_estimators(parser: argparse.ArgumentParser, names: Collection[str]) -> None:
    meaning = f"one or more of {', '.join(names)}, or your own as file.py:Class (default: blmmse kalman)"
    parser.add_argument(
        "--estimator", nargs="+", action="extend", choices=Names("estimator", names), metavar="NAME", help=meaning
    )


def add_method(parser: argparse.ArgumentParser, kind: str, names: Collection[str], default: str, use: str = "") -> None:
    """--estimator or --detector, for one method."""
    meaning = f"{use}{', '.join(names)} or file.py:Class (default: {default})"
    parser.add_argument(f"--{kind}", choices=Names(kind, names), metavar="NAME", default=default, help=meaning)


def chosen_estimators(arguments: argparse.Namespace) -> list[str]:
    return list(dict.fromkeys(arguments.estimator or ["blmmse", "kalman"]))


def add_rate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--combiner", choices=COMBINERS, default="zf", help="for the sum-rate (default: zf)")
    add_rate_form(parser)


def add_rate_form(parser: argparse.ArgumentParser) -> None:
    meaning = (
        "the paper's formula (the default), it with exact distortion, or the measured SINR, which ranks estimators"
    )
    parser.add_argument("--rate-form", choices=RATE_FORMS, default="paper", help=meaning)


def add_ahead(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ahead", type=int, default=0, metavar="N", help="predict the channel N slots ahead")


def add_use_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--use-data", action="store_true", help="bayes and auto also learn from the data symbols")


def add_workers(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--workers", type=int, default=0, help="local processes (default: one a core)")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
