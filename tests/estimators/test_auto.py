"""auto, told nothing but the sizes; the source's other fading models; and the health figure."""

import numpy as np
import pytest
from scipy import integrate, special

from onebit import (
    HealthMeter,
    ReplayChannel,
    Scenario,
    Uplink,
    decibels,
    load_scenario,
    make_estimator,
    nmse,
    save_scenario,
)
from support import SMALL, assert_close, gaussian


def blind(scenario):
    return Scenario(scenario.antennas, scenario.users, scenario.pilots, pilot_rotation=scenario.pilot_rotation)


def error_db(method, scenario, drawn, start):
    return decibels(nmse(make_estimator(method, scenario).process(drawn.samples)[start:], drawn.channel[start:]))


@pytest.mark.parametrize("snr_db", [-10, -5, 0, 10])
def test_it_beats_the_hand_set_kalman_on_the_measured_channel(data, snr_db):
    scenario = Scenario(16, 3, 8, snr_db, 0.983)
    drawn = Uplink(scenario, 0, ReplayChannel(scenario, np.load(data / "wsr_moving_16x3.npy"))).draw(700)
    assert error_db("auto", blind(scenario), drawn, 300) < error_db("kalman", scenario, drawn, 300) - 1


def test_it_also_gains_on_that_channel_backwards_at_twice_the_speed(data):
    scenario = Scenario(16, 3, 8, -5)
    drawn = Uplink(scenario, 0, ReplayChannel(scenario, np.load(data / "wsr_moving_16x3.npy")[::-2])).draw(350)
    best = min(error_db("kalman", scenario.replace(eta=eta), drawn, 150) for eta in (0.8, 0.9, 0.95, 0.98))
    assert error_db("auto", blind(scenario), drawn, 150) < best


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(32, 4, 16, -5, 0.9881, 0.6),
        Scenario(32, 4, 16, 20, 0.9881, 0.6),
        Scenario(16, 2, 8, [-10, 5], [0.995, 0.8], 0.9, pilot_rotation=True),
        Scenario(8, 2, gaussian(np.random.default_rng(0), 8, 2), [-5, 0], 0.97, 0.6),
    ],
    ids=["low snr", "high snr", "unlike users", "any pilots"],
)
def test_it_comes_close_to_bayes_with_the_true_parameters(scenario):
    drawn = Uplink(scenario, 1).draw(2500)
    assert error_db("auto", blind(scenario), drawn, 2000) < error_db("bayes", scenario, drawn, 2000) + 0.7


def test_it_learns_a_covariance_with_no_structure():
    rng = np.random.default_rng(0)
    factors = gaussian(rng, 2, 12, 3) * np.geomspace(0.3, 1.5, 12)[:, None]
    covariance = factors @ factors.conj().swapaxes(1, 2)
    scenario = Scenario(12, 2, 8, -5, 0.8, covariance / np.einsum("kmm->k", covariance).real[:, None, None] * 12)
    drawn = Uplink(scenario).draw(2500)
    assert error_db("auto", blind(scenario), drawn, 2000) < error_db("bayes", scenario, drawn, 2000) + 0.7


@pytest.mark.parametrize(
    "model",
    [
        {"eta": 0, "correlation": 0},
        {"eta": 0.3, "fading": "jakes", "angular_spread": 5},
        {"eta": 0.9, "fading": "jakes", "rician_k": 5, "angular_spread": 2, "snr_db": 10},
        {"autocorrelation": [0.5, -0.4], "correlation": 0.5},
    ],
    ids=["memoryless", "fast jakes", "line of sight", "second order"],
)
def test_it_is_not_behind_blmmse_with_the_true_parameters(model):
    scenario = Scenario(24, 3, 8, **model)
    drawn = Uplink(scenario).draw(1200)
    assert error_db("auto", blind(scenario), drawn, 800) < error_db("blmmse", scenario, drawn, 800)


@pytest.mark.parametrize("snr_db", [-5, 10])
def test_jakes_with_local_scattering(snr_db):
    scenario = Scenario(24, 3, 8, snr_db, fading="jakes", angular_spread=10)
    drawn = Uplink(scenario).draw(1400)
    best = min(
        error_db("kalman", Scenario(24, 3, 8, snr_db, eta), drawn, 900) for eta in 1 - np.geomspace(0.003, 1, 15)
    )
    assert error_db("auto", blind(scenario), drawn, 900) < best - 3


@pytest.mark.parametrize(
    "change",
    [{"speed_kmh": 15}, {"speed_kmh": 0.15}, {"snr_db": 8}, {"snr_db": -12}, {"angles": [2, 4]}],
    ids=["faster", "slower", "stronger", "weaker", "moved"],
)
def test_it_follows_a_step(change):
    before = Scenario(32, 2, 8, -2, correlation=0.7, speed_kmh=1.5)
    uplink, estimator = Uplink(before), make_estimator("auto", blind(before))
    estimator.process(uplink.draw(800).samples)
    uplink.retune(before.replace(**change))
    drawn = uplink.draw(700)
    settled = error_db("auto", blind(before), Uplink(uplink.scenario).draw(1500), 1300)
    assert decibels(nmse(estimator.process(drawn.samples)[500:], drawn.channel[500:])) < settled + 1


