"""The link's blocks under the real scheduler."""

import os
import sys
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit, pdu

from onebit import Air, Impairments, LinkReceiver, make_estimator, nmse, transmit_bytes
from onebit.link.pace import Pace
from support import assert_close, gaussian, python, wait_until
from support.band import APART, FREE, messages_of, through_the_band
from support.flowgraphs import flowgraph, run, samples_source
from support.link import LINK, RADIOS, random_frames, streamed, through_the_air


def air_between(transmitters, receiver):
    users = blocks.streams_to_vector(gr.sizeof_gr_complex, 2)
    chain = [users, onebit.radio_impairments(2, **RADIOS), onebit.air_channel(LINK), onebit.quantizer(8), receiver]
    return [chain, *([transmitter, (users, user)] for user, transmitter in enumerate(transmitters))]


def test_byte_streams_arrive_to_the_last_byte():
    messages = [np.random.default_rng(user).bytes(5000 + user) for user in range(2)]
    transmitters, receiver = (
        [onebit.uplink_transmitter(LINK, user, amplitude=1) for user in range(2)],
        onebit.uplink_receiver(LINK),
    )
    sinks = [blocks.vector_sink_b() for _ in messages]
    sources = [
        [blocks.vector_source_b(list(message)), end] for message, end in zip(messages, transmitters, strict=True)
    ]
    run(*sources, *air_between(transmitters, receiver), *([(receiver, user), sink] for user, sink in enumerate(sinks)))
    assert [bytes(sink.data()) for sink in sinks] == messages
    assert [pmt.to_python(tag.value) for tag in sinks[0].tags()] == [227] * 22 + [6]
    assert receiver.summary()["packets_lost"].tolist() == [0, 0]


def test_pdus_of_any_length_arrive_whole_with_their_users():
    transmitters = [onebit.uplink_transmitter(LINK, user, "pdus", 1) for user in range(2)]
    receiver, store, reports = (
        onebit.uplink_receiver(LINK, report_every=2),
        blocks.message_debug(),
        blocks.message_debug(),
    )
    graph = flowgraph(*air_between(transmitters, receiver))
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.msg_connect(receiver, "report", reports, "store")
    messages = [(0, b"hello"), (1, bytes(range(256)) * 3), (0, b"x" * 227)]
    graph.start()
    for user, message in messages:
        posted(transmitters[user].encoder, message)
    wait_until(lambda: store.num_messages() == 3 and reports.num_messages() >= 2)
    graph.stop()
    onebit.wait(graph)
    pdus = [pmt.to_python(store.get_message(index)) for index in range(3)]
    assert sorted((metadata["user"], content.tobytes()) for metadata, content in pdus) == sorted(messages)
    assert {"sinr_db", "packets_good"} <= {
        key for index in range(reports.num_messages()) for key in pmt.to_python(reports.get_message(index))
    }


def posted(block, message):
    content = pmt.init_u8vector(len(message), list(message))
    block.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, content))


def test_a_free_user_sends_tagged_bursts_and_nothing_between_them():
    transmitter, sink = onebit.uplink_transmitter(FREE, 1, "pdus", 1), blocks.vector_sink_c()
    graph = flowgraph([transmitter, sink])
    graph.start()
    for frames, message in (1, b"one"), (21, bytes(20 * 226)):
        posted(transmitter.encoder, message)
        wait_until(lambda: sink.nitems_read(0) >= frames * FREE.frame_length)  # noqa: B023
    graph.stop()
    onebit.wait(graph)
    assert_close(sink.data()[: FREE.frame_length], transmit_bytes([b"", b"one"], FREE)[256:-256, 1], 1e-6)
    assert len(sink.data()) == 21 * FREE.frame_length
    for key, place in ("tx_sob", 0), ("tx_eob", FREE.frame_length - 1):
        offsets = [tag.offset for tag in sink.tags() if str(tag.key) == key]
        assert offsets == list(range(place, len(sink.data()), FREE.frame_length))


@pytest.mark.parametrize("scenario", [LINK, FREE], ids=["aligned", "free"])
def test_a_finite_source_of_pdus_ends_the_flowgraph_with_all_of_them_sent(scenario):
    transmitter, sink = onebit.uplink_transmitter(scenario, 0, "pdus"), blocks.vector_sink_c()
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    lengths = blocks.stream_to_tagged_stream(1, 1, 300, "length")
    graph = flowgraph([blocks.vector_source_b([7] * 1500), lengths, to_pdus], [transmitter, sink])
    graph.msg_connect(to_pdus, "pdus", transmitter, "pdus")
    onebit.run(graph)
    assert np.reshape(sink.data(), (-1, scenario.frame_length)).any(axis=1).sum() == 10


