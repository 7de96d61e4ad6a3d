"""The decoding and cancelling stages, each told the truth about its bursts."""

import pickle

import numpy as np
import pytest

from onebit import PacketCode, decibels, nmse
from onebit.bursts.records import Effort
from onebit.link.cancelling import CAREFUL_BURSTS, Cancelling
from onebit.link.decoding import Decoding
from onebit.link.groups import groups_of
from onebit.link.records import Attempt
from support.stages import PERIOD, SHORT, Sent, stream_of, told

SCENARIO = SHORT.replace(antennas=2, adc_bits=10)
WEAK, STRONG = Sent(1, 100, -0.02, 8), Sent(0, 300, 0.013, 28)
NOBODY = [False, False]


@pytest.fixture(scope="module")
def decoding():
    return Decoding(SCENARIO, "likelihood", None, True)


def attempts(decoding, *bursts):
    stream = stream_of(bursts, SCENARIO)
    return [
        Attempt(tracked := told(burst, stream, SCENARIO), decoding(decoding.job(tracked)), True) for burst in bursts
    ]


def cancelling():
    return Cancelling(groups_of(SCENARIO), PacketCode(SCENARIO))


def test_a_subtracted_burst_frees_the_one_under_it(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    assert (weak.decoded.blocks, strong.decoded.blocks) == ((None,), (STRONG.packet,))
    assert stage.add(weak._replace(is_quick=False), NOBODY) == (None, None)
    subtracted_from, retry = stage.add(strong, NOBODY)
    assert (subtracted_from, retry.start) == (strong.tracked.start, weak.tracked.start)
    assert decibels(nmse(stage.known(0, 2 * PERIOD), STRONG.signal(SCENARIO, 2 * PERIOD))) < -28
    assert stage.add(Attempt(retry, decoding(decoding.job(retry, True))), NOBODY).retry is None
    assert [attempt.decoded.blocks[0] for attempt in stage.settle([0, 0])] == [WEAK.packet, STRONG.packet]


def test_a_failed_quick_try_gets_a_full_one_without_the_decoded_bursts(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    assert stage.add(weak, NOBODY).retry.cells.known is None
    stage = cancelling()
    stage.add(strong, NOBODY)
    assert stage.add(weak, NOBODY).retry.cells.known is not None


def test_a_failed_burst_waits_only_while_another_group_may_overlap_it(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    end = weak.tracked.start + PERIOD
    stage.add(weak._replace(is_quick=False), NOBODY)
    assert stage.settle([end - 1, np.inf]) == []
    later = strong._replace(tracked=strong.tracked._replace(start=end - 1))
    stage.add(later, NOBODY)
    assert [attempt.tracked.group for attempt in stage.settle([end - 1, end])] == [0]
    assert [attempt.tracked.group for attempt in stage.settle([end, end])] == [1]
    assert stage.settle([np.inf] * 2) == [] and stage.earliest() == np.inf


def test_a_burst_is_subtracted_only_if_another_group_may_need_that(decoding):
    stage, first = cancelling(), attempts(decoding, STRONG)[0]

    def is_subtracted(group, number, searching):
        tracked = first.tracked._replace(group=group, number=number, start=2 * number * PERIOD)
        return stage.add(first._replace(tracked=tracked), searching).subtracted_from is not None

    for number in range(CAREFUL_BURSTS):
        is_subtracted(1, number, NOBODY)
    assert [is_subtracted(0, 50, NOBODY), is_subtracted(0, 51, [False, True])] == [False, True]


@pytest.mark.parametrize(
    ("scenario", "detector", "use_data", "decodes", "effort"),
    [
        (SHORT, "likelihood", None, True, Effort(is_linear=True)),
        (SHORT, "likelihood", True, True, Effort(False, True, 1, 3)),
        (SHORT.replace(users=1), "zf", None, True, Effort(most_retries=3)),
        (SHORT.replace(users=1), "zf", None, False, Effort()),
        (SHORT.replace(users=1), "likelihood", False, True, Effort()),
        (SHORT.replace(users=1), "likelihood", None, False, Effort(most_retries=3)),
    ],
)
def test_the_effort_follows_the_choices_also_in_another_process(scenario, detector, use_data, decodes, effort):
    decoding, burst = Decoding(scenario, detector, use_data, decodes), Sent(0, 50)
    job = decoding.job(told(burst, stream_of([burst], scenario), scenario))
    assert job.burst.effort == effort
    theirs, their_job = pickle.loads(pickle.dumps((decoding, job)))
    assert np.array_equal(theirs(their_job).soft, decoding(job).soft)
    assert decoding(job).blocks == (burst.packet if decodes else None,)
