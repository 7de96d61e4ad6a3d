"""Helpers for tests that run the real scheduler."""

from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import blocks, gr, onebit


def slot_tag(offset, slot):
    return gr.python_to_tag((offset, pmt.intern("slot"), pmt.from_uint64(slot), pmt.PMT_F))


def samples_source(samples, tags=()):
    return blocks.vector_source_c(samples.ravel(), False, samples.shape[-1], tags)


def channel_source(channels, tags=()):
    return samples_source(channels.transpose(0, 2, 1).reshape(len(channels), -1), tags)


def channel_sink(scenario):
    return blocks.vector_sink_c(scenario.antennas * scenario.users)


def channels_in(sink, scenario):
    return np.array(sink.data(), np.complex64).reshape(-1, scenario.users, scenario.antennas).transpose(0, 2, 1)


def samples_in(sink, scenario):
    return np.array(sink.data(), np.complex64).reshape(-1, scenario.slot_length, scenario.antennas)


def slot_numbers(sink, items):
    """The number of each of a sink's items, going by its slot tags."""
    numbers = np.arange(items)
    for tag in sink.tags():
        if pmt.to_python(tag.key) == "slot":
            numbers[tag.offset :] = pmt.to_python(tag.value) + np.arange(items - tag.offset)
    return numbers.tolist()


def flowgraph(*chains):
    graph = gr.top_block()
    for chain in chains:
        graph.connect(*chain)
    return graph


def run(*chains):
    onebit.run(flowgraph(*chains))


@contextmanager
def running(*chains):
    graph = flowgraph(*chains)
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        onebit.wait(graph)
