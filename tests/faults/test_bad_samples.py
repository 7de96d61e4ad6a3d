"""NaN, infinite and all-zero input, and estimates that have lost rank, in running flowgraphs."""

import numpy as np
import pytest
from gnuradio import blocks, onebit

from onebit import RECEIVERS, Scenario, Uplink, decibels, make_estimator, nmse, sum_rate
from support import THOROUGH, assert_close, gaussian
from support.flowgraphs import channel_sink, channel_source, channels_in, run, samples_in, samples_source
from support.radio import RADIO, on_the_air

SCENARIO = Scenario(8, 2, 6, correlation=0.6, eta=0.97, data_symbols=2)
DRAWN = Uplink(SCENARIO).draw(1300)
FAULTS = {"not finite": [np.nan, complex(np.inf, -np.inf)] * 4, "zero": 0}
SLOW_RIVALS = ("near-ml", "em-gamp")  # which have no memory to spoil
BAD, RECOVERED = slice(100, 400), slice(1000, None)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", [name for name in RECEIVERS if THOROUGH or name not in SLOW_RIVALS])
def test_the_chain_rides_out_300_bad_slots(method, fault):
    samples = DRAWN.samples.copy()
    samples[BAD] = FAULTS[fault]
    samples[BAD][::2] = samples[BAD][::2, :, -1:]  # slots that are infinite and nothing else
    source, estimator = samples_source(samples), onebit.channel_estimator(SCENARIO, method)
    adc = blocks.copy(64) if estimator.estimator.takes_analog else onebit.quantizer(8)
    error, rate, truth = onebit.nmse_monitor(SCENARIO), onebit.sum_rate_monitor(SCENARIO), channel_source(DRAWN.channel)
    detector, sink, status = onebit.detector(SCENARIO, "likelihood"), channel_sink(SCENARIO), blocks.vector_sink_f(8)
    run(
        [source, adc, estimator, sink],
        [(estimator, 1), blocks.null_sink(4)],
        [(estimator, 2), status],
        [adc, detector, blocks.null_sink(32)],
        [estimator, (detector, 1)],
        *([estimator, monitor] for monitor in (error, rate)),
        *([truth, (monitor, 1)] for monitor in (error, rate)),
    )
    estimates = channels_in(sink, SCENARIO)
    assert np.isfinite(estimates).all() and np.isfinite([error.mean, rate.mean]).all()
    assert estimator.estimator.lost_slots == (300 if fault == "not finite" else 0)
    assert error.meter.slots == rate.meter.slots == detector.nitems_written(0) == 1300
    undisturbed = make_estimator(method, SCENARIO).process(DRAWN.samples)
    ours, theirs = (decibels(nmse(h[RECOVERED], DRAWN.channel[RECOVERED])) for h in (estimates, undisturbed))
    assert ours < theirs + 1


@pytest.mark.parametrize("fault", FAULTS)
def test_the_synchroniser_regains_lock(fault):
    stream = on_the_air(RADIO, 120)[0]
    stream[20 * RADIO.frame_length : 40 * RADIO.frame_length] = FAULTS[fault]
    synchroniser, sink = onebit.synchroniser(RADIO), blocks.vector_sink_c(8)
    run([samples_source(stream), onebit.quantizer(8), synchroniser, sink])
    expected = stream.reshape(120, -1, 8)[45:, len(RADIO.preamble_matrix) :]
    assert np.array_equal(np.sign(samples_in(sink, RADIO)[-75:].real), np.sign(expected.real))


@pytest.mark.parametrize("form", ["paper", "exact"])
def test_the_rate_monitor_takes_estimates_of_any_rank(form):
    truth = gaussian(np.random.default_rng(0), 6, 8, 2).astype(np.complex64)
    estimate = truth.copy()
    estimate[1, :, 1], estimate[2, :, 1], estimate[3], estimate[4, 0, 0] = estimate[1, :, 0], 0, 0, np.nan
    monitor, by_user = onebit.sum_rate_monitor(SCENARIO, form=form), blocks.vector_sink_f(2)
    unused = ([(monitor, port), blocks.null_sink(4)] for port in (0, 1))
    run([channel_source(estimate), monitor], [channel_source(truth), (monitor, 1)], [(monitor, 2), by_user], *unused)
    full, twins, one_lost, nothing, invalid, _ = rates = np.reshape(by_user.data(), (6, 2))
    assert (twins < 1).all() and twins.sum() < full.sum()  # each user is the other's interference
    assert one_lost[0] > 0 and one_lost[1] == 0 and not nothing.any()
    assert np.isnan(invalid).all() and monitor.meter.invalid_slots == 1
    assert_close(monitor.mean, np.nanmean(sum_rate(estimate, truth, 0, form=form)))
    assert_close(monitor.mean, 2 * np.nanmean(rates))
