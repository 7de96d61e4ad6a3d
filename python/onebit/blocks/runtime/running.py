"""Running a flowgraph so that a failed or interrupted run cannot pass for a complete one."""

from collections.abc import Iterator
from contextlib import contextmanager

from gnuradio import gr

from ...signals import stopping_on_signals
from .failures import raise_failure


def run(flowgraph: gr.top_block) -> None:
    """Start the flowgraph, then `wait`."""
    with _running(flowgraph) as received:
        flowgraph.start()
        if received:  # too early for stop() to have had any effect
            flowgraph.stop()
        flowgraph.wait()


def wait(flowgraph: gr.top_block) -> None:
    """Wait for a started flowgraph to end.

    Raises BlockError if one of its blocks failed. Ctrl-C, SIGTERM and SIGHUP stop it cleanly, then raise
    SystemExit with the usual status, 130, 143 or 129.
    """
    with _running(flowgraph):
        flowgraph.wait()


@contextmanager
def _running(flowgraph: gr.top_block) -> Iterator[list[int]]:
    with stopping_on_signals(flowgraph.stop) as received:
        yield received
    raise_failure(flowgraph)
    if received:
        raise SystemExit(128 + received[0])
