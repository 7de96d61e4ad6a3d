"""ADCs of more than one bit, against Monte-Carlo moments, Max's quantizers and the reference table."""

import numpy as np
import pytest
from scipy import stats

from onebit import (
    Scenario,
    Uplink,
    achievable_rate,
    decibels,
    detect,
    digitize,
    dithered,
    make_estimator,
    nmse_bound,
    simulate,
)
from onebit.adc.bussgang import Bussgang
from onebit.adc.converters import BEST_STEPS, Converters
from onebit.adc.gain_control import GainControl
from onebit.inference.probit import mean_information
from support import THOROUGH, assert_close, gaussian
from support.beams import random_scenario

MIXED = Scenario(8, 2, 6, 10, 0.9, 0.6, data_symbols=20, adc_bits=[1, 1, 2, 2, 3, 4, 8, 12])


@pytest.mark.parametrize("bits", range(1, 13))
def test_each_step_has_the_least_error_for_a_gaussian(bits):
    def error(step):
        edges = np.r_[-40, np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1)) * step, 40]
        values = np.arange(1 - 2**bits, 2**bits, 2) * step / 2
        return 1 + values**2 @ np.diff(stats.norm.cdf(edges)) + 2 * values @ np.diff(stats.norm.pdf(edges))

    best = BEST_STEPS[bits - 1]
    assert error(best) < min(error(0.99 * best), error(1.01 * best))


def test_levels_are_odd_and_clipped_and_zero_counts_as_positive():
    scenario = Scenario(1, 1, 1, adc_bits=2)  # I and Q have an rms of 1
    samples = np.array([[0], [-1e-300 + 0.99j], [1 - 1j], [1e300 - 1e300j], [np.inf]])
    np.testing.assert_array_equal(digitize(samples, scenario)[:, 0], [1 + 1j, -1 + 1j, 3 - 3j, 3 - 3j, np.nan])


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.99])
def test_bussgangs_gain_and_covariance(rho):
    adc = Bussgang(Converters([1, 2, 3, 6], np.full(4, 1.3)))
    phases = np.exp(0.1j * np.arange(4)) * [1, 0.7, 1.5, 2.5]
    covariance = np.outer(phases, phases.conj()) * (rho + (1 - rho) * np.eye(4))
    inputs = gaussian(np.random.default_rng(0), 400_000, 4) @ np.linalg.cholesky(covariance).T
    outputs = adc.output(adc.converters.digitize(inputs), inputs.dtype)
    assert_close(adc.covariance(covariance), outputs.T @ outputs.conj() / len(inputs), 0.01)
    assert_close(adc.gain(abs(phases) ** 2), (outputs * inputs.conj()).mean(axis=0).real / abs(phases) ** 2, 0.004)


@pytest.mark.parametrize(("power", "bits", "step"), [(0.01, 2, 0.7), (3, 3, 0.8), (400, 2, 14), (400, 6, 1.5)])
def test_the_fisher_information_is_the_scores_variance(power, bits, step):
    rng = np.random.default_rng(0)
    clean, noise = np.sqrt(power) * rng.standard_normal(400_000), rng.standard_normal(400_000)
    edges = np.r_[-1e9, np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1)) * step * np.sqrt(2), 1e9]
    cell = np.searchsorted(edges, clean + noise)
    low, high = edges[cell - 1] - clean, edges[cell] - clean
    score = (stats.norm.pdf(low) - stats.norm.pdf(high)) / (stats.norm.cdf(high) - stats.norm.cdf(low))
    assert mean_information(np.array([power]), bits, step)[0] == pytest.approx(np.mean(score**2), rel=0.02)


@pytest.mark.parametrize("pilots", [6, gaussian(np.random.default_rng(0), 5, 2)], ids=["dft", "any"])
def test_every_estimator_has_the_error_that_it_predicts(pilots):
    methods = ["ls", "blmmse", "kalman", "bayes", "auto", "adaptive", "bound", "unquantized"]
    results = {name: run.summary(300) for name, run in simulate(MIXED.replace(pilots=pilots), methods, 2000).items()}
    for name, result in results.items():
        assert result["nmse_db"] == pytest.approx(
            result["predicted_db"], abs=1 if name in ("kalman", "auto") else 0.5
        ), name
    errors = [results[name]["nmse_db"] for name in ("ls", "blmmse", "bayes", "bound", "unquantized")]
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize(
    ("snr_db", "expected"),
    [
        (-5, [-11.0, -12.4, -12.8, -13.0]),
        (0, [-12.2, -14.7, -15.6, -16.0]),
        (10, [-12.9, -18.2, -20.7, -22.4]),
        (20, [-12.7, -19.8, -23.7, -26.9]),
    ],
)
def test_the_reference_table(snr_db, expected):
    for bits, reference in enumerate(expected, 1):
        result = simulate(Scenario(32, 4, 20, snr_db, adc_bits=bits), "bayes", 1200)["bayes"].summary(200)
        assert result["nmse_db"] == pytest.approx(reference, abs=0.4)
        assert result["predicted_db"] == pytest.approx(result["nmse_db"], abs=1)


