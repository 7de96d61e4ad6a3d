import numpy as np
import pmt
import pytest
from gnuradio import blocks, onebit

from onebit import Uplink, achievable_rate, decibels, make_estimator, nmse, nmse_by_user
from support import SMALL, assert_close
from support.flowgraphs import channel_source, flowgraph, run, slot_numbers, slot_tag

DRAWN = Uplink(SMALL).draw(60)
CHANNEL, ESTIMATE = DRAWN.channel, make_estimator("kalman", SMALL).process(DRAWN.samples)


def measure(monitor, estimate=None, truth=None):
    sinks = [blocks.vector_sink_f(), blocks.vector_sink_f(), blocks.vector_sink_f(2)]
    run(
        [estimate or channel_source(ESTIMATE), (monitor, 0)],
        [truth or channel_source(CHANNEL), (monitor, 1)],
        *([(monitor, port), sink] for port, sink in enumerate(sinks)),
    )
    return sinks


def test_nmse_streams_and_csv(tmp_path):
    value, average, by_user = measure(onebit.nmse_monitor(SMALL, window=10, csv=tmp_path / "nmse.csv"))
    pairs = list(zip(ESTIMATE, CHANNEL, strict=True))
    assert_close(value.data(), decibels([nmse(*pair) for pair in pairs]))
    assert_close(np.reshape(by_user.data(), (-1, 2)), decibels([nmse_by_user(*pair) for pair in pairs]))
    assert average.data()[-1] == pytest.approx(decibels(nmse(ESTIMATE[-10:], CHANNEL[-10:])))
    table = np.genfromtxt(tmp_path / "nmse.csv", delimiter=",", names=True)
    assert table.dtype.names == ("slot", "nmse_db", "average", "user_0", "user_1")
    assert table["slot"].tolist() == list(range(60))
    assert_close(table["nmse_db"], value.data())


def test_sum_rate_follows_the_scenarios_snr():
    monitor = onebit.sum_rate_monitor(SMALL, "mrc", "exact")
    monitor.set_snr_db(7)
    value, average, _ = measure(monitor)
    expected = achievable_rate(ESTIMATE, CHANNEL, 7, "mrc", "exact").sum(axis=1)
    assert_close(value.data(), expected)
    assert average.data()[-1] == pytest.approx(expected.mean())


def test_reports_come_at_their_interval():
    monitor, store = onebit.nmse_monitor(SMALL, report_every=25), blocks.message_debug()
    graph = flowgraph([channel_source(ESTIMATE), (monitor, 0)], [channel_source(CHANNEL), (monitor, 1)])
    graph.msg_connect(monitor, "report", store, "store")
    onebit.run(graph)
    reports = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    assert [report["slot"] for report in reports] == [24, 49]
    assert reports[1]["average"] == pytest.approx(decibels(nmse(ESTIMATE[:50], CHANNEL[:50])))
    assert_close(reports[1]["by_user"], decibels(nmse_by_user(ESTIMATE[49], CHANNEL[49])))


def test_slots_are_paired_by_number_across_gaps_on_both_sides():
    monitor = onebit.nmse_monitor(SMALL)
    estimate = channel_source(np.concatenate([ESTIMATE[:10], ESTIMATE[20:]]), [slot_tag(10, 20)])
    truth = channel_source(np.concatenate([CHANNEL[5:40], CHANNEL[43:]]), [slot_tag(0, 5), slot_tag(35, 43)])
    value, _, _ = measure(monitor, estimate=estimate, truth=truth)
    common = [*range(5, 10), *range(20, 40), *range(43, 60)]
    assert slot_numbers(value, len(common)) == common
    assert_close(value.data(), decibels([nmse(ESTIMATE[slot], CHANNEL[slot]) for slot in common]))
    assert monitor.unpaired_slots == 18


def test_a_long_loss_of_estimates_does_not_block_the_source():
    source, monitor = onebit.channel_source(SMALL, slots=60_000), onebit.nmse_monitor(SMALL)
    lose_most = blocks.skiphead(48, 4 * 50_000)
    estimator = onebit.channel_estimator(SMALL)
    run([source, lose_most, estimator, monitor], [(source, 1), (monitor, 1)])
    assert monitor.meter.slots > 9000
    assert monitor.mean < -4


def test_a_log_never_replaces_the_channel_being_replayed(tmp_path):
    np.save(path := tmp_path / "channel.npy", np.ones((5, 6, 2)))
    source, monitor = onebit.channel_replay(SMALL, path), onebit.nmse_monitor(SMALL, csv=path)
    with pytest.raises(onebit.BlockError, match="would replace an input"):
        run([source, onebit.channel_estimator(SMALL), monitor], [(source, 1), (monitor, 1)])
    assert np.load(path).shape == (5, 6, 2)
