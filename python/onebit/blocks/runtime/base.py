"""The base of every block, which handles the ways a Python block hangs or crashes a flowgraph."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from gnuradio import gr

from ...compiled.ahead import is_compiling
from ...limits import require_memory
from ...logs import log
from . import blas, workarounds
from .failures import Failure
from .ports import Port

DONE = -1  # gr.WORK_DONE is an enum, which the scheduler cannot convert
POLL_SECONDS = 0.05  # the longest that a block may wait inside a call, since stop() cannot interrupt it


class Block(gr.basic_block):
    """Subclasses implement `process`, and `open` and `close` if they own a file or a socket.

    An exception in any of the three ends the run; see `error`.
    """

    def __init__(
        self,
        inputs: Sequence[Port] = (),
        outputs: Sequence[Port] = (),
        required_outputs: int | None = None,
    ) -> None:
        buffers = sum(port.buffer_items * port.item_type.itemsize for port in (*inputs, *outputs))
        require_memory(buffers, f"buffering the streams of {type(self).__name__}")
        fewest = len(outputs) if required_outputs is None else required_outputs
        super().__init__(
            f"onebit_{type(self).__name__}",
            [port.item_type for port in inputs],
            gr.py_io_signature(fewest, len(outputs), [port.item_type for port in outputs]),
        )
        self._failure: Failure | None = None
        self._turn: AbstractContextManager = nullcontext()
        self._input_items = max((port.buffer_items for port in inputs), default=0)
        self._ask_for_input_buffers()
        for index, port in enumerate(outputs):
            self.set_min_output_buffer(index, port.buffer_items)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if not inputs:
            self.wake_every(1)

    @property
    def error(self) -> BaseException | None:
        """The exception that ended the run, if any. Reading it counts as handling it."""
        return self._failure.claim() if self._failure else None

    def open(self) -> None:
        """Called in the block's thread when a run starts."""

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """As GNU Radio's general_work; every array is (items, length), and unconnected outputs are absent."""
        raise NotImplementedError

    def close(self) -> None:
        """Called when a run ends, however it ends."""

    def wake_every(self, milliseconds: int) -> None:
        """How soon the scheduler looks at an idle block again; its default is 250 ms."""
        if hasattr(self.gateway, "set_blkd_input_timer_value"):  # early 3.10 releases lack it
            self.set_blkd_input_timer_value(milliseconds)

    def take_turns(self, lock: AbstractContextManager) -> None:
        """Work only under this lock. Two blocks of many short numpy calls spend more on passing the GIL back and
        forth than they gain by running at once."""
        self._turn = lock

    def warn(self, message: str) -> None:
        log.warning("%s: %s", self.name(), message)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        if self._failure:
            self._failure.spare_flowgraph()
            self._failure = None
        workarounds.collect_once()
        self._guarded(blas.hold)
        self._guarded(self.open)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if is_compiling():  # so the flowgraph's window is open already
            time.sleep(POLL_SECONDS)
            return 0
        with self._turn:
            return DONE if self._failure else self._guarded(self.process, input_items, output_items)

    def stop(self) -> bool:
        self._guarded(self.close)
        self._guarded(blas.release)
        self._ask_for_input_buffers()
        return True

    def to_basic_block(self) -> Any:
        workarounds.keep_alive(self)
        return super().to_basic_block()

    def _guarded(self, action: Any, *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except BaseException as error:
            self._failure = self._failure or Failure(self, error)
            return DONE

    def _ask_for_input_buffers(self) -> None:
        # The upstream block, which may be a stock one, sizes its buffer by our decimation. Unlike
        # set_output_multiple, claiming one loses no tail, provided that start() withdraws the claim.
        if self._input_items:
            self.set_relative_rate(1, self._input_items // 2 - 1 or 1)