def test_it_keeps_the_stated_snr_where_none_can_be_learned():
    scenario = Scenario(16, 4, 4, 5, 0)
    estimator = make_estimator("auto", scenario.replace(eta=0.9881))
    estimator.process(Uplink(scenario).draw(600).samples)
    assert_close(estimator.statistics()[0], scenario.snr_db, 1.5)


def test_it_learns_through_lost_slots_and_free_running_phases():
    scenario, rng = Scenario(32, 2, 8, 0, 0.97, 0.6), np.random.default_rng(0)
    drawn, turns = Uplink(scenario).draw(1000), np.exp(2j * np.pi * rng.random((1000, 1, 1)))
    samples, kept = drawn.samples * turns, rng.random(1000) > 0.05
    samples[~kept] = np.nan
    estimates = make_estimator("auto", Scenario(32, 2, 8, phase_tracking="free")).process(samples)
    kept[:600] = False
    assert (
        decibels(nmse(estimates[kept], (drawn.channel * turns)[kept])) < error_db("bayes", scenario, drawn, 600) + 0.7
    )


@pytest.mark.parametrize("value", [0, 1 - 1j])
def test_it_survives_constant_input(value):
    estimator, drawn = make_estimator("auto", Scenario(16, 2, 8)), Uplink(Scenario(16, 2, 8)).draw(1200)
    assert np.isfinite(estimator.process(np.full((500, 8, 16), value))).all()
    assert decibels(nmse(estimator.process(drawn.samples)[900:], drawn.channel[900:])) < -8


def test_a_higher_order_model_set_by_hand(tmp_path):
    lags = special.j0(0.3 * np.arange(1, 4)) * 0.999
    scenario = Scenario(16, 2, 8, -5, autocorrelation=lags)
    save_scenario(scenario, tmp_path / "third.yaml")
    assert load_scenario(tmp_path / "third.yaml") == scenario
    drawn, estimator = Uplink(scenario).draw(1000), make_estimator("bayes", scenario)
    error = decibels(nmse(estimator.process(drawn.samples), drawn.channel))
    assert error == pytest.approx(decibels(estimator.predicted_nmse), abs=0.3)
    assert error < error_db("bayes", scenario.replace(eta=0.9), drawn, 0) - 0.5
    with pytest.raises(ValueError, match="no channel has the autocorrelation"):
        scenario.replace(autocorrelation=[0.99, 0.2])


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"fading": "jakes", "eta": special.j0(0.4)}, special.j0(0.4 * np.arange(12))),
        ({"autocorrelation": [0.8, 0.4, 0.1]}, [1, 0.8, 0.4, 0.1]),
        ({"eta": 0.5, "rician_k": 3}, 0.75 + 0.25 * 0.5 ** np.arange(6)),
    ],
    ids=["jakes", "third order", "rician"],
)
def test_the_sources_models_have_their_statistics_whatever_the_chunking(model, expected):
    scenario = Scenario(6, 2, 2, angular_spread=15, **model)
    channel, uplink = Uplink(scenario).draw(20_000).channel, Uplink(scenario)
    assert np.array_equal(np.concatenate([uplink.draw(count).channel for count in (1, 0, 1, 45, 53)]), channel[:100])
    assert_close(
        [np.mean(channel[lag:] * channel[: 20_000 - lag].conj()) for lag in range(len(expected))], expected, 0.05
    )
    assert_close(np.einsum("smk,snk->kmn", channel, channel.conj()) / 20_000, scenario.covariance, 0.2)


def test_local_scattering_is_its_integral():
    row = Scenario(40, 1, 1, angles=np.pi / 2, angular_spread=10).covariance[0, 0]
    offsets = np.linspace(-1.2, 1.2, 20_001)
    density = np.exp(-((offsets / np.radians(10)) ** 2) / 2) / np.radians(10) / np.sqrt(2 * np.pi)
    waves = np.exp(1j * np.pi * np.arange(40)[:, None] * np.sin(np.pi / 6 + offsets))
    assert_close(row, integrate.trapezoid(density * waves, offsets))


@pytest.mark.parametrize("method", ["kalman", "bayes", "auto"])
def test_health_tells_a_working_receiver_from_a_broken_one(method):
    scenario = SMALL.replace(antennas=32, pilots=8, pilot_cover=True)
    samples = Uplink(scenario).draw(400).samples

    def health(received):
        return HealthMeter(make_estimator(method, scenario)).process(received)[1][-1, 0]

    assert health(samples) == pytest.approx(1, abs=0.1)
    assert health(gaussian(np.random.default_rng(0), *samples.shape)) < 0.3
    assert_close(
        HealthMeter(make_estimator(method, scenario)).process(samples)[0],
        make_estimator(method, scenario).process(samples),
    )


def test_it_learns_the_snr_from_memory_alone_even_if_told_next_to_none():
    scenario = Scenario(16, 2, 2, -5, 0.99)
    estimator = make_estimator("auto", scenario.replace(snr_db=-25))
    estimator.process(Uplink(scenario).draw(600).samples)
    assert_close(estimator.statistics()[0], scenario.snr_db, 2)
