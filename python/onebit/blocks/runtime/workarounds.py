"""Every trick that GNU Radio 3.10 forces on a Python block, each with the behaviour that forces it."""

import ctypes
import gc
import os
import re
import sys
from functools import cache
from types import FrameType

from gnuradio import gr

_without_owner: set[gr.basic_block] = set()


def keep_alive(block: gr.basic_block) -> None:
    """connect() keeps no reference to a Python block, and running a collected one is a segmentation fault.

    The top block whose connect() is on the stack adopts the block, so the two are freed together. A hierarchical
    block may itself be collected, so its blocks are kept for good.
    """
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
        if isinstance(owner := frame.f_locals.get("self"), gr.top_block):
            vars(owner).setdefault("_onebit_blocks", set()).add(block)
            return
        frame = frame.f_back
    _without_owner.add(block)


def flowgraphs_holding(block: gr.basic_block) -> list[gr.top_block]:
    """A block has no way to reach its flowgraph, yet only stop() ends one whose source is idle.

    The garbage collector knows every top block, and a running one lists its blocks, nested ones too.
    """
    mention = re.compile(rf"(^|->){re.escape(block.alias())}:", re.MULTILINE)
    kinds = [gr.top_block]
    for kind in kinds:
        kinds += kind.__subclasses__()
    # Not get_objects(): holding a tuple that another thread is still building makes that thread fail.
    candidates = [item for item in gc.get_referrers(*kinds) if issubclass(type(item), gr.top_block)]
    return [graph for graph in candidates if "_impl" in vars(graph) and mention.search(graph.edge_list())]


def exit_with_failure() -> None:
    """A script that GRC generated ends with status 0 whatever happened, and an exit handler cannot call sys.exit.

    os._exit would lose unflushed files, so the C library is asked to call _exit(1) after Python has finished.
    """
    if sys.platform == "win32":  # whose C library has no such list
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)
    libc = ctypes.CDLL(None)
    libc["__cxa_atexit"](libc._exit, ctypes.c_void_p(1), None)


@cache
def collect_once() -> None:
    """Importing GNU Radio leaves a full collection due, which would stall every block for 30 ms in mid-run."""
    gc.collect()
