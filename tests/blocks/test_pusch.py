"""The PUSCH's blocks, under the real scheduler."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, onebit

from onebit import nr
from onebit.streams.receiver import Receiver

GRANTS = [nr.Grant(prbs=6, rnti=1 + user, mcs=6, dmrs_ports=[2 * user]) for user in range(2)]
CELL = nr.Cell(nr.Carrier(prbs=6, frequency=3.5e9), GRANTS, antennas=8, slot=17)
BLOCK = GRANTS[0].size // 8
MESSAGES = [np.random.default_rng(user).bytes(6 * BLOCK - 10) for user in range(2)]


def chain(graph, cell=CELL, snr_db=10):
    """Up to the antennas."""
    together, air = blocks.streams_to_vector(8, 2), onebit.pusch_channel(cell, snr_db)
    for user, message in enumerate(MESSAGES):
        graph.connect(blocks.vector_source_b(list(message)), onebit.pusch_transmitter(cell, user), (together, user))
    graph.connect(together, air)
    return air


def bytes_of(graph, receiver):
    sinks = [blocks.vector_sink_b() for _ in MESSAGES]
    for user, sink in enumerate(sinks):
        graph.connect((receiver, user), sink)
    onebit.run(graph)
    return [bytes(sink.data()) for sink in sinks]


def test_the_estimates_feed_the_monitor_and_a_tap():
    graph, receiver = gr.top_block(), onebit.pusch_receiver(CELL, adc_bits=3)
    monitor, tap, pdus = (
        onebit.nmse_monitor(CELL),
        onebit.zmq_tap(CELL, address="*", mode="lossless"),
        blocks.message_debug(),
    )
    graph.connect(air := chain(graph), receiver)
    graph.connect((receiver, 3), monitor)
    graph.connect((air, 1), (monitor, 1))
    graph.connect((receiver, 3), tap)
    graph.msg_connect(receiver, "pdus", pdus, "store")
    with Receiver("estimate", tap.last_endpoint(), "lossless") as reader:
        assert bytes_of(graph, receiver) == [message + bytes(10) for message in MESSAGES]
        tapped = list(iter(lambda: reader.receive(5), None))
    assert monitor.mean < -20 and (monitor.meter.slots, monitor.unpaired_slots) == (6, 0)
    assert tapped[0][0] == 17 and np.concatenate([data for _, data in tapped]).shape == (6, 72, 2, 8)
    assert pmt.to_python(pmt.car(pdus.get_message(11))) == {"user": 1, "rnti": 2, "slot": 22}


def test_it_finds_the_slots_behind_stock_impairments_and_a_quantizer():
    cell = replace(CELL, grants=[replace(grant, slots=[0, 1, 3, 18]) for grant in GRANTS])
    graph, receiver = gr.top_block(), onebit.pusch_receiver(cell)
    apart, together = blocks.vector_to_streams(8, 8), blocks.streams_to_vector(8, 8)
    graph.connect(chain(graph, cell), blocks.tag_gate(64), blocks.delay(64, 777), apart)
    for antenna in range(8):
        graph.connect((apart, antenna), channels.channel_model(0, 0.3 / 128, 1.00002), (together, antenna))
    graph.connect(together, onebit.quantizer(8), receiver)
    for got, message in zip(bytes_of(graph, receiver), MESSAGES, strict=True):
        assert len(got) >= 5 * BLOCK and (message + bytes(10)).startswith(got)  # stock blocks keep the last samples
    assert receiver.summary()["offset_hz"] == pytest.approx([9000] * 2, abs=200)


def test_lost_blocks_are_zeros_and_show_in_the_rate(caplog):
    graph, receiver, rates = gr.top_block(), onebit.pusch_receiver(CELL), blocks.vector_sink_f()
    graph.connect(chain(graph, snr_db=[10, -30]), receiver)
    graph.connect((receiver, 4), rates)
    assert bytes_of(graph, receiver) == [MESSAGES[0] + bytes(10), bytes(6 * BLOCK)]
    assert rates.data() == [0.5] * 6
    assert "lost 6 of 6 blocks" in caplog.text


def test_an_input_without_slots_ends_and_says_so(caplog):
    graph, receiver = gr.top_block(), onebit.pusch_receiver(CELL)
    graph.connect(blocks.null_source(64), blocks.head(64, 20_000), receiver)
    assert bytes_of(graph, receiver) == [b"", b""]
    assert "before any slot" in caplog.text
