"""The warning that slots are less alike than eta says."""

import pytest

from onebit import Scenario, Uplink, make_estimator
from onebit.adc.dither import less_thresholds
from support import THOROUGH
from support.beams import random_scenario


def feed(method, stated, true, slots=300, batch=300, seed=0):
    estimator, samples = (
        make_estimator(method, stated),
        less_thresholds(Uplink(true, seed).draw(slots).samples, true, 0),
    )
    for start in range(0, slots, batch):
        estimator.process(samples[start : start + batch])


@pytest.mark.parametrize("batch", [1, 300])
@pytest.mark.parametrize("method", ["kalman", "bayes", "unquantized"])
@pytest.mark.parametrize("stated", [Scenario(32, 4, 8, 5), Scenario(4, 2, 4, -5), Scenario(8, 2, 16, taps=4)], ids=str)
def test_unrelated_channels_are_named_once(stated, method, batch, caplog):
    feed(method, stated, stated.replace(eta=0), batch=batch)
    assert caplog.text.count("set eta to 0") == 1


@pytest.mark.parametrize(
    ("stated", "slots"),
    [
        (Scenario(8, 1, 4, 10), 20),
        (Scenario(32, 2, 8, 10), 12),
        (Scenario(32, 2, 8, 10, correlation=0.9), 20),
        (Scenario(64, 1, 1, 10, angular_spread=2), 40),
        (Scenario(32, 2, 8, 10, pilot_rotation=True), 12),
        (Scenario(32, 2, 8, 10, dither=0.5), 12),
    ],
    ids=str,
)
def test_a_short_batch_is_enough(stated, slots, caplog):
    feed("kalman", stated, stated, slots)
    assert not caplog.text
    feed("kalman", stated, stated.replace(eta=0), slots)
    assert "set eta to 0" in caplog.text


@pytest.mark.parametrize("method", ["ls", "blmmse", "auto"])
def test_those_that_do_not_trust_eta_say_nothing(method, caplog):
    feed(method, Scenario(32, 4, 8, 5), Scenario(32, 4, 8, 5, eta=0), 40)
    assert not caplog.text


def test_a_true_scenario_draws_no_warning(caplog):
    for seed in range(1000 if THOROUGH else 40):
        scenario = random_scenario(seed, antennas=1 + seed % 12)
        scenario = scenario.replace(snr_db=scenario.snr_db - 15, eta=[0.8, 0.9, 0.99, 0.999][seed % 4])
        scenario = scenario.replace(pilot_rotation=seed % 5 == 0, dither=0.5 * (seed % 7 == 0))
        feed("kalman", scenario, scenario, seed=seed)
    assert not caplog.text
