"""The wire format and the sockets, without GNU Radio."""

import json
import struct
import threading

import numpy as np
import pytest
import zmq

from onebit import Client, Scenario, Uplink
from onebit.streams import wire
from onebit.streams.endpoint import full_address
from onebit.streams.layout import Layout
from onebit.streams.receiver import Receiver
from onebit.streams.sender import Sender
from onebit.streams.stream_decoder import StreamDecoder
from support import SMALL, free_ports, python, wait_until

LAYOUT = Layout.of("samples", SMALL)
SAMPLES = Uplink(SMALL).draw(10).samples


def bare_header(offset):
    return struct.pack("<HBQQ", 0x5FF0, 1, offset, 0)


def message(slot, count, layout=LAYOUT):
    return [wire.encode_header(layout, slot, count), SAMPLES[slot : slot + count].tobytes()]


def delivered(decoder, *messages):
    runs = [run for frames in messages for run in decoder.decode(frames)]
    for slot, data in runs:
        assert np.array_equal(data, SAMPLES[slot : slot + len(data)])
    return [slot + index for slot, data in runs for index in range(len(data))]


def test_the_header_has_the_documented_bytes():
    assert wire.encode_header(LAYOUT, 2, 1) == bytes.fromhex(
        "f05f 01 0800000000000000 0400000000000000"
        "0c00000000000000 02000c6865616465725f6279746573 0b000000000000008c 01"
        "0800000000000000 020004736c6f74 0b0000000000000002 01"
        "0c00000000000000 0200046b696e64 02000773616d706c6573 01"
        "0c00000000000000 0200057368617065 0a04000000030100 00000001 00000004 00000006 01"
    )


def test_gaps_the_end_mark_and_a_restart_are_counted():
    decoder = StreamDecoder(LAYOUT)
    assert delivered(decoder, message(1, 2), message(5, 2), [bare_header(4 * 9)]) == [1, 2, 5, 6]
    assert (decoder.ended, decoder.slots, decoder.missing) == (True, 4, 5)
    assert delivered(decoder, message(0, 2)) == [0, 1]
    assert (decoder.ended, decoder.restarts, decoder.missing) == (False, 1, 5)


def test_a_gap_inside_a_slot_costs_only_the_slots_it_touches():
    items = SAMPLES.reshape(-1, 6)
    pieces = [[b"key", bare_header(start) + items[start:stop].tobytes()] for start, stop in [(0, 6), (9, 13), (13, 20)]]
    assert delivered(StreamDecoder(LAYOUT), *pieces) == [0, 3, 4]


def test_bare_items_may_be_cut_anywhere():
    pieces = [[piece.tobytes()] for piece in np.split(SAMPLES.reshape(-1, 6), [1, 7, 8, 30])]
    assert delivered(StreamDecoder(LAYOUT), *pieces) == list(range(10))


@pytest.mark.parametrize(
    ("frames", "complaint"),
    [
        ([json.dumps({"hello": 1}).encode()], "12 bytes are not a whole number of 48-byte items"),
        ([b""], "0 bytes"),
        ([bytes(48)], "no tag header"),
        ([bare_header(8), bytes(50)], "50 bytes"),
        ([message(2, 1)[0], SAMPLES[2].astype(complex).tobytes()], "single precision"),
        ([message(2, 1)[0][:-9]], "cut short"),
        (message(2, 1, Layout("samples", (6, 4))), r"carries samples (6 x 4 complex64 a slot), but samples (4 x 6"),
        (message(2, 1, Layout("estimate", (4, 6))), "carries estimate"),
        (message(2, 1, Layout("estimate", (300, 1))), "which no scenario gives"),
        (message(2, 1, Layout("status", (48,))), "which no scenario gives"),
        ([wire.encode_header(LAYOUT, 2, 1, [np.nan]), SAMPLES[2].tobytes()], "snr_db tag"),
        ([bytes(2**20)] * 257, "more than the limit"),
        ([bare_header(2**63), bytes(48)], "implausibly large"),
    ],
)
def test_a_bad_message_is_counted_and_explained_and_the_stream_goes_on(frames, complaint, caplog):
    decoder = StreamDecoder(LAYOUT)
    assert delivered(decoder, message(0, 2), frames, frames, message(2, 2)) == [0, 1, 2, 3]
    assert decoder.rejected == 2
    assert complaint in decoder.last_rejection
    assert caplog.text.count(complaint) == 1


