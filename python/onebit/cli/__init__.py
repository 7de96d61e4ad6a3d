"""The command line. Results go to stdout, everything else to stderr."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence
from types import ModuleType

from .. import __version__
from ..logs import log
from ..signals import ending_signals
from . import (
    calibrate,
    companion,
    compile,
    convert,
    demo,
    doctor,
    estimate,
    examples,
    figures,
    install_grc,
    monitor,
    nr,
    plot,
    receive,
    simulate,
    sweep,
    transmit,
)
from .shared.help_text import add_command

SIGPIPE = 13  # Windows has no such signal
COMMANDS = [demo, companion, simulate, sweep, plot, figures, transmit, receive, nr, estimate, calibrate, convert]
COMMANDS += [monitor, examples, install_grc, compile, doctor]


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr-onebit",
        description="Channel estimation for massive MIMO receivers with one-bit ADCs.",
        epilog="In a checkout, ./gr-onebit also has the commands python, test, lint, docs and benchmark.",
    )
    parser.add_argument("--help-all", action="help", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=f"gr-onebit {__version__}")
    _add_commands(parser, COMMANDS)
    return parser


def _add_commands(parser: argparse.ArgumentParser, commands: Sequence[ModuleType]) -> None:
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in commands:
        name = command.__name__.rpartition(".")[2].replace("_", "-")
        subparser = add_command(subparsers, name, command.__doc__ or "", command.EXAMPLE)
        if hasattr(command, "COMMANDS"):
            _add_commands(subparser, command.COMMANDS)
        else:
            command.add_arguments(subparser)
            subparser.set_defaults(run=command.run)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    logging.basicConfig(format="gr-onebit: %(message)s")
    log.setLevel(logging.INFO)
    for ending in set(ending_signals()) - {signal.SIGINT}:
        signal.signal(ending, lambda number, frame: sys.exit(128 + number))  # unwinds, so files are tidied
    try:
        status = arguments.run(arguments) or 0
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("gr-onebit: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as after `| head`
        return 128 + SIGPIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError, FloatingPointError) as error:
        reason = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        print(f"gr-onebit: error: {reason}", file=sys.stderr)
        return 1
    finally:
        _settle_stdout()
    return status


def _settle_stdout() -> None:
    """Python would try a closed pipe or a full disk again as it exits, and change the status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
