import itertools

import numpy as np
import pytest
from scipy import special

from onebit import Scenario, Uplink, detect, quantize, simulate, symbol_error_rate
from onebit.detection.detectors import DETECTORS
from onebit.transmit.constellations import CONSTELLATIONS
from support import SMALL, assert_close

SCENARIO = Scenario(16, 2, 4, 3, eta=0, data_symbols=20, modulation="16qam")
DRAWN = Uplink(SCENARIO).draw(100)


def test_bayes_with_the_likelihood_halves_the_errors_of_kalman_with_zf():
    scenario = Scenario(64, 4, 20, 10, correlation=0.6, data_symbols=8, modulation="16qam")
    linear = simulate(scenario, ["kalman"], 350)["kalman"].summary(50)["ser"]
    assert linear == pytest.approx(0.1, abs=0.02)
    assert simulate(scenario, ["bayes"], 350, detector="likelihood")["bayes"].summary(50)["ser"] < linear / 2


def test_the_likelihood_detector_is_as_good_as_an_exhaustive_search():
    candidates = np.array(list(itertools.product(CONSTELLATIONS["16qam"], repeat=2)))
    clean = np.sqrt(2 * SCENARIO.snr[0]) * candidates @ DRAWN.channel.swapaxes(1, 2)
    bits = DRAWN.samples[:, 4:, None]
    scores = sum(
        special.log_ndtr(np.sign(part(bits)) * part(clean)[:, None]).sum(axis=3) for part in (np.real, np.imag)
    )
    best = symbol_error_rate(candidates[scores.argmax(axis=2)], DRAWN.symbols, "16qam").mean()
    soft = detect(DRAWN.samples, DRAWN.channel, SCENARIO, "likelihood", -100)
    assert symbol_error_rate(soft, DRAWN.symbols, "16qam").mean() < 1.05 * best


@pytest.mark.parametrize("method", DETECTORS)
def test_soft_symbols_are_on_the_constellations_scale(method):
    scenario = SCENARIO.replace(antennas=64, snr_db=[-5, -8])
    drawn = Uplink(scenario).draw(60)
    soft = detect(drawn.samples, drawn.channel, scenario, method, -100)
    assert_close((soft * drawn.symbols.conj()).mean(axis=(0, 1)), [1, 1], 0.07)


@pytest.mark.parametrize("method", DETECTORS)
def test_only_signs_matter_and_bad_slots_stay_apart(method):
    samples, estimate = DRAWN.samples[:4].copy(), DRAWN.channel[:4].copy()
    expected = detect(quantize(samples), estimate, SCENARIO, method)
    samples[1, -1, 0], estimate[2] = np.nan, 0
    soft = detect(samples, estimate, SCENARIO, method)
    assert_close(soft[[0, 3]], expected[[0, 3]])
    assert np.isnan(soft[1]).all()
    assert np.isfinite(soft[2]).all()
    assert np.isnan(detect(samples[1:2], estimate[1:2], SCENARIO, method)).all()


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="no data symbols"):
        detect(DRAWN.samples, DRAWN.channel, SMALL)
    with pytest.raises(ValueError, match=r"\(slots, 24, 16\)"):
        detect(DRAWN.samples[:, :4], DRAWN.channel, SCENARIO)


@pytest.mark.parametrize("method", DETECTORS)
def test_the_data_samples_alone_will_do(method):
    samples, estimate = DRAWN.samples[:4], DRAWN.channel[:4]
    alone = detect(samples[:, SCENARIO.pilot_length :], estimate, SCENARIO, method)
    assert np.array_equal(alone, detect(samples, estimate, SCENARIO, method))
