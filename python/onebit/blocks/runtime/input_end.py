"""Telling the end of a block's input from a pause in it, while the block can still write."""

import time

from gnuradio import blocks, gr

from .base import POLL_SECONDS

LOOK_SECONDS = 0.0005


class InputEnd:
    """The scheduler ends a block that waits for input without another call, and tells Python nothing of its upstream.

    So the block never waits in the scheduler. A stock sink reads the same input, and the scheduler ends that instead.

    Attributes:
        wrapper: both, as one hierarchical block, which is to be connected in the block's place.
    """

    def __init__(self, block: gr.basic_block, inner: object, message_ports: list[str]) -> None:
        """`inner` is GNU Radio's own object behind the block, which has one input."""
        self._block = block
        inputs, outputs = block.input_signature(), block.output_signature()
        sizes = [outputs.sizeof_stream_item(port) for port in range(outputs.max_streams())]
        self._sink = blocks.null_sink(inputs.sizeof_stream_item(0))
        self.wrapper = gr.hier_block2(block.name(), inputs, gr.io_signature.makev(len(sizes), len(sizes), sizes))
        self.wrapper.connect(self.wrapper, self._sink)
        self.wrapper.connect(self.wrapper, inner)
        for port in range(len(sizes)):
            self.wrapper.connect((inner, port), (self.wrapper, port))
        for name in message_ports:
            self.wrapper.message_port_register_hier_out(name)
            self.wrapper.msg_connect(inner, name, self.wrapper, name)

    @property
    def has_come(self) -> bool:
        """Whether the input has ended, and the block has consumed all of it."""
        return self._sink.detail().done() and not self._has_more

    def wait(self) -> None:
        """For more input, or for its end, but no longer than a block may."""
        deadline = time.monotonic() + POLL_SECONDS
        while not (self._has_more or self._sink.detail().done()) and time.monotonic() < deadline:
            time.sleep(LOOK_SECONDS)

    @property
    def _has_more(self) -> bool:
        return self._sink.nitems_read(0) > self._block.nitems_read(0)