def test_a_pdu_waits_behind_few_frames_of_silence():
    transmitter, sink = onebit.uplink_transmitter(LINK, 0, "pdus"), blocks.vector_sink_c()
    graph = flowgraph([transmitter, blocks.throttle(8, 200e3), sink])
    graph.start()
    wait_until(lambda: sink.nitems_read(0) > 20 * LINK.frame_length)
    posted(transmitter.encoder, b"now")
    wait_until(lambda: transmitter.encoder.packets or np.any(sink.data()[-100_000::50]))
    before = sink.nitems_read(0)
    wait_until(lambda: sink.nitems_read(0) > before + 20 * LINK.frame_length)
    graph.stop()
    onebit.wait(graph)
    assert np.any(sink.data()[: before + 20 * LINK.frame_length])


def test_free_users_and_a_jammer_from_radio_impairments_reach_the_report():
    messages = messages_of(8, FREE)
    sent = np.pad(transmit_bytes(messages, FREE)[256:-256], [(0, 8 * FREE.frame_length), (0, 0)])
    radios = onebit.radio_impairments(
        2, [0, 700.5], [0.03, -0.05], [20, -20], pause=0.3, frame_length=FREE.frame_length
    )
    jammer = onebit.radio_impairments(8, interferer_db=12, interferer_frequency=-0.2)
    receiver, reports = onebit.uplink_receiver(FREE, report_every=16), blocks.message_debug()
    sinks = [blocks.vector_sink_b() for _ in messages]
    chain = [samples_source(sent), radios, onebit.air_channel(FREE), jammer, onebit.quantizer(8), receiver]
    graph = flowgraph(chain, *([(receiver, user), sink] for user, sink in enumerate(sinks)))
    graph.msg_connect(receiver, "report", reports, "store")
    onebit.run(graph)
    assert [bytes(sink.data()) for sink in sinks] == messages
    assert receiver.summary()["locks"] > 10
    fields = pmt.to_python(reports.get_message(0)) | pmt.to_python(reports.get_message(1))
    assert_close(fields["interferer_frequency"], [-0.2], 0.003)


def received_by_a_block(samples, scenario=LINK, tags=(), **options):
    receiver, sink, reports = (
        onebit.uplink_receiver(scenario, **options),
        blocks.vector_sink_b(),
        blocks.message_debug(),
    )
    symbols = blocks.vector_sink_c(scenario.users * scenario.symbols_per_slot)
    graph = flowgraph([samples_source(samples, tags), receiver, sink], [(receiver, scenario.users), symbols])
    graph.msg_connect(receiver, "report", reports, "store")
    onebit.run(graph)
    return (
        receiver,
        sink,
        symbols,
        [pmt.to_python(reports.get_message(index)) for index in range(reports.num_messages())],
    )


def test_an_outage_is_reported_while_it_lasts_and_blanks_the_symbols():
    sent = np.pad(streamed(messages_of(6, LINK)), [(0, 40 * LINK.frame_length), (0, 0)])
    receiver, _, symbols, reports = received_by_a_block(through_the_air(sent), report_every=8, shows_silence=True)
    silences = [report["silent_samples"][0] for report in reports if "heard" in report and not report["heard"].any()]
    assert len(silences) > 1 and silences[-1] > 25 * LINK.frame_length
    assert "user 1: NOT HEARD for 1.3 s; 6 packets good, at least 0 lost" in receiver.describe(100e3)
    frames = np.reshape(symbols.data(), (-1, 2 * 1920))
    assert frames[:6].any(axis=1).all() and len(frames) > 6 and not frames[6:].any()


def test_a_stream_that_ends_within_a_frame_says_so(caplog):
    receiver, *_ = received_by_a_block(through_the_air(streamed(messages_of(4, LINK)))[:-2500])
    assert receiver.summary()["packets_lost"].tolist() == [1, 1]
    assert "ended within a frame of user 0" in caplog.text


@pytest.mark.parametrize(("first_number", "zeros"), [(10**6, 0), (1000, 227_000)])
def test_a_running_sender_is_joined_in_packets_that_stock_blocks_take(first_number, zeros):
    messages = messages_of(3, LINK)
    receiver, store = onebit.uplink_receiver(LINK), blocks.message_debug()
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    graph = flowgraph([samples_source(through_the_air(streamed(messages, first_number))), receiver, to_pdus])
    graph.msg_connect(to_pdus, "pdus", store, "store")
    onebit.run(graph)
    contents = (pmt.to_python(pmt.cdr(store.get_message(index))).tobytes() for index in range(store.num_messages()))
    assert b"".join(contents) == bytes(zeros) + messages[0]


