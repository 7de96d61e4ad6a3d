"""The decoding and cancelling stages, each told the truth about its bursts."""

import pickle

import numpy as np
import pytest

from onebit import PacketCode, decibels, nmse
from onebit.bursts.records import Effort
from onebit.link.cancelling import Cancelling
from onebit.link.decoding import Decoding
from onebit.link.groups import groups_of
from onebit.link.outlook import CAREFUL_BURSTS, FIRST_PATIENCE, PATIENCE, Outlook
from onebit.link.records import Attempt
from support.stages import PERIOD, SHORT, Sent, stream_of, told

SCENARIO = SHORT.replace(antennas=2, adc_bits=10)
QUICK = Effort(is_linear=True)
WEAK, STRONG = Sent(1, 100, -0.02, 8), Sent(0, 300, 0.013, 28)


@pytest.fixture(scope="module")
def decoding():
    return Decoding(SCENARIO, "likelihood", None, True)


def attempts(decoding, *bursts):
    stream = stream_of(bursts, SCENARIO)
    return [
        Attempt(tracked := told(burst, stream, SCENARIO), decoding(decoding.job(tracked)), QUICK) for burst in bursts
    ]


def cancelling():
    return Cancelling(groups_of(SCENARIO), PacketCode(SCENARIO))


def test_a_subtracted_burst_frees_the_one_under_it(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    assert (weak.decoded.blocks, strong.decoded.blocks) == ((None,), (STRONG.packet,))
    assert stage.add(weak._replace(effort=Effort())) == (None, None)
    subtracted_from, retry = stage.add(strong)
    assert (subtracted_from, retry.start) == (strong.tracked.start, weak.tracked.start)
    assert decibels(nmse(stage.known(0, 2 * PERIOD), STRONG.signal(SCENARIO, 2 * PERIOD))) < -28
    assert stage.add(Attempt(retry, decoding(decoding.job(retry, is_retry=True)), Effort())).retry is None
    assert [attempt.decoded.blocks[0] for attempt in stage.settle([0, 0])] == [WEAK.packet, STRONG.packet]


def test_a_failed_quick_try_gets_a_full_one_without_the_decoded_bursts(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    assert stage.add(weak).retry.cells.known is None
    stage = cancelling()
    stage.add(strong)
    assert stage.add(weak).retry.cells.known is not None


def test_a_failed_burst_waits_only_while_another_group_may_overlap_it(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    end = weak.tracked.start + PERIOD
    stage.add(weak._replace(effort=Effort()))
    assert stage.settle([end - 1, np.inf]) == []
    later = strong._replace(tracked=strong.tracked._replace(start=end - 1))
    stage.add(later)
    assert [attempt.tracked.group for attempt in stage.settle([end - 1, end])] == [0]
    assert [attempt.tracked.group for attempt in stage.settle([end, end])] == [1]
    assert stage.settle([np.inf] * 2) == [] and stage.earliest() == np.inf


def test_a_burst_is_subtracted_only_if_another_group_may_need_that(decoding):
    stage, (strong,) = cancelling(), attempts(decoding, STRONG)
    assert stage.add(strong) == (None, None)
    assert [stage.clear_for(needy) for needy in ([True, False], [False, True], [True, True])] == [None, 292, None]


def test_a_burst_that_is_given_up_gets_no_help_and_does_not_wait(decoding):
    stage, (weak, strong) = cancelling(), attempts(decoding, WEAK, STRONG)
    assert stage.add(weak._replace(effort=QUICK._replace(given_up=(0,)))) == stage.add(strong) == (None, None)
    assert len(stage.settle([0, 0])) == 2


def test_a_user_is_at_risk_after_a_failure_and_is_given_up_after_many_clear_ones(decoding):
    outlook, (good,) = Outlook(groups_of(SCENARIO)), attempts(decoding, STRONG)
    vain = good._replace(decoded=good.decoded._replace(blocks=(None,)))
    seen = []
    for serial, attempt in enumerate([vain] * 40 + [good] * 20):
        outlook.note(serial, attempt, is_first=True)
        outlook.catch_up(serial)  # which leaves this one out
        seen.append((outlook.at_risk[0], outlook.given_up(0)))
    helped = [serial for serial, (_, given_up) in enumerate(seen[:41]) if not given_up]
    assert helped == [*range(FIRST_PATIENCE), FIRST_PATIENCE + PATIENCE - 1, FIRST_PATIENCE + 2 * PATIENCE - 1]
    assert seen[41:] == [(True, ())] * (CAREFUL_BURSTS - 1) + [(False, ())] * (20 - CAREFUL_BURSTS)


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
