"""Sources, quantizer and estimator under the real scheduler, against the library."""

import time

import numpy as np
import pytest
from gnuradio import blocks, onebit

from onebit import ESTIMATORS, Scenario, Uplink, decibels, make_estimator, quantize
from support import SMALL, assert_close, wait_until
from support.flowgraphs import (
    channel_sink,
    channels_in,
    run,
    running,
    samples_in,
    samples_source,
    slot_numbers,
    slot_tag,
)

SAMPLES = Uplink(SMALL, 3).draw(50).samples


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        (SMALL.replace(data_symbols=3), 3001),
        (Scenario(1, 1, 1), 7),
        (Scenario(127, 3, 5, correlation=0.5), 1),
        (Scenario(300, 2, 2, data_symbols=3000), 3),
    ],
    ids=["many slots", "scalar", "odd items", "slot larger than a call"],
)
def test_a_finite_run_delivers_what_the_library_computes(scenario, slots, capfd):
    source, estimator = onebit.channel_source(scenario, 4, slots), onebit.channel_estimator(scenario)
    adc = onebit.quantizer(scenario.antennas)
    bits, truth, estimates = blocks.vector_sink_c(scenario.antennas), channel_sink(scenario), channel_sink(scenario)
    predicted = blocks.vector_sink_f()
    run([source, adc, estimator, estimates], [adc, bits], [(source, 1), truth], [(estimator, 1), predicted])

    drawn, library = Uplink(scenario, 4).draw(slots), make_estimator("kalman", scenario)
    assert np.array_equal(samples_in(bits, scenario), quantize(drawn.samples))
    assert np.array_equal(channels_in(truth, scenario), drawn.channel)
    assert_close(channels_in(estimates, scenario), library.process(drawn.samples))
    assert_close(predicted.data(), decibels(library.predicted_by_slot), 1e-4)
    assert slot_numbers(estimates, slots) == slot_numbers(truth, slots) == list(range(slots))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ESTIMATORS)
def test_an_unconnected_estimator_is_a_sink(method):
    estimator = onebit.channel_estimator(SMALL, method)
    run([samples_source(SAMPLES), estimator])
    assert estimator.slots_processed == 50
    assert_close(estimator.latest, make_estimator(method, SMALL).process(SAMPLES)[-1])


def test_samples_may_trickle_in_from_one_stream_an_antenna(caplog):
    items = SAMPLES.reshape(-1, 6)[:-1]
    merge, sink = blocks.streams_to_vector(8, 6), channel_sink(SMALL)
    merge.set_max_noutput_items(3)
    antennas = [[blocks.vector_source_c(items[:, m]), (merge, m)] for m in range(6)]
    run(*antennas, [merge, onebit.channel_estimator(SMALL), sink])
    assert_close(channels_in(sink, SMALL), make_estimator("kalman", SMALL).process(SAMPLES[:-1]))
    assert "ended 3 samples into a slot of 4" in caplog.text


def test_the_estimator_predicts_across_a_gap_and_starts_afresh_at_a_restart():
    items = np.concatenate([SAMPLES[:11].reshape(-1, 6)[:-2], *SAMPLES[15:30], *SAMPLES[:5]])
    sink = channel_sink(SMALL)
    run([samples_source(items, [slot_tag(42, 15), slot_tag(102, 0)]), onebit.channel_estimator(SMALL), sink])
    library = make_estimator("kalman", SMALL)
    before = library.process(SAMPLES[:10])
    library.skip(5)
    assert_close(channels_in(sink, SMALL), np.concatenate([before, library.process(SAMPLES[15:30]), before[:5]]))
    assert slot_numbers(sink, 30) == [*range(10), *range(15, 30), *range(5)]


def test_a_nan_passes_the_quantizer_and_loses_its_slot():
    damaged = SAMPLES.copy()
    damaged[7, 0, 0] = np.nan
    estimator, sink = onebit.channel_estimator(SMALL), channel_sink(SMALL)
    run([samples_source(damaged), onebit.quantizer(6), estimator, sink])
    assert estimator.estimator.lost_slots == 1
    assert_close(channels_in(sink, SMALL), make_estimator("kalman", SMALL).process(damaged))


def test_snr_and_eta_change_while_running():
    scenario = Scenario(32, 2, 8, snr_db=-20, eta=0.5)
    source, estimator = onebit.channel_source(scenario), onebit.channel_estimator(scenario)
    monitor, average = onebit.nmse_monitor(scenario, window=500), blocks.probe_signal_f()
    with running(
        [source, estimator, monitor, blocks.null_sink(4)], [(source, 1), (monitor, 1)], [(monitor, 1), average]
    ):
        wait_until(lambda: monitor.meter.slots > 500)
        assert average.level() > -0.5
        for block in (source, estimator):
            block.set_snr_db(-5)
            block.set_eta(0.99)
        wait_until(lambda: average.level() < -7)
        with pytest.raises(ValueError, match="pilots cannot change"):
            source.set_scenario(scenario.replace(pilots=9))


def test_a_paced_source_is_never_early_and_stops_between_slots():
    source, started = onebit.channel_source(SMALL, slot_rate=100), time.monotonic()
    with running([source, blocks.null_sink(48)]):
        wait_until(lambda: source.slots_sent > 20)
        assert source.slots_sent <= 1 + 100 * (time.monotonic() - started)
        source.set_slot_rate(1e-4)
        time.sleep(0.1)


def test_replay_repeats_up_to_its_limit(tmp_path):
    measured = Uplink(SMALL).draw(7).channel
    np.save(tmp_path / "channel.npy", measured)
    source, truth = onebit.channel_replay(SMALL, tmp_path / "channel.npy", slots=17, repeat=True), channel_sink(SMALL)
    run([source, blocks.null_sink(48)], [(source, 1), truth])
    assert np.array_equal(channels_in(truth, SMALL), measured[np.arange(17) % 7])


@pytest.mark.parametrize(("method", "expected"), [("kalman", -6.4), ("blmmse", -3.3)])
def test_the_measured_channel(data, method, expected):
    scenario = Scenario(16, 3, 8, snr_db=-5, eta=0.983)
    source, monitor = (
        onebit.channel_replay(scenario, data / "wsr_moving_16x3.npy"),
        onebit.nmse_monitor(scenario, warmup=100),
    )
    run(
        [source, onebit.quantizer(16), onebit.channel_estimator(scenario, method), monitor], [(source, 1), (monitor, 1)]
    )
    assert monitor.meter.slots == 700
    assert monitor.mean == pytest.approx(expected, abs=0.2)


def test_a_source_with_other_slots_than_the_estimators_is_noticed(caplog):
    run([onebit.channel_source(SMALL.replace(pilots=8), slots=2000), onebit.channel_estimator(SMALL)])
    assert "slots of 4 symbols were missing, and the numbers went back" in caplog.text