def test_a_message_goes_on_across_lock_and_unlock():
    messages = messages_of(12, LINK)
    samples = through_the_air(transmit_bytes(messages, LINK)).astype(np.complex64)
    reading, writing = os.pipe()
    receiver, store = onebit.uplink_receiver(LINK), blocks.message_debug()
    graph = flowgraph([onebit.recording_source(LINK, f"/dev/fd/{reading}", sample_type="complex64"), receiver])
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.start()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(samples[: 1300 + 5 * LINK.frame_length])
        pipe.flush()
        wait_until(lambda: receiver.summary()["packets_good"].min() == 5)
        graph.lock()
        graph.unlock()
        assert receiver.summary()["packets_lost"].tolist() == [0, 0]
        pipe.write(samples[1300 + 5 * LINK.frame_length :])
    onebit.wait(graph)
    assert [pmt.to_python(pmt.cdr(store.get_message(index))).tobytes() for index in range(2)] == messages


def test_a_source_that_sleeps_changes_no_output_and_the_end_gives_up_the_rest():
    """The users collide 12 dB apart, and the stream ends within the weaker one's last frame."""
    sent = transmit_bytes(messages_of(4, FREE), FREE)
    samples = through_the_band(sent, FREE, 0, **APART | {"snr_db": [16, 4]})[:-700]
    receiver = LinkReceiver(FREE, decodes=True)
    frames = receiver.push(samples) + receiver.finish()
    reading, writing = os.pipe()

    def feed():
        with os.fdopen(writing, "wb") as pipe:
            for piece in np.array_split(samples, 20):
                pipe.write(piece)
                pipe.flush()
                time.sleep(0.08)

    threading.Thread(target=feed).start()
    block, sink = onebit.ofdm_receiver(FREE, decodes=True), blocks.vector_sink_c(2 * 1920)
    run([blocks.file_descriptor_source(64, reading), block, sink])
    assert sum(any(frame.packets) for frame in frames) == 8
    assert np.array_equal(sink.data(), np.ravel([frame.soft.reshape(-1, 2).T for frame in frames]))


WITH_WORKERS = """
import sys, time, numpy as np
from gnuradio import blocks, gr, onebit
from onebit.experiments.throughput import link_signal
print("the script runs")
sys.modules["onebit.blocks.ofdm_receiver"].BUSY_SECONDS = 0
scenario = onebit.load_scenario(onebit.example_path("free_running.yaml"))
graph, receiver = gr.top_block(), onebit.uplink_receiver(scenario, workers=2)
link_signal(scenario, 40).astype(np.complex64).tofile("samples")
graph.connect(blocks.file_source(64, "samples", True), receiver)
graph.start()
while not (workers := receiver.frames._workers) or max(mailbox.received for mailbox in workers._owed) < 10:
    time.sleep(0.01)
graph.stop()
onebit.wait(graph)
print(receiver.summary()["packets_good"].min() > 20, receiver.frames._workers)
"""


def test_the_block_shares_free_users_with_a_worker_that_does_not_run_the_script_again(tmp_path):
    (tmp_path / "script.py").write_text(WITH_WORKERS)
    assert python("script.py", cwd=tmp_path).stdout == "the script runs\nTrue None\n"


def test_a_live_receiver_is_paced_by_the_radios_own_rate(monkeypatch):
    rates = []
    monkeypatch.setattr("onebit.link.receiver.Pace", lambda rate: rates.append(rate) or Pace(1e-3))
    tag = gr.python_to_tag((0, pmt.intern("rx_rate"), pmt.from_double(240e3), pmt.PMT_F))
    received_by_a_block(np.zeros((100, 8)), tags=[tag], sample_rate=250e3, live=True)
    assert rates == [250e3, 240e3]


def test_an_air_that_gets_a_radios_amplitude_says_so(caplog):
    run([samples_source(0.2 * random_frames(LINK, 1)[1][0]), onebit.air_channel(LINK), blocks.null_sink(64)])
    assert "14 dB below the scenario's" in caplog.text


def test_a_single_frame_at_the_end_of_a_stream_and_a_wrong_rate(caplog):
    symbols, frames = random_frames(LINK, 1)
    tag = gr.python_to_tag((0, pmt.intern("rx_rate"), pmt.from_double(245760.0), pmt.PMT_F))
    sink = blocks.vector_sink_c(2 * 1920)
    run([samples_source(through_the_air(frames[0]), [tag]), onebit.ofdm_receiver(LINK, sample_rate=250e3), sink])
    assert nmse(np.reshape(sink.data(), (2, -1)).T, symbols[0]) < 0.2
    assert "runs at 245,760 samples a second, not the 250,000" in caplog.text


