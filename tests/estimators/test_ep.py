"""Dense expectation propagation, against an independent trial's figures, the exact posterior and the Kalman filter."""

import numpy as np
import pytest

from onebit import Scenario, Uplink, decibels, digitize, dithered, make_estimator, nmse
from onebit.adc.converters import Converters
from onebit.estimators import ep
from support import THOROUGH, assert_close, cells
from support.beams import TABLE, settled_db


@pytest.mark.parametrize(("scenario", "seeds", "reference"), TABLE if THOROUGH else [TABLE[2], TABLE[4]], ids=str)
def test_the_reference_values(scenario, seeds, reference):
    assert np.mean([settled_db("ep", scenario, seed)[0] for seed in range(seeds)]) == pytest.approx(reference, abs=0.3)


@pytest.mark.parametrize("adc_bits", [1, [1, 2, 3, 4, 8]], ids=str)
def test_it_is_expectation_propagation_on_the_antennas_own_covariance(adc_bits, monkeypatch):
    monkeypatch.setattr(ep, "ROUNDS", 20)
    monkeypatch.setattr(ep, "DAMPING", 0.6)
    scenario = Scenario(5, 2, 6, 10, [0.8, 0.99], 0.8, adc_bits=adc_bits)
    levels = digitize(Uplink(scenario).draw(6).samples, scenario)
    expected = cells.track(scenario, levels, Converters.of(scenario).step)
    assert decibels(nmse(make_estimator("ep", scenario).process(levels), expected)) < -100


def test_with_twelve_bits_it_is_the_kalman_filter():
    scenario = Scenario(8, 2, 4, 5, [0.9, 0.99], angular_spread=3, adc_bits=12)
    samples = Uplink(scenario).draw(20).samples
    dense, kalman = (make_estimator(method, scenario) for method in ("ep", "unquantized"))
    assert_close(dense.process(digitize(samples, scenario)), kalman.process(samples), 0.01)
    assert dense.predicted_nmse == pytest.approx(kalman.predicted_nmse, rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"autocorrelation": [0.9 * np.exp(0.3j), 0.7 * np.exp(0.6j)]},
        {"taps": 3, "delay_profile": [[4, 2, 1], [1, 0, 1]], "adc_bits": 2},
        {"dither": 0.5, "pilot_rotation": True},
    ],
    ids=["second order", "taps", "thresholds"],
)
def test_it_has_the_error_that_it_predicts(changes):
    scenario = Scenario(6, 2, 8, 3, 0.9, angular_spread=4).replace(**changes)
    drawn, estimator = Uplink(scenario).draw(500), make_estimator("ep", scenario)
    error = nmse(estimator.process(digitize(dithered(drawn.samples, scenario), scenario)), drawn.channel)
    assert decibels(error) == pytest.approx(decibels(estimator.predicted_by_slot.mean()), abs=0.6)


def test_retuning_keeps_the_belief():
    scenario = Scenario(16, 2, 8, 10, 0.999, angular_spread=3)
    uplink, estimator = Uplink(scenario), make_estimator("ep", scenario)
    estimator.process(uplink.draw(30).samples)
    estimator.retune(scenario.replace(snr_db=-20, angular_spread=4, autocorrelation=[0.999, 0.997]))
    assert decibels(nmse(estimator.predict(), uplink.draw(1).channel[0])) < -10
