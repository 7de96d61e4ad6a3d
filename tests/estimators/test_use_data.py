"""Learning from the data symbols."""

import numpy as np
import pytest

from onebit import Scenario, Uplink, decibels, make_estimator, nmse, simulate
from support import THOROUGH, assert_close
from support.link import LINK


def with_and_without(scenario, method="bayes", slots=400, **options):
    return [
        simulate(scenario, method, slots, use_data=use, **options)[method].summary(slots // 4) for use in (True, False)
    ]


@pytest.mark.parametrize(
    ("pilots", "snr_db", "reference"), [(20, -5, -14.2), (20, 0, -16.4), (20, 10, -18.0), (4, 0, -15.9)]
)
def test_the_reference_values(pilots, snr_db, reference):
    result = simulate(Scenario(32, 4, pilots, snr_db, data_symbols=80), "bayes", 1200, use_data=True)["bayes"].summary(
        200
    )
    assert result["nmse_db"] < reference + 0.4
    assert result["predicted_db"] == pytest.approx(result["nmse_db"], abs=1)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(4, 4, 4, -10, 0.997, data_symbols=80),
        Scenario(8, 8, 32, 5, correlation=0.6, data_symbols=80, modulation="16qam"),
        Scenario(4, 8, 16, -10, correlation=0.6, data_symbols=80),
        Scenario(4, 4, 16, 20, 0.97, 0.6, data_symbols=80, modulation="16qam"),
        Scenario(16, 1, 6, 30, angular_spread=10, data_symbols=40),
    ],
    ids=str,
)
def test_it_does_no_harm_where_decisions_are_hopeless_or_say_nothing_new(scenario):
    helped, plain = with_and_without(scenario)
    assert helped["nmse_db"] < plain["nmse_db"] + 0.2


@pytest.mark.parametrize("changes", [{"pilot_rotation": True}, {"adc_bits": 3, "modulation": "16qam"}, {"dither": 0.5}])
@pytest.mark.parametrize("method", ["bayes", "auto"])
def test_it_works_with_the_rest(method, changes):
    helped, plain = with_and_without(Scenario(16, 2, 4, 5, correlation=0.6, data_symbols=40).replace(**changes), method)
    assert helped["nmse_db"] < plain["nmse_db"] - 3


@pytest.mark.parametrize("snr_db", [10, 20])
def test_it_helps_with_echoes_at_high_snr_and_knows_its_error(snr_db):
    helped, plain = with_and_without(
        LINK.replace(snr_db=snr_db, eta=0.9881, data_symbols=10), slots=200, trials=3 if THOROUGH else 1
    )
    assert helped["nmse_db"] < plain["nmse_db"] - 3
    assert helped["predicted_db"] == pytest.approx(helped["nmse_db"], abs=1)


@pytest.mark.parametrize(("snr_db", "modulation"), [(-5, "qpsk"), (0, "16qam")])
def test_hopeless_subcarriers_do_little_harm(snr_db, modulation):
    ofdm = {"taps": 2, "subcarriers": 128, "occupied_subcarriers": 96, "data_symbols": 8, "modulation": modulation}
    helped, plain = with_and_without(Scenario(4, 1, 16, snr_db, 0.998, **ofdm), slots=300, trials=2)
    assert helped["nmse_db"] < plain["nmse_db"] + 0.5


def test_auto_learns_from_data_between_guard_bands():
    helped, plain = with_and_without(LINK.replace(snr_db=0, eta=0.9881, data_symbols=10), "auto", slots=240)
    assert helped["nmse_db"] < plain["nmse_db"] - 1.5


@pytest.mark.parametrize("trap", [1j * np.eye(2), np.eye(2)[::-1]], ids=["rotated", "swapped"])
def test_the_pilots_pull_it_out_of_a_false_lock(trap):
    scenario = Scenario(32, 2, 2, 5, 0.999, data_symbols=100)
    drawn, estimator = Uplink(scenario).draw(300), make_estimator("bayes", scenario, use_data=True)
    misled = drawn.samples.copy()
    misled[:100, :2] += (
        scenario.pilot_matrix * np.sqrt(scenario.snr) @ (drawn.channel[:100] @ (trap - np.eye(2))).swapaxes(1, 2)
    )
    estimates = estimator.process(misled)
    assert decibels(nmse(estimates[80:100], drawn.channel[80:100] @ trap)) < -10
    assert decibels(nmse(estimates[200:], drawn.channel[200:])) < -10


def test_lost_data_leave_the_pilots_and_misuse_is_named():
    scenario = Scenario(8, 2, 4, data_symbols=10)
    samples = Uplink(scenario).draw(5).samples
    samples[:, -1] = np.nan
    assert_close(
        make_estimator("bayes", scenario, use_data=True).process(samples),
        make_estimator("bayes", scenario).process(samples),
    )
    with pytest.raises(ValueError, match="whole slots"):
        make_estimator("bayes", scenario, use_data=True).process(samples[:, :4])
    with pytest.raises(ValueError, match="bayes and auto"):
        make_estimator("kalman", scenario, use_data=True)
    with pytest.raises(ValueError, match="data_symbols"):
        make_estimator("auto", Scenario(8, 2, 4), use_data=True)