def test_the_impairments_are_what_they_say_whatever_the_chunking():
    def tone(times):
        return np.exp(2j * np.pi * 0.3 * times)

    radios, times = Impairments(2, [0.25, 7.5], [1e-3, 0], [100, -50]), np.arange(3000)[:, None]
    heard = np.concatenate([radios.process(piece) for piece in np.array_split(tone(times) * [1, 1], 31)])
    expected = tone((times - [0.25, 7.5]) * [1 + 100e-6, 1 - 50e-6]) * np.exp(2j * np.pi * times * [1e-3, 0])
    assert_close(heard[30:2980], expected[30:2980], 2e-3)
    sent, air = gaussian(np.random.default_rng(0), 9000, 2), Air(LINK)
    assert_close(
        np.concatenate([air.process(piece) for piece in np.array_split(sent, 7)]), Air(LINK).process(sent), 1e-4
    )


def test_taps_go_through_the_estimator_zmq_the_detector_and_the_monitors():
    scenario = LINK.replace(data_symbols=2, snr_db=0)
    source, estimator, detector = (
        onebit.channel_source(scenario, 0, 40),
        onebit.channel_estimator(scenario, "bayes"),
        onebit.detector(scenario),
    )
    tap = onebit.zmq_tap(scenario, "estimate", "*", "lossless")
    far = onebit.zmq_source(scenario, "estimate", tap.last_endpoint(), "lossless")
    error, rate, symbols = (
        onebit.nmse_monitor(scenario),
        onebit.sum_rate_monitor(scenario),
        onebit.symbol_monitor(scenario),
    )
    truths = [[(source, 1), (error, 1)], [(source, 1), (rate, 1)], [(source, 2), (symbols, 1)]]
    run(
        [source, estimator, tap],
        [far, error],
        [far, rate],
        [source, detector, symbols],
        [estimator, (detector, 1)],
        *truths,
    )
    drawn = onebit.Uplink(scenario).draw(40)
    estimates = make_estimator("bayes", scenario).process(drawn.samples)
    assert_close(error.mean, onebit.decibels(nmse(estimates, drawn.channel)), 0.01)
    assert_close(rate.mean, onebit.sum_rate(estimates, drawn.channel, 0, has_taps=True).mean(), 0.01)
    assert symbols.mean < 0.2


@pytest.mark.parametrize("source", ["pdus", "bytes"])
def test_an_idle_free_user_that_fills_in_zeros_stalls_nobody(source):
    busy, idle = (onebit.uplink_transmitter(FREE, user, source, 1, fills_idle=True) for user in range(2))
    together, receiver = blocks.streams_to_vector(8, 2), onebit.uplink_receiver(FREE)
    graph = flowgraph([busy, together, onebit.air_channel(FREE), receiver], [idle, (together, 1)])
    feeds = [busy.encoder, idle.encoder]
    for user, transmitter in enumerate([busy, idle] * (source == "bytes")):
        feeds[user] = pdu.pdu_to_tagged_stream(gr.types.byte_t)
        graph.connect(feeds[user], transmitter)
    graph.start()
    for _ in range(5):
        feeds[0]._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(226, [7] * 226)))
    try:
        wait_until(lambda: receiver.summary()["packets_good"].tolist() == [5, 0])
    finally:
        graph.stop()
        onebit.wait(graph)


def test_a_transmitter_that_is_stalled_by_an_idle_one_says_so(caplog, monkeypatch):
    monkeypatch.setattr(sys.modules["onebit.blocks.packet_encoder"], "STALL", 0.05)
    busy, idle = (onebit.uplink_transmitter(FREE, user, "pdus") for user in range(2))
    together = blocks.streams_to_vector(8, 2)
    graph = flowgraph([busy, together, blocks.null_sink(16)], [idle, (together, 1)])
    graph.start()
    message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [7]))
    try:
        wait_until(lambda: busy.encoder._post(pmt.intern("pdus"), message) or "Fill Idle" in caplog.text)
    finally:
        graph.stop()
        onebit.wait(graph)


@pytest.mark.parametrize("fills_idle", [False, True])
def test_the_length_tag_marks_each_frame_and_a_stream_ends_with_its_bytes(fills_idle):
    sink, length = blocks.vector_sink_c(), FREE.frame_length
    run([blocks.vector_source_b([1] * 500), onebit.uplink_transmitter(FREE, 0, "bytes", 1, fills_idle, "frame"), sink])
    frames = np.reshape(sink.data(), (-1, length))
    tags = [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == "frame"]
    assert frames.any(axis=1).sum() == 3 and tags == [(start, length) for start in range(0, frames.size, length)]
    assert any(str(tag.key) == "tx_sob" for tag in sink.tags()) != fills_idle
