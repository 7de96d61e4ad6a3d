"""Open GNU Radio Companion with our blocks in its tree, under this Python."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from ..files.shipped import PACKAGE, copy_examples, shipped
from ..logs import log
from .shared import grc_setup

EXAMPLE = "companion first_steps"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="*", help="a .grc file, or an example's name such as first_steps"
    )


def run(arguments: argparse.Namespace) -> None:
    script = grc_setup.companion_script()
    files = [_flowgraph(name) for name in arguments.files]
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise RuntimeError("GNU Radio Companion needs a display, and DISPLAY is not set")
    try:
        grc_setup.ask(sys.executable, "from gnuradio import onebit")
    except RuntimeError as error:
        raise RuntimeError(f"this Python cannot run our blocks ({error}); see `gr-onebit doctor`") from None
    lacking = grc_setup.outdated(grc_setup.installed())  # GRC warns of every block that it finds twice
    ours = [shipped("grc")] if lacking == grc_setup.definitions() else lacking
    paths = [os.environ.get("GRC_BLOCKS_PATH"), *map(str, ours)]
    environment = {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}
    # GRC runs flowgraphs with its own interpreter, so it must be started by ours.
    command = [sys.executable, str(script), *map(str, map(_own_copy, files))]
    if sys.platform == "win32":  # whose exec neither quotes the arguments nor keeps the console waiting
        sys.exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)


def _own_copy(flowgraph: Path) -> Path:
    """GRC saves and generates beside a flowgraph, and an installed package is no place for that."""
    if PACKAGE not in flowgraph.parents:
        return flowgraph
    folder = Path("examples").resolve()
    copy_examples(folder)
    log.info("opening the copy of %s in %s", flowgraph.name, folder)
    return folder / flowgraph.name


def _flowgraph(name: str) -> Path:
    examples = {path.stem: path for path in sorted(shipped("examples").glob("*.grc"))}
    if Path(name).is_file():
        return Path(name).resolve()
    if name in examples:
        return examples[name]
    raise FileNotFoundError(f"{name} is neither a file nor one of the examples: {', '.join(examples)}")
