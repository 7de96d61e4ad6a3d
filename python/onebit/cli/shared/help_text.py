"""A command's two helps: its own flags with an example, and, with --help-all, the scenario's keys as well."""

import argparse
import shutil
import textwrap
from typing import Any


class _SeldomShown(argparse.Action):
    """Stores its value, as a plain flag does."""

    meaning: str

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        setattr(namespace, self.dest, values)


class _HelpAll(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        for action in parser._actions:
            if isinstance(action, _SeldomShown):
                action.help = action.meaning
        parser.print_help()
        parser.exit()


def add_command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=wrapped(summary),
        epilog=f"example:\n  gr-onebit {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,  # which keeps the example's line whole
    )
    parser.add_argument(
        "--help-all", action=_HelpAll, nargs=0, default=argparse.SUPPRESS, help="show every flag and exit"
    )
    return parser


def add_seldom_shown(group: Any, flag: str, meaning: str, **options: Any) -> None:
    group.add_argument(flag, action=_SeldomShown, help=argparse.SUPPRESS, **options).meaning = meaning


def wrapped(text: str, indent: int = 0) -> str:
    """To the width that argparse gives the rest."""
    return textwrap.fill(text, max(shutil.get_terminal_size().columns - 2 - indent, 20), break_on_hyphens=False)
