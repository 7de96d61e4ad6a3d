"""The sizes beyond which input is refused, before anything is allocated for it, and what the machine has."""

import math
import os
from functools import cache
from pathlib import Path

MAX_ANTENNAS = 8192
MAX_USERS = 256
MAX_PILOTS = 4096
MAX_LAGS = 16
MAX_TAPS = 256
MAX_COLUMNS = 1024  # users x taps
MAX_ADC_BITS = 12
MAX_SLOT_SAMPLES = 2**24
MAX_SNR_DB = 100
MAX_POSITION = 2**62  # of a sample in its stream
MAX_MESSAGE_BYTES = 2**28


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_memory(needed_bytes: float, what: str) -> None:
    """Linux grants an allocation that it cannot back and kills the process later, so MemoryError will not do."""
    if needed_bytes > usable_memory():
        raise ValueError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory; there are {usable_memory() / 1e9:.1f} GB"
        )


@cache
def usable_memory(root: Path = Path("/")) -> float:
    """The machine's bytes, or fewer inside a container or a batch job."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf]
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controller, group = line.split(":", 2)
        name = "memory.limit_in_bytes" if controller else "memory.max"  # cgroups 1 and 2
        for folder in (Path(group), *Path(group).parents):
            if (limit := _text(Path(f"{root}/sys/fs/cgroup/{controller}/{folder}/{name}"))).isdigit():
                limits.append(int(limit))
    return min(limits)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
