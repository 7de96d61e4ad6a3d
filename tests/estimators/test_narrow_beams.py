"""bayes and auto where the antennas predict each other, and the rule that chooses their covariance."""

import numpy as np
import pytest
from scipy import linalg, special

from onebit import Scenario, Uplink, decibels, digitize, make_estimator, nmse
from support import THOROUGH, gaussian
from support.beams import TABLE, correlated, narrow, random_scenario, settled_db

BEAM = TABLE[0][0]


@pytest.mark.parametrize(("scenario", "seeds", "reference"), TABLE, ids=str)
def test_the_reference_values(scenario, seeds, reference):
    assert np.mean([settled_db("bayes", scenario, seed)[0] for seed in range(seeds)]) < reference + 0.5


def best_linear_db(scenario, seed):
    return min(settled_db(method, scenario, seed)[0] for method in ("kalman", "blmmse"))


@pytest.mark.parametrize("seed", range(100 if THOROUGH else 30))
def test_random_scenarios(seed):
    scenario = random_scenario(seed)
    error, predicted = settled_db("bayes", scenario, seed)
    split = settled_db("bayes", scenario.replace(error_covariance="split"), seed)[0]
    assert max(error, split) < best_linear_db(scenario, seed) + 0.3
    assert error < predicted + 3.5
    if THOROUGH or scenario.antennas * scenario.users <= 12:
        assert error < settled_db("ep", scenario, seed)[0] + 1


@pytest.mark.parametrize("seed", range(20 if THOROUGH else 3))
def test_the_split_on_a_large_array(seed):
    scenario = random_scenario(seed, antennas=256).replace(error_covariance="split")
    assert settled_db("bayes", scenario, seed)[0] < best_linear_db(scenario, seed) + 0.3


@pytest.mark.parametrize("lags", [[0.99969, 0.9988], [0.9962, 0.9854], [1.0]], ids=str)
@pytest.mark.parametrize("size", [(13, 2, 4), (23, 4, 32)], ids=str)
def test_the_split_stays_a_covariance_on_a_slow_channel(size, lags, caplog):
    scenario = Scenario(*size, 25, correlation=0.75, autocorrelation=lags, error_covariance="split")
    assert settled_db("bayes", scenario)[0] < settled_db("blmmse", scenario)[0]
    assert "afresh" not in caplog.text


@pytest.mark.parametrize("form", ["default", "split"])
def test_auto_on_a_beam(form):
    assert settled_db("auto", BEAM.replace(error_covariance=form))[0] < settled_db("blmmse", BEAM)[0]


def test_a_covariance_over_all_bearings_does_not_sink_the_snr():
    true = narrow(64, 1, 1, 10, 0, 2, adc_bits=2)
    stated = true.replace(correlation=linalg.toeplitz(special.j0(np.pi * np.arange(64)))[None])
    drawn, estimator = Uplink(true).draw(1000), make_estimator("bayes", stated)
    levels = digitize(drawn.samples, true)
    linear = nmse(make_estimator("blmmse", stated).process(levels), drawn.channel)
    assert decibels(nmse(estimator.process(levels), drawn.channel) / linear) < 0.2
    assert estimator.statistics()[0] == pytest.approx(10, abs=2.5)


@pytest.mark.parametrize("scenario", [Scenario(16, 4, 64, 20, taps=4), narrow(48, 3, 8, 20, 0.99, 4)], ids=str)
def test_retuned_it_is_as_good_as_if_built_so(scenario):
    drawn, estimator = Uplink(scenario).draw(300), make_estimator("bayes", scenario.replace(snr_db=-10))
    estimator.process(Uplink(estimator.scenario, 1).draw(20).samples)
    estimator.retune(scenario)
    estimator.skip(1000)
    error = decibels(nmse(estimator.process(drawn.samples)[50:], drawn.channel[50:]))
    assert error == pytest.approx(settled_db("bayes", scenario)[0], abs=0.1)


@pytest.mark.parametrize(
    ("scenario", "form"),
    [
        (Scenario(8, 2, 8, 20), "split"),
        (correlated(8, 2, 8, -5, 0.99, 0.6), "split"),
        (correlated(8, 2, 8, 10, 0.99, 0.6), "dense"),
        (correlated(8, 2, gaussian(np.random.default_rng(0), 3, 2), -5, 0.99, 0.6), "dense"),
        (correlated(8, 2, 8, -5, 0.99, 0.9), "dense"),
        (correlated(32, 4, 8, 10, 0.99, 0.6), "split"),
        (correlated(32, 4, 8, -10, 0.99, 0.9), "split"),
        (correlated(32, 4, 8, 10, 0.99, 0.9), "dense"),
        (correlated(64, 4, 8, 10, 0.99, 0.9), "split"),
        (narrow(128, 4, 8, 10, 0.99, 2), "dense"),
        (narrow(128, 4, 8, 10, 0.99, 2, error_covariance="split"), "split"),
        (Scenario(8, 2, 8, error_covariance="dense"), "dense"),
    ],
)
def test_the_rule(scenario, form):
    assert make_estimator("bayes", scenario).error_covariance == form


def test_the_rule_holds_after_learning():
    scenario = narrow(24, 2, 8, 15, 0.9, 3)
    estimator = make_estimator("auto", Scenario(24, 2, 8))
    assert estimator.error_covariance == "split"
    estimator.process(Uplink(scenario).draw(200).samples)
    assert estimator.error_covariance == "dense"


@pytest.mark.parametrize("lags", [[0.99], [0.99, 0.965]], ids=str)
@pytest.mark.parametrize(("first", "second"), [("split", "dense"), ("dense", "split")])
def test_a_change_of_form_keeps_the_belief(first, second, lags):
    scenario = Scenario(16, 2, 8, 0, angular_spread=4, autocorrelation=lags, error_covariance=first)
    estimator = make_estimator("bayes", scenario)
    estimator.process(Uplink(scenario).draw(50).samples)
    before = estimator.predict(3), estimator.expected_error(3)
    estimator.retune(scenario.replace(error_covariance=second))
    assert estimator.error_covariance == second
    assert decibels(nmse(estimator.predict(3), before[0])) < -40
    assert estimator.expected_error(3) == pytest.approx(before[1], rel=0.02)


@pytest.mark.parametrize("seed", [1171, 3079])
def test_signs_that_repeat_raise_no_false_alarm(seed):
    scenario = random_scenario(seed)
    assert settled_db("bayes", scenario, seed)[0] < settled_db("ep", scenario, seed)[0] + 0.7


def test_fine_adcs_with_no_spare_pilot():
    scenario = Scenario(49, 3, 3, 35, 0.99, adc_bits=12)
    assert settled_db("bayes", scenario)[0] < -34.5


@pytest.mark.parametrize("seed", range(16) if THOROUGH else [2, 5, 13])
def test_a_few_sharp_cells_get_their_rounds(seed):
    scenario = narrow(16, 1, 8, 30, 0.99, 0.5)
    assert settled_db("bayes", scenario, seed)[0] < settled_db("ep", scenario, seed)[0] + 1.2
