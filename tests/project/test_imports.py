"""What the source may import, read from its syntax trees."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from support import ROOT

PACKAGE = ROOT / "python" / "onebit"
# A folder may import those before it. "" stands for the top level's helpers.
STAGES = [
    "",
    "outside_code",
    "compiled",
    "coding",
    "scenario",
    "transmit",
    "channel",
    "adc",
    "sync",
    "inference",
    "detection",
]
STAGES += [
    "estimators",
    "measures",
    "diagnosis",
    "bursts",
    "link",
    "nr",
    "streams",
    "files",
    "experiments",
    "blocks",
    "cli",
]
# Any folder may use these, which need nothing but the helpers: the scenario's formulas, and the antennas' tests.
FORMULAS = tuple(
    f"onebit.{name}"
    for name in [
        "transmit.pilots",
        "transmit.constellations",
        "channel.spatial",
        "channel.temporal",
        "channel.clusters",
        "diagnosis.fault",
        "diagnosis.antennas",
    ]
)
ONLY_IN = {
    "gnuradio": {"blocks"},
    "pmt": {"blocks"},
    "zmq": {"streams"},
    "argparse": {"cli"},
    "matplotlib": {"experiments", "cli"},
}
COMPILERS = {"numba", "llvmlite"}
KERNELS = re.compile(r"onebit\.(compiled\..*|inference\.kernels\..*|.*_kernel)")
FRONT_DOORS = {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}
SOURCES = sorted(set(PACKAGE.rglob("*.py")) - FRONT_DOORS)


def layer_of(module):
    top = module.split(".")[1]
    return top if top in STAGES and not module.startswith(FORMULAS) else ""


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports(module, text):
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def breaches(module, text):
    layer = layer_of(module)
    for name in imports(module, text):
        library = name.partition(".")[0]
        if library == "onebit" and STAGES.index(layer_of(name)) > STAGES.index(layer):
            yield f"{module} imports {name}"
        if layer not in ONLY_IN.get(library, {layer}):
            yield f"{module} imports {name}"
        if library in COMPILERS and not KERNELS.fullmatch(module):
            yield f"{module} imports {name}"


def test_imports_run_one_way():
    assert len(SOURCES) > 100
    assert [breach for path in SOURCES for breach in breaches(module_of(path), path.read_text())] == []


def test_no_modules_import_each_other_in_a_circle():
    """But for the scenario's signatures, which only a type checker reads."""
    modules = {module_of(path): path.read_text() for path in SOURCES if path.stem != "signatures"}
    graph = {
        module: {part for name in imports(module, text) for part in (name, name.rpartition(".")[0]) if part in modules}
        for module, text in modules.items()
    }
    assert set(TopologicalSorter(graph).static_order()) == set(modules)


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("onebit.measures.rate", "from ..streams import wire"),
        ("onebit.transmit.pilots", "from ..scenario import Scenario"),
        ("onebit.estimators.kalman", "def late():\n    from .. import blocks"),
        ("onebit.files.__init__", "import onebit.cli"),
        ("onebit.cli.demo", "from gnuradio import gr"),
        ("onebit.sync.phase_kernel", "from ..inference.kernels.cells import cell_edges"),
        ("onebit.compiled.lanes", "from ..scenario import Scenario"),
        ("onebit.sync.frame_search", "import numba"),
    ],
)
def test_a_wrong_import_would_be_noticed(module, line):
    assert len(list(breaches(module, line))) == 1


def test_only_a_users_own_class_is_ever_unpickled_and_no_text_is_evaluated():
    """It travels so to a sweep's workers. Recordings, messages and journals never reach a pickle."""
    pickling = {path.name for path in SOURCES if "cloudpickle" in path.read_text()}
    assert pickling == {"names.py", "class_digest.py"}
    assert sum(path.read_text().count("pickle.load") for path in SOURCES) == 1
    unsafe = {
        "pickle",
        "marshal",
        "shelve",
        "eval",
        "exec",
        "literal_eval",
        "allow_pickle",
        "recv_pyobj",
        "unsafe_load",
    }
    for path in SOURCES:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        words = {getattr(node, field, None) for node in nodes for field in ("id", "attr", "arg", "name", "module")}
        assert not words & unsafe, path


def test_the_contributors_page_lists_the_folders_in_this_order():
    assert re.findall(r"(?m)^\| `(\w+)/` \|", (ROOT / "docs" / "contributing.md").read_text()) == STAGES[1:]
