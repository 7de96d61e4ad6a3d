"""What becomes of packets that are lost, come twice, or start in the middle."""

import numpy as np
import pytest

from onebit.link.delivery import Delivery
from onebit.link.packets import Packet, packets_of
from support.band import messages_of
from support.link import LINK, streamed, through_the_air

FILE, OTHER = bytes(range(55)), bytes(range(100, 155))
EDITED, LONGER = FILE[:30] + OTHER[30:], bytes(range(150, 245))


def delivered(packets):
    delivery, content = Delivery(1, 10), b""
    for packet in packets:
        for _, gap, taken, _ in delivery.add([packet], [True]):
            content += bytes(gap) + taken.payload
    return content + bytes(*delivery.finish()), " ".join([*delivery.losses(), *delivery.remarks()])


def some(message, numbers):
    packets = list(packets_of(message, 0, 10))
    return [packets[int(number)] for number in numbers]


def test_messages_come_whole_or_not_at_all():
    packets = [*packets_of(b"a" * 25, 0, 10), *packets_of(b"b" * 12, 3, 10), *packets_of(b"c" * 11, 5, 10)]
    delivery = Delivery(1, 10)
    results = [delivery.add([packets[index]], [True])[0][1::2] for index in (0, 1, 3, 4, 6)]
    assert results == [(0, None), (0, None), (5, None), (0, b"b" * 12), (10, None)]
    assert [count.tolist() for count in delivery.counts().values()] == [[5], [2]]


@pytest.mark.parametrize(
    ("packets", "content", "said"),
    [
        (some(FILE, "0122345"), FILE, "came twice (1)"),
        (some(FILE, "00123455"), FILE, "came twice (2)"),
        (some(FILE, "012012345"), FILE, "came twice (3)"),
        (some(FILE, "013123" + "45"), FILE[:20] + bytes(10) + FILE[30:], "lost 1 of 6"),
        (some(FILE, "012345" * 2), 2 * FILE, "began again (restarts: 1)"),
        (some(FILE, "012") + some(OTHER, "012345"), FILE[:30] + bytes(25) + OTHER, "began again"),
        (some(FILE, "012345") + some(OTHER, "2345"), FILE + bytes(20) + OTHER[20:], "lost 2 of 12"),
        (some(FILE, "01234") + some(EDITED, "012345"), FILE[:50] + bytes(5) + EDITED, "began again"),
    ],
)
def test_a_duplicate_is_told_from_a_restart(packets, content, said):
    assert delivered(packets)[0] == content
    assert said in delivered(packets)[1]


def in_turns(one, other, batch):
    return [packet for start in range(0, 40, batch) for own in (one, other) for packet in own[start : start + batch]]


def stream_of(byte):
    return [Packet(number, True, 10, bytes([byte] * 10)) for number in range(24)]


@pytest.mark.parametrize(
    ("packets", "most"),
    [
        (some(FILE, "012345") + some(LONGER, "6789"), 55),
        (some(FILE, "012") + some(LONGER, "3456") + some(FILE, "5"), 55),
        (in_turns(some(FILE, "012345"), some(LONGER, "0123456789"), 1), 150),
        (in_turns(some(FILE, "012345"), some(OTHER, "012345"), 1), 110),
        (in_turns(stream_of(1), stream_of(2), 1), 480),
        (in_turns(stream_of(1), stream_of(2), 4), 480),
    ],
)
def test_a_second_sender_is_named_at_once_and_makes_no_false_message(packets, most, caplog):
    delivery = Delivery(1, 10)
    messages = {each.message for packet in packets for each in delivery.add([packet], [True])}
    assert "a second sender" in caplog.text
    assert messages <= {None, FILE, OTHER, LONGER, b"\1" * 10, b"\2" * 10}
    content, said = delivered(packets)
    assert len(content) <= most and "of another message" in said


def test_no_total_is_given_that_is_not_known():
    stream = [Packet(number, True, 10, FILE[:10]) for number in (0, 2)]
    assert delivered([*stream, None])[1] == "user 0 lost at least 2 packets, and 2 arrived"
    assert " of " not in delivered([None, None])[1]


@pytest.mark.parametrize(("numbers", "zeros"), [([2**32 - 9], 0), ([0, 2**31], 2**20), ([7], 70)])
def test_zeros_stand_for_no_more_than_a_mebibyte_of_unknown_packets(numbers, zeros):
    content, said = delivered(Packet(number, True, 10, FILE[1:11]) for number in numbers)
    assert content.count(0) == zeros
    assert ("before it was heard" in said) == (zeros == 0)


@pytest.mark.parametrize("kept", [300, 1700, 2000])
def test_a_stream_that_is_cut_in_its_last_frame_fails_the_run(receive, caplog, kept):
    messages = messages_of(3, LINK)
    files = receive(through_the_air(streamed(messages))[: 900 + 256 + 2 * LINK.frame_length + kept], "", 1)[1]
    assert files == [message[: 2 * 227] for message in messages]
    assert "user 1 lost at least 1 packet, and 2 arrived" in caplog.text


def test_a_user_who_falls_silent_is_said_to_be(receive, caplog):
    messages = messages_of(12, LINK)
    summary = receive(through_the_air(streamed([messages[0], messages[1][: 2 * 227]])))[0]
    assert summary["heard"] == [True, False]
    assert np.round(np.divide(summary["silent_samples"], LINK.frame_length)).tolist() == [0, 10]
    assert "user 1 was not heard in the last 33," in caplog.text
