"""Check Python, numpy, Numba and its cache, GNU Radio and GRC, and say how to mend each. Measure speed, too."""

import argparse
import platform
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import yaml
from threadpoolctl import threadpool_info, threadpool_limits

from ..compiled import cache
from ..experiments.throughput import link_rates, narrowband_rate
from ..files.scenario_file import load_scenario
from ..link.packets import holds_a_packet
from ..scenario import Scenario
from .shared import console, grc_setup, options

EXAMPLE = "doctor --scenario examples/link.yaml"
OK, ADVICE, PROBLEM = "ok", "advice", "PROBLEM"
VERSIONS = "from gnuradio import gr; import numpy; print(gr.version(), numpy.__version__)"
GTK = "import gi; gi.require_version('Gtk', '3.0')"


class Finding(NamedTuple):
    check: str
    status: str
    detail: str
    remedy: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", metavar="FILE", help="also measure the sample rate that one core sustains")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else None
    findings = [_blas(), _numba(), _cache(), *_gnuradio()]
    with threadpool_limits(1, "blas"):
        findings += _speeds(scenario) if scenario else []
    if arguments.json:
        console.print_json([finding._asdict() for finding in findings])
    else:
        for check, status, detail, remedy in findings:
            print(f"{status:8}{check}: {detail}" + (f"\n{'':8}-> {remedy}" if remedy else ""))
    return int(any(finding.status == PROBLEM for finding in findings))


def _speeds(scenario: Scenario) -> Iterator[Finding]:
    if scenario.subcarriers and scenario.data_symbols:
        end = "packets" if holds_a_packet(scenario) else "symbols"
        for name in ("zf", "likelihood"):
            rates = link_rates(scenario, name)
            each = ", ".join(f"{kind} {rate / 1e6:.3g}" for kind, rate in rates.items())
            worst = f"{min(rates.values()) / 1e6:.3g} MS/s on one core, for the worst traffic ({each})"
            yield Finding(f"speed of {name}, to {end}", OK, worst)
        return
    for name in ("kalman", "auto"):
        rate = narrowband_rate(scenario, name)
        yield Finding(
            f"speed of {name}{' and zf' * bool(scenario.data_symbols)}", OK, f"{rate / 1e6:.3g} MS/s on one core"
        )


def _blas() -> Finding:
    names = {library["internal_api"] for library in threadpool_info() if library["user_api"] == "blas"}
    if names or sys.platform == "darwin":
        return Finding("BLAS", OK, ", ".join(names) or "Accelerate")
    return Finding("BLAS", ADVICE, "numpy has no optimised BLAS, so it is slow", "apt-get install libopenblas0-pthread")


def _numba() -> Finding:
    code = "import numba, onebit.compiled.compiling; print(numba.__version__)"
    try:
        return Finding("Numba", OK, grc_setup.ask(sys.executable, code).strip())
    except RuntimeError as error:
        install = f"{sys.executable} -m pip install --upgrade 'numba>=0.57,!=0.58.0' numpy=={np.__version__}"
        remedy = "unset NUMBA_DISABLE_JIT" if "NUMBA_DISABLE_JIT" in str(error) else install
        return Finding("Numba", PROBLEM, f"bayes, auto and the link cannot run ({error})", remedy)


def _cache() -> Finding:
    check = "compiled code"
    root = cache.cache_root()
    if root is None:
        remedy = "set NUMBA_CACHE_DIR to a folder that you can write to"
        return Finding(check, ADVICE, "no folder can keep it, so every run compiles afresh", remedy)
    entries = cache.entries(root)
    if damaged := [entry.name for entry in entries if not cache.is_whole(entry)]:
        detail = f"{', '.join(damaged)} in {root} is damaged, and will be compiled again when it is needed"
        return Finding(check, ADVICE, detail, "gr-onebit compile")
    if not entries:
        return Finding(check, ADVICE, f"{root} holds none yet, so the first run waits for it", "gr-onebit compile")
    return Finding(check, OK, f"{len(entries)} kernels in {root}, all whole")


def _gnuradio() -> Iterator[Finding]:
    ours = f"{platform.python_version()} at {sys.executable}"
    try:
        theirs = grc_setup.companion_python()
        version, their_numpy = grc_setup.ask(theirs, VERSIONS).split()
    except (FileNotFoundError, RuntimeError) as error:
        yield Finding("Python", OK, ours)
        yield Finding("numpy", OK, np.__version__)
        remedy = "apt-get install gnuradio, and remove any numpy that pip put ahead of the system's"
        yield Finding("GNU Radio", PROBLEM, f"{error}. Only flowgraphs need it", remedy)
        return

    try:
        grc_setup.ask(sys.executable, "from gnuradio import gr")
        complaint = ""
    except RuntimeError as error:
        complaint = str(error)
    clash = bool(complaint) and np.__version__.split(".")[0] != their_numpy.split(".")[0]
    if complaint and not (clash and any(word in complaint for word in ("numpy", "ARRAY_API", "initialization"))):
        remedy = f"install gr-onebit in an environment made by: {theirs} -m venv --system-site-packages FOLDER"
        yield Finding("Python", PROBLEM, f"{ours} cannot import GNU Radio ({complaint})", remedy)
    else:
        yield Finding("Python", OK, ours)
    if clash:
        remedy = f"{sys.executable} -m pip install numpy=={their_numpy}"
        yield Finding("numpy", PROBLEM, f"{np.__version__}, but GNU Radio uses {their_numpy}", remedy)
    else:
        yield Finding("numpy", OK, np.__version__)
    if version.lstrip("v").startswith("3.10"):
        yield Finding("GNU Radio", OK, f"{version} under {theirs}")
    else:
        yield Finding("GNU Radio", PROBLEM, f"{version}, but the blocks are written for 3.10", "install GNU Radio 3.10")
    remedy = "mend the above first" if complaint else "install gr-onebit again, with pip or CMake"
    yield _trial("import", sys.executable, "from gnuradio import onebit", PROBLEM, remedy)
    yield _trial("GRC's window", theirs, GTK, ADVICE, "apt-get install gir1.2-gtk-3.0", "GTK 3 is present")
    yield _block_path(theirs)


def _trial(check: str, python: str, code: str, severity: str, remedy: str, success: str = "") -> Finding:
    try:
        grc_setup.ask(python, code)
    except RuntimeError as error:
        return Finding(check, severity, str(error), remedy)
    return Finding(check, OK, success or code)


def _block_path(python: str) -> Finding:
    check, remedy = "block path", "gr-onebit install-grc"
    found = grc_setup.installed()
    if not found:
        detail = "an ordinary GRC does not show our blocks; `gr-onebit companion` does"
        return Finding(check, ADVICE, detail, remedy)
    if stale := grc_setup.outdated(found):
        return Finding(check, PROBLEM, f"GRC's copy of {stale[0].name} is missing or out of date", remedy)
    first = found[grc_setup.definitions()[0].name]
    imports, folder = yaml.safe_load(first.read_text("utf-8"))["templates"]["imports"], first.parent
    return _trial(check, python, imports, PROBLEM, remedy, f"GRC finds our blocks in {folder}, and can import them")
