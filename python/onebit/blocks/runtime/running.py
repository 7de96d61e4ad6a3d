"""Running a flowgraph so that a failed or interrupted run cannot pass for a complete one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gnuradio import gr

from ...signals import ending_signals
from .failures import raise_failure


def run(flowgraph: gr.top_block) -> None:
    """Start the flowgraph, then `wait`."""
    with _stopping_on_signals(flowgraph) as received:
        flowgraph.start()
        if received:  # too early for stop() to have had any effect
            flowgraph.stop()
        flowgraph.wait()


def wait(flowgraph: gr.top_block) -> None:
    """Wait for a started flowgraph to end.

    Raises BlockError if one of its blocks failed. Ctrl-C, SIGTERM and SIGHUP stop it cleanly, then raise
    SystemExit with the usual status, 130, 143 or 129.
    """
    with _stopping_on_signals(flowgraph):
        flowgraph.wait()


@contextmanager
def _stopping_on_signals(flowgraph: gr.top_block) -> Iterator[list[int]]:
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second stop() interrupts blocks as they close, which aborts the process
            flowgraph.stop()

    numbers = ending_signals() if threading.current_thread() is threading.main_thread() else []
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    raise_failure(flowgraph)
    if received:
        raise SystemExit(128 + received[0])
