"""Copy the example flowgraphs, scenarios and sweeps to a folder."""

import argparse
from pathlib import Path

from ..files.shipped import copy_examples

EXAMPLE = "examples my_examples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", default="examples", help="default: examples")


def run(arguments: argparse.Namespace) -> None:
    copied, left = copy_examples(arguments.folder)
    print(f"copied {copied} examples to {arguments.folder}, and left {left} that were there")