def test_addresses_default_to_loopback():
    for written in (5555, "5555", "localhost:5555", "tcp://localhost:5555"):
        assert full_address(written) == "tcp://127.0.0.1:5555"
    for written in ("somewhere", 70000, "udp://127.0.0.1:1"):
        with pytest.raises(ValueError, match="address"):
            full_address(written)


def test_a_port_in_use_is_named():
    with Sender(LAYOUT, "*") as first, pytest.raises(OSError, match=f"cannot bind {first.address}.*in use"):
        Sender(LAYOUT, first.address)


BIG = Layout.of("samples", Scenario(512, 1, 32))
BIG_SLOT = np.ones((1, *BIG.shape), np.complex64)


def test_live_mode_counts_what_an_absent_or_stalled_reader_misses():
    with Sender(BIG, "*") as sender:
        assert sender.send(0, BIG_SLOT)
        assert (sender.sent, sender.dropped) == (0, 1)
        with Receiver(BIG, sender.address) as receiver:
            assert sender.ready(10)
            for slot in range(1, 1000):
                assert sender.send(slot, BIG_SLOT)
            assert sender.dropped > 1
            wait_until(lambda: receiver.receive() is None and receiver.stream.slots == sender.sent)
            assert sender.end(10)
            wait_until(lambda: receiver.receive() is None and receiver.stream.ended)
            assert (receiver.stream.slots, receiver.stream.missing) == (1000 - sender.dropped, sender.dropped)


def test_a_stalled_subscriber_does_not_starve_another():
    with Sender(BIG, "*") as sender, Receiver(BIG, sender.address) as stalled:
        assert sender.ready(10)
        with Receiver(BIG, sender.address) as healthy:
            wait_until(lambda: sender.send(0, BIG_SLOT) and healthy.receive(0.2))
            for slot in range(1, 600):
                sender.send(slot, BIG_SLOT)
                assert healthy.receive(10).slot == slot
        assert stalled.stream.slots == 0


def test_lossless_mode_refuses_instead_of_dropping():
    with Sender(LAYOUT, "*", "lossless") as sender:
        assert not sender.send(0, SAMPLES)
        with zmq.Context() as context, context.socket(zmq.PULL) as reader:
            reader.connect(sender.address)
            assert sender.ready(10)
            assert sender.send(0, SAMPLES)
            assert reader.recv()[0x8C:] == SAMPLES.tobytes()
    assert (sender.sent, sender.dropped) == (10, 0)


def test_the_client_says_what_it_waited_for():
    with Client(SMALL, *free_ports(2), timeout=0.1) as client:
        with pytest.raises(ValueError, match=r"\(slots, 4, 6\)"):
            client.send(SAMPLES[0])
        with pytest.raises(TimeoutError, match="is the flowgraph running"):
            client.send(SAMPLES)
        with Receiver(LAYOUT, client.sender.address, "lossless"):
            assert client.sender.ready(10)
            with pytest.raises(TimeoutError, match="10 estimates from"):
                client.estimate(SAMPLES)


def test_a_reader_that_leaves_with_everything_does_not_fail_the_closing_sender():
    layout = Layout.of("estimate", SMALL)
    for attempt in range(150):  # a race, which ZMQ loses a few times in a hundred
        with Sender(layout, "*", "lossless") as sender, Receiver(layout, sender.address, "lossless") as reader:
            assert sender.ready(10) and sender.send(0, np.ones((1, *layout.shape))) and reader.receive(10)
            leaving = threading.Thread(target=reader.close)
            leaving.start()
            sum(range(attempt * 50))
            sender.end(10)
            assert sender.close(10)
            leaving.join()


