"""auto on 3GPP channels, planar arrays and lopsided Doppler spectra."""

import itertools

import numpy as np
import pytest

from onebit import (
    ReplayChannel,
    Scenario,
    Uplink,
    decibels,
    digitize,
    load_scenario,
    make_estimator,
    nmse,
    save_scenario,
)
from support import THOROUGH, assert_close


def error_db(method, scenario, drawn, start, samples=None):
    estimates = make_estimator(method, scenario).process(drawn.samples if samples is None else samples)
    return decibels(nmse(estimates[start:], drawn.channel[start:]))


def replayed(channel, snr_db, **keys):
    scenario = Scenario(*channel.shape[1:], 8, snr_db, **keys)
    return scenario, Uplink(scenario, 0, ReplayChannel(scenario, channel)).draw(len(channel))


def behind_told_bayes(channel, snr_db):
    covariance = np.einsum("smk,snk->kmn", channel, channel.conj()) / len(channel)
    eta = (channel[1:] * channel[:-1].conj()).real.sum(axis=(0, 1)) / (abs(channel[1:]) ** 2).sum(axis=(0, 1))
    told, drawn = replayed(channel, snr_db, eta=eta, correlation=covariance)
    return error_db("auto", Scenario(*channel.shape[1:], 8), drawn, 500) - error_db("bayes", told, drawn, 500)


# From 0 dB up the covariance is dense, and a case takes several seconds.
SIONNA_CASES = list(itertools.product(["plain", "shuffled", "reversed"], [-10, -5, 0, 10] if THOROUGH else [-10, -5]))


@pytest.mark.parametrize(("variant", "snr_db"), SIONNA_CASES + [("plain", 10), ("shuffled", 0)] * (not THOROUGH))
def test_it_is_level_with_a_told_bayes_on_sionnas_channel(data, variant, snr_db):
    channel = np.load(data / "cdl_planar_32x4.npy")
    variants = {
        "plain": channel,
        "shuffled": channel[:, np.random.default_rng(1).permutation(32)],
        "reversed": channel[::-1],
    }
    assert behind_told_bayes(variants[variant], snr_db) < (1.5 if snr_db == 10 else 0.5)


@pytest.mark.parametrize(
    ("fading", "snr_db"),
    [("cdl-a", -5), ("cdl-b", -5), ("cdl-c", -5), ("cdl-c", 10)] + [("cdl-a", 10), ("cdl-b", 10)] * THOROUGH,
)
def test_and_on_our_own_draws(fading, snr_db):
    channel = Uplink(Scenario(32, 4, 8, array=[4, 8], fading=fading, speed_kmh=3), 5).draw(1000).channel
    assert behind_told_bayes(channel, snr_db) < (1.5 if snr_db == 10 else 0.5)


@pytest.mark.parametrize("snr_db", [-10, -5, 0, 10])
@pytest.mark.parametrize("stride", [-1, 2])
def test_it_beats_a_hand_set_kalman_on_the_measured_channel_reversed_or_thinned(data, stride, snr_db):
    channel = np.load(data / "wsr_moving_16x3.npy")[::stride]
    scenario, drawn = replayed(channel, snr_db, eta=0.983 ** abs(stride))
    start = 300 // abs(stride)
    assert error_db("auto", Scenario(16, 3, 8), drawn, start) < error_db("kalman", scenario, drawn, start) - 1


@pytest.mark.parametrize("adc_bits", [1, 3])
def test_it_learns_a_doppler_shift(tmp_path, adc_bits):
    lags = np.array([[0.99 * np.exp(0.3j)], [0.97 * np.exp(-0.1j)]])
    scenario, blind = (
        Scenario(16, 2, 8, -5, autocorrelation=lags, adc_bits=adc_bits),
        Scenario(16, 2, 8, adc_bits=adc_bits),
    )
    drawn, estimator = Uplink(scenario).draw(2000), make_estimator("auto", blind)
    measured = (drawn.channel[1:] * drawn.channel[:-1].conj()).mean(axis=(0, 1))
    assert_close(measured / (abs(drawn.channel) ** 2).mean(axis=(0, 1)), lags[:, 0], 0.01)
    levels = digitize(drawn.samples, scenario)
    estimator.process(levels)
    learned = estimator.learned_scenario()
    assert_close(learned.autocorrelation[:, :1], lags, 0.015)
    assert_close(learned.snr_db, scenario.snr_db, 0.6)
    assert error_db("auto", blind, drawn, 1000, levels) < error_db("bayes", scenario, drawn, 1000, levels) + 0.3
    save_scenario(learned, tmp_path / "learned.yaml")
    assert np.array_equal(load_scenario(tmp_path / "learned.yaml").autocorrelation, learned.autocorrelation)


def test_calibrate_writes_the_eta_that_serves_kalman(data, command):
    _, drawn = replayed(np.load(data / "cdl_planar_32x4.npy"), -5)
    np.save("capture.npy", drawn.samples)
    command("calibrate capture.npy --antennas 32 --users 4 --pilots 8")
    learned = load_scenario("calibrated.yaml")
    assert np.iscomplexobj(learned.autocorrelation)
    assert learned.eta.max() < 0.98 < abs(learned.autocorrelation[:, 0]).min()
    best = min(error_db("kalman", learned.replace(eta=eta), drawn, 100) for eta in (0.8, 0.9, 0.93, 0.96, 0.99))
    assert error_db("kalman", learned, drawn, 100) < best + 0.1


@pytest.mark.parametrize("change", [{"speed_kmh": 15}, {"speed_kmh": 0.15}, {"angles": [2, 4]}], ids=str)
def test_a_change_ends_the_learners_rest(change):
    before, blind = Scenario(32, 2, 8, -2, correlation=0.7, speed_kmh=1.5), Scenario(32, 2, 8)
    uplink, estimator = Uplink(before), make_estimator("auto", blind)
    estimator.process(uplink.draw(9000).samples)
    uplink.retune(before.replace(**change))
    drawn, settled = uplink.draw(900), error_db("auto", blind, Uplink(uplink.scenario).draw(1500), 1300)
    assert decibels(nmse(estimator.process(drawn.samples)[700:], drawn.channel[700:])) < settled + 1
