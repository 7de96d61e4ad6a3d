"""Make this installation's blocks appear in an ordinary GNU Radio Companion, for this user."""

import argparse
import sysconfig

import yaml

from ..files.output import whole_file
from ..files.shipped import PACKAGE
from ..logs import log
from .shared import grc_setup

EXAMPLE = "install-grc"
IMPORT = "from gnuradio import onebit"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="take the blocks out again")


def run(arguments: argparse.Namespace) -> None:
    folder = grc_setup.block_paths()[0] / "onebit"
    texts = {} if arguments.remove else _definitions_for(grc_setup.companion_python())
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        with whole_file(folder / name) as temporary:
            temporary.write_text(text, "utf-8")
    for old in folder.glob("onebit_*.block.yml"):
        if old.name not in texts:
            old.unlink()
    print(f"removed our blocks from {folder}" if arguments.remove else f"installed {len(texts)} blocks in {folder}")
    log.info("restart GNU Radio Companion, or press its Reload Blocks button")


def _definitions_for(python: str) -> dict[str, str]:
    imports = _working_imports(python)
    quoted = yaml.safe_dump(imports, default_style='"', width=2**20).strip()
    return {
        path.name: path.read_text("utf-8").replace(f"imports: {IMPORT}", f"imports: {quoted}")
        for path in grc_setup.definitions()
    }


def _working_imports(python: str) -> str:
    """Lines that import this very installation under GRC's Python.

    They extend the path of GRC and its flowgraphs only. A .pth file would put our packages in the way of
    every program that uses the system's Python.
    """
    folders = dict.fromkeys([str(PACKAGE.parent), sysconfig.get_path("purelib")])
    extended = (
        f"import gnuradio, sys; sys.path += {list(folders)!r}; "
        f"gnuradio.__path__.append({str(PACKAGE.parent / 'gnuradio')!r})\n{IMPORT}"
    )
    problem = "it imports another copy of gr-onebit"
    for imports in (IMPORT, extended):
        try:
            if grc_setup.ask(python, f"{imports}\nimport onebit; print(onebit.__path__[0])") == str(PACKAGE):
                return imports
        except RuntimeError as error:
            problem = str(error)
    raise RuntimeError(f"GRC's Python, {python}, cannot use this installation ({problem}); see `gr-onebit doctor`")
