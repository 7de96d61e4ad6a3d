"""Speed and memory, as ratios within one run, with one BLAS thread. Exits with 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

SECTIONS = ("library", "release", "link", "link_release", "nr", "flowgraphs", "files", "scaling")
ON_REQUEST = ("soak", "corrections", "link_constants", "link_search")


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())
    blas = {f"{item['internal_api']} {item['version']}" for item in threadpool_info() if item["user_api"] == "blas"}
    software = f"Python {platform.python_version()}, numpy {np.__version__}, {', '.join(sorted(blas))}"
    return f"{processor}, {os.cpu_count()} cores; {software}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="gr-onebit benchmark", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*SECTIONS, *ON_REQUEST], default=SECTIONS)
    parser.add_argument("--plot", metavar="FILE", default="scaling.png", help="default: scaling.png")
    arguments = parser.parse_args()
    sections = {name: importlib.import_module(f"benchmarks.{name}") for name in arguments.only}
    print(f"{hardware()}\n\n| what | measured | target |\n|---|---|---|")
    missed = False
    with threadpool_limits(1, "blas"):
        for name, section in sections.items():
            for row in section.measure(arguments.plot) if name == "scaling" else section.measure():
                print(f"| {row.what} | {row.measured} | {row.target}{'' if row.met else ' **MISSED**'} |", flush=True)
                missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