@pytest.mark.parametrize("detector", ["zf", "mrc", "bmmse", "likelihood"])
def test_more_bits_give_fewer_errors_and_unbiased_symbols(detector):
    errors = []
    for bits in (1, [1, 3] * 8, 3):
        scenario = Scenario(16, 2, 4, 10, 0, data_symbols=20, modulation="16qam", adc_bits=bits)
        drawn = Uplink(scenario).draw(200)
        soft = detect(digitize(drawn.samples, scenario), drawn.channel, scenario, detector, -40)
        errors.append(np.mean(abs(soft - drawn.symbols) ** 2))
    assert errors[0] > errors[2] < errors[1]
    assert np.mean(soft * drawn.symbols.conj()).real == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("form", "tolerance"), [("paper", 0.01), ("exact", 0.15)])  # a strong fade clips a little
def test_twelve_bits_give_the_rate_and_the_bound_of_no_adc(form, tolerance):
    scenario = Scenario(16, 2, 4, 5, adc_bits=12)
    channel = Uplink(scenario).draw(5).channel
    noise = np.einsum("skk->sk", np.linalg.inv(channel.conj().swapaxes(1, 2) @ channel)).real
    assert_close(achievable_rate(channel, channel, 5, "zf", form, 12), np.log2(1 + scenario.snr / noise), tolerance)
    ideal = simulate(scenario, "unquantized", 200)["unquantized"].by_slot()["predicted_db"][-1]
    assert decibels(nmse_bound(scenario)) == pytest.approx(ideal, abs=0.01)


@pytest.mark.parametrize("method", ["ls", "kalman", "bayes", "auto"])
def test_other_input_than_levels_is_refused(method):
    drawn = Uplink(MIXED).draw(3)
    levels = digitize(drawn.samples, MIXED)
    for wrong in (drawn.samples, 2 * levels, 3 * levels):
        with pytest.raises(ValueError, match="digitize"):
            make_estimator(method, MIXED).process(wrong)
        with pytest.raises(ValueError, match="digitize"):
            detect(wrong, drawn.channel, MIXED)
    partly = np.where(MIXED.adc_bits == 1, drawn.samples, levels)
    assert_close(make_estimator(method, MIXED).process(partly), make_estimator(method, MIXED).process(levels))


def test_gain_control_finds_each_antennas_rms_whatever_the_chunking():
    samples = gaussian(np.random.default_rng(0), 9000, 3) * [1e-4, 1, 3e4]
    samples[:1000] /= 100  # before the users come on the air
    whole, chunked = GainControl(3, 3), GainControl(3, 3)
    levels = whole.digitize(samples)
    assert np.array_equal(np.concatenate([chunked.digitize(part) for part in np.array_split(samples, 47)]), levels)
    assert np.mean(levels[5000:] == Converters(3, np.array([1e-4, 1, 3e4])).digitize(samples[5000:])) > 0.85


def test_a_recording_is_digitized_if_it_needs_it(command, caplog):
    scenario, flags = (
        Scenario(16, 2, 8, 10, 0.9, adc_bits=3),
        "--antennas 16 --users 2 --pilots 8 --snr-db 10 --eta 0.9",
    )
    drawn = Uplink(scenario).draw(1500)
    files = {
        "fine": drawn.samples * 1e-3,
        "levels": digitize(drawn.samples, scenario),
        "signs": np.sign(drawn.samples.view(np.float32)).view(np.complex64),
    }
    for name, samples in files.items():
        np.save(f"{name}.npy", samples)
    for name in ("fine", "levels"):
        command(f"estimate {name}.npy --output h.npy --estimator bayes --adc-bits 3 {flags}")
        assert decibels(np.mean(abs(np.load("h.npy") - drawn.channel)[500:] ** 2)) < -14.5
    assert "only signs" in command(f"estimate signs.npy --output h.npy --adc-bits 3 {flags}", status=1)
    assert "only signs" in command(f"convert levels.npy --output x.bits --adc-bits 3 {flags}", status=1)
    command(f"estimate levels.npy --output h.npy --adc-bits 5 {flags}")
    assert "suits adc_bits 3" in caplog.text


@pytest.mark.parametrize(
    ("scale", "bits", "is_named"), [(1e-3, 3, True), (0.1, 3, True), (2048, 3, True), (1, 3, False), (1e-3, 1, False)]
)
def test_samples_on_another_scale_are_named(scale, bits, is_named, caplog):
    scenario = Scenario(32, 4, 8, 20, adc_bits=bits)
    digitize(scale * Uplink(scenario).draw(10).samples, scenario)
    assert ("unit power" in caplog.text) == is_named


@pytest.mark.parametrize("scale", [1e-3, 0.4, 1, 3])
@pytest.mark.parametrize("way", ["four bits", "dither", "unquantized", "adaptive"])
def test_wherever_more_than_the_signs_count(way, scale, caplog):
    scenario = Scenario(16, 2, 8, 10, adc_bits=4 if way == "four bits" else 1, dither=0.5 * (way == "dither"))
    samples = scale * Uplink(scenario).draw(200).samples
    if way in ("four bits", "dither"):
        digitize(dithered(samples, scenario), scenario)
    else:
        make_estimator(way, scenario).process(samples)
    assert caplog.text.count("unit power") == (scale != 1)


def test_fades_and_pauses_pass_for_no_other_scale(caplog):
    for seed in range(1000 if THOROUGH else 60):
        scenario = random_scenario(seed, antennas=1 + seed % 16).replace(adc_bits=3)
        samples = Uplink(scenario, seed).draw(1 + seed % 40).samples
        digitize(samples, scenario)
    digitize(
        np.concatenate([samples, gaussian(np.random.default_rng(0), 9 * len(samples), *samples.shape[1:])]), scenario
    )
    assert not caplog.text
