"""The tracking stage alone. The test plays acquisition's part, from the truth."""

import numpy as np
import pytest

from onebit import decibels, nmse
from onebit.bursts.records import Decoded
from onebit.link.groups import groups_of
from onebit.link.records import Found
from onebit.link.tracking import Tracking
from onebit.sync.arrivals import ArrivalFinder
from onebit.sync.whitening import whitened
from onebit.transmit.ofdm import known_samples
from support import assert_close
from support.stages import LEAD, PERIOD, SHORT, Sent, stream_of

ALONE = SHORT.replace(users=1)


def found(stream, sent, is_new=False, scenario=ALONE, lead=LEAD):
    start, arrivals = sent.start - lead, {}
    if is_new:
        samples = whitened(stream.cells(start - 20, 300).complex_levels())
        arrivals = ArrivalFinder(known_samples(scenario), 20, 0.01, 16).arrivals(samples, 20, sent.offset, 1e-9)
    return Found(0, start, stream.cells(start, PERIOD), np.array([not is_new]), arrivals)


def channel_error_db(tracked, sent, scenario=ALONE):
    """In the band, and but for one complex factor, which signs and a carrier leave open."""
    frequencies = np.fft.fftfreq(64)[scenario.used_tones, None]
    delays = tracked.start + tracked.prior.delays[0] + np.arange(16) - sent.start
    ours = np.exp(-2j * np.pi * frequencies * delays) @ tracked.prior.taps[0, ..., 0] * tracked.unit
    true = np.exp(-2j * np.pi * frequencies * np.arange(3)) @ sent.taps(scenario)
    return decibels(nmse(ours * np.vdot(ours, true) / np.vdot(ours, ours), true))


def followed(bursts, scenario=ALONE, new=(0,), **options):
    tracking, stream = Tracking(groups_of(scenario)[0]), stream_of(bursts, scenario, **options)
    return tracking, [tracking.predict(found(stream, sent, i in new, scenario)) for i, sent in enumerate(bursts)]


def in_a_row(count, first=100, **options):
    return [Sent(0, first + PERIOD * index, number=index, **options) for index in range(count)]


def test_the_channel_gets_better_from_burst_to_burst():
    bursts = in_a_row(20, snr_db=-3, offset=0.02)
    tracking, tracked = followed(bursts)
    assert channel_error_db(tracked[-1], bursts[-1]) < channel_error_db(tracked[0], bursts[0]) - 4 < -8
    assert [burst.number for burst in tracked] == list(range(20))
    assert [burst.is_young for burst in tracked[:5]] == [True] + [False] * 4
    assert_close(tracking.forecast.centres, [LEAD + 0.5], 0.4)


def test_it_remembers_the_channel_across_a_pause_and_counts_the_time():
    bursts = [*in_a_row(8, snr_db=-3), Sent(0, 100 + 11 * PERIOD + 77, snr_db=-3)]
    tracked = followed(bursts, new=(0, 8))[1]
    assert (tracked[8].number, tracked[8].is_young) == (11, False)
    assert channel_error_db(tracked[8], bursts[8]) < channel_error_db(tracked[0], bursts[0]) - 2


@pytest.mark.parametrize("late", [5, 300])
def test_a_burst_that_is_not_where_it_was_expected_is_nobodys(late):
    bursts = [*in_a_row(3), Sent(0, 100 + 3 * PERIOD + late)]
    tracking, stream = Tracking(groups_of(ALONE)[0]), stream_of(bursts, ALONE)
    assert all(tracking.predict(found(stream, sent, not sent.number)) for sent in bursts[:3])
    assert tracking.predict(found(stream, bursts[3], lead=LEAD + late)) is None


@pytest.mark.parametrize(("step", "is_noticed"), [(0, False), (0.07, True), (-0.3, True)])
def test_a_carrier_that_steps_sends_the_burst_back_to_acquisition(step, is_noticed):
    tracked = followed([*in_a_row(5), Sent(0, 100 + 5 * PERIOD, step / 64)])[1]
    assert (tracked[-1] is None) == is_noticed


def test_it_awaits_a_correction_until_the_data_have_shown_the_carrier():
    bursts = in_a_row(7, offset=0.01)
    tracking, stream = Tracking(groups_of(ALONE)[0]), stream_of(bursts, ALONE)
    assert all(tracking.predict(found(stream, sent, not sent.number)).awaits_correction for sent in bursts[:6])
    nothing, one = Decoded(*[None] * len(Decoded._fields)), np.ones(1)
    tracking.correct(nothing._replace(offsets=one / 100, offset_variances=one * 1e-12, predicted_sinr=10 * one))
    tracked = tracking.predict(found(stream, bursts[6]))
    assert (tracked.awaits_correction, tracked.prior.offsets.tolist()) == (False, [0.01])


@pytest.mark.parametrize("gain", [1e-5, 300])
def test_its_unit_takes_out_any_gain(gain):
    scenario = ALONE.replace(adc_bits=8)
    bursts = in_a_row(6)
    tracked = followed(bursts, scenario, gain=gain * np.logspace(0, 1, 8))[1][-1]
    power = (abs(tracked.prior.taps[0, ..., 0] * tracked.unit / np.logspace(0, 1, 8) / gain) ** 2).sum()
    assert power == pytest.approx((abs(bursts[0].taps(scenario)) ** 2).sum(), rel=0.2)
    assert 3 < (abs(tracked.prior.taps) ** 2).sum() / 8 < 30