def test_every_default_socket_binds_to_loopback():
    for mode in ("live", "lossless"):
        with Sender(LAYOUT, "*", mode) as sender, Receiver(LAYOUT, "*", mode, bind=True) as receiver:
            assert sender.address.startswith("tcp://127.0.0.1:") and receiver.address.startswith("tcp://127.0.0.1:")


@pytest.mark.parametrize(("mode", "other", "needed"), [("live", "lossless", "PUB"), ("lossless", "live", "PUSH")])
def test_the_wrong_mode_is_explained_and_the_right_sender_is_heard_afterwards(mode, other, needed, caplog):
    with Sender(LAYOUT, "*", other) as wrong, Receiver(LAYOUT, wrong.address, mode) as receiver:
        wait_until(lambda: receiver.receive(0.05) is None and f"is not a {needed} socket" in caplog.text)
        wrong.close()
        with Sender(LAYOUT, wrong.address, mode) as right:
            wait_until(lambda: right.send(0, SAMPLES) is not None and receiver.receive(0.05))
    assert receiver.stream.slots >= 10


@pytest.mark.parametrize("mode", ["live", "lossless"])
def test_an_oversized_frame_is_explained_and_the_stream_goes_on(mode, caplog):
    with Sender(LAYOUT, "*", mode) as sender, Receiver(LAYOUT, sender.address, mode) as receiver:
        assert sender.ready(10)
        sender.socket.send(bytes(2**28 + 1), copy=False)
        wait_until(lambda: receiver.receive(0.05) is None and "frame of more than 268,435,456 bytes" in caplog.text)
        wait_until(lambda: sender.send(3, SAMPLES) is not None and receiver.receive(0.05))
        assert receiver.stream.missing == 3


INTERRUPTED_READER = """
import os, signal, sys
import numpy as np
from onebit.streams.layout import Layout
from onebit.streams.receiver import Receiver
from onebit.streams.sender import Sender

sys.unraisablehook = lambda swallowed: (sys.__unraisablehook__(swallowed), os._exit(1))
signal.signal(signal.SIGALRM, signal.default_int_handler)
layout, slot = Layout("samples", (4, 6)), 0
with Sender(layout, "*", "lossless") as sender, Receiver(layout, sender.address, "lossless") as receiver:
    assert sender.ready(10)
    for delay in np.random.default_rng(0).uniform(1e-5, 1e-3, 1000):
        for _ in range(20):
            slot += sender.send(slot, np.ones((1, 4, 6)))
        try:
            signal.setitimer(signal.ITIMER_REAL, delay)
            while True:
                receiver.receive()
        except KeyboardInterrupt:
            print("interrupted")
"""


def test_a_reader_never_swallows_an_interrupt():
    assert python("-c", INTERRUPTED_READER).stdout.count("interrupted") == 1000


def test_a_reader_goes_on_after_an_interrupt_between_the_frames_of_an_event(monkeypatch):
    real_recv = zmq.Socket.recv

    def interrupted_recv(socket, *arguments, **options):
        monkeypatch.undo()
        real_recv(socket, *arguments, **options)
        raise KeyboardInterrupt

    with Sender(LAYOUT, "*", "lossless") as sender, Receiver(LAYOUT, sender.address, "lossless") as receiver:
        assert sender.ready(10)
        monkeypatch.setattr(zmq.Socket, "recv", interrupted_recv)
        with pytest.raises(KeyboardInterrupt):
            receiver.receive(10)
        assert receiver.receive() is None
        assert sender.send(0, SAMPLES)
        assert np.array_equal(receiver.receive(10).data, SAMPLES)
