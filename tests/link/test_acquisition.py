"""The acquisition stage alone. The test plays the tracker's part, from the truth."""

import numpy as np
import pytest

from onebit.link.acquisition import Acquisition
from onebit.link.groups import groups_of
from onebit.link.records import Forecast
from support import assert_close
from support.stages import LEAD, PERIOD, SHORT, Sent, stream_of

TOGETHER = SHORT.replace(free_running=False)


def found_by(acquisition, bursts, end, has_ended=False, must_shed=lambda position: False, scenario=SHORT):
    """Those that somebody did send."""
    found = []
    while acquisition.can_step(end, has_ended):
        if not (burst := acquisition.step(must_shed)):
            continue
        members = groups_of(scenario)[burst.group].members
        there = {sent.user: sent for sent in bursts if 0 <= sent.start - burst.start < 16 and sent.user in members}
        present = np.isin(members, list(there))
        centres = np.array([there[user].start + 0.5 - burst.start if user in there else 0 for user in members])
        offsets = np.array([there[user].offset if user in there else 0 for user in members])
        acquisition.expect(burst, Forecast(present, centres, offsets, False) if there else None)
        found += [burst] * bool(there)
    return found


def acquiring(bursts, scenario=SHORT, **options):
    stream = stream_of(bursts, scenario, **options)
    return Acquisition(groups_of(scenario), stream.cells), stream


def test_bursts_come_in_order_with_their_users_delays_and_carriers():
    bursts = [Sent(1, 500, -0.05), Sent(0, 900, 0.031), Sent(1, 3000, 0.06), Sent(0, 3100, -0.004)]
    acquisition, stream = acquiring(bursts)
    found = found_by(acquisition, bursts, stream.end)
    assert [burst.group for burst in found] == [1, 0, 1, 0]
    assert_close([burst.start + burst.arrivals[0].centre for burst in found], [b.start + 0.5 for b in bursts], 0.5)
    assert_close([burst.arrivals[0].offset for burst in found], [burst.offset for burst in bursts], 5e-4)
    assert_close([burst.start for burst in found], [burst.start - LEAD for burst in bursts], 1)
    assert (acquisition.progress.locks, acquisition.searching) == (4, [True, True])


def test_a_lock_expects_the_next_burst_and_admits_a_user_who_joins():
    bursts = [Sent(0, 300 + PERIOD * index) for index in range(4)] + [Sent(1, 309 + 2 * PERIOD)]
    acquisition, stream = acquiring(bursts, TOGETHER)
    found = found_by(acquisition, bursts, stream.end, scenario=TOGETHER)
    assert [(burst.expected.tolist(), list(burst.arrivals)) for burst in found] == [
        ([False, False], [0]),
        ([True, False], []),
        ([True, False], [1]),
        ([True, True], []),
    ]
    assert found[2].start - found[1].start > PERIOD + 2  # so that both lie within the prefix
    assert acquisition.progress.locks == 1


def test_how_the_samples_come_changes_nothing():
    bursts = [Sent(0, 100), Sent(1, 700, 0.02), Sent(0, 100 + PERIOD), Sent(1, 3333, -0.03)]
    acquisition, stream = acquiring(bursts)
    whole = found_by(acquisition, bursts, stream.end)
    acquisition = acquiring(bursts)[0]
    in_pieces = [burst for end in range(0, stream.end, 97) for burst in found_by(acquisition, bursts, end)]
    assert [burst[:2] for burst in in_pieces] == [burst[:2] for burst in whole]


def test_a_burst_is_found_by_the_time_that_it_has_ended():
    for start in range(100, 100 + PERIOD, 83):
        bursts = [Sent(1, start, 0.04)]
        assert len(found_by(acquiring(bursts)[0], bursts, start + PERIOD)) == 1


def test_a_rewind_finds_what_a_subtracted_burst_hid():
    scenario = SHORT.replace(adc_bits=12, antennas=1)
    strong, weak = Sent(0, 200, snr_db=40), Sent(1, 600, 0.02, snr_db=10)
    stream, known = stream_of([strong, weak], scenario), []

    def read(start, length):
        signal = np.pad(sum(known, np.zeros((stream.end, 1))), [(PERIOD, PERIOD), (0, 0)])
        return stream.cells(start, length)._replace(known=signal[PERIOD + start :][:length].astype(np.complex64))

    acquisition = Acquisition(groups_of(scenario), read)
    assert [burst.group for burst in found_by(acquisition, [strong, weak], stream.end)] == [0]
    known.append(strong.signal(scenario, stream.end))
    acquisition.rewind(strong.start)
    assert [burst.group for burst in found_by(acquisition, [strong, weak], stream.end)] == [1]


@pytest.mark.parametrize(("kept", "is_given"), [(0.8, True), (0.4, False)])
def test_the_end_gives_up_a_burst_that_is_mostly_there_and_counts_one_that_is_not(kept, is_given):
    bursts = [Sent(1, 100)]
    acquisition, stream = acquiring(bursts, length=100 + int(kept * PERIOD))
    assert found_by(acquisition, bursts, stream.end) == []
    assert len(found_by(acquisition, bursts, stream.end, has_ended=True)) == is_given
    assert (acquisition.progress.cut, acquisition.progress.were_cut.tolist()) == (1, [False, not is_given])


def test_a_lock_holds_across_shed_bursts_and_a_gap_of_known_length():
    bursts = [Sent(0, 100 + PERIOD * index) for index in range(9)]
    acquisition, stream = acquiring(bursts, TOGETHER)
    found = found_by(acquisition, bursts, 4 * PERIOD + 99, False, lambda end: 2 < end / PERIOD < 3, TOGETHER)
    acquisition.resume_at(6 * PERIOD, is_in_time=True)
    found += found_by(acquisition, bursts, stream.end, scenario=TOGETHER)
    assert [burst.start // PERIOD for burst in found] == [0, 2, 3, 6, 7, 8]
    assert (acquisition.progress.locks, acquisition.progress.shed) == (1, 1)
