"""The tracker's two kernels against their plain forms, slot by slot."""

import numpy as np
import pytest

from onebit import Scenario, Uplink, decibels, digitize, make_estimator, nmse
from onebit.adc.converters import Converters
from onebit.estimators import ep
from onebit.inference import corrections
from onebit.inference.belief import Belief
from onebit.inference.forms import Form
from onebit.inference.prior import Modes, Prior
from support import ROOT, assert_close, gaussian
from support.plain_tracker import Tracker

BASE = Scenario(11, 2, 6, 5, 0.95, 0.6)
UNEVEN = np.outer(*[np.linspace(0.5, 1.5, 11)] * 2)
CHANNELS = {
    "white": {"correlation": 0},
    "correlated": {},
    "predictable": {"correlation": 0.95},
    "one of each, with unequal antennas": {
        "users": 3,
        "correlation": [BASE.replace(correlation=r).covariance[0] * UNEVEN for r in (0, 0.6, 0.95)],
    },
    "any pilots": {"pilots": gaussian(np.random.default_rng(0), 5, 2), "eta": [0.8, 0.99]},
    "mixed ADCs": {"adc_bits": [1, 2] * 5 + [1], "snr_db": 0},
    "a second order with a Doppler shift": {"autocorrelation": [0.9 * np.exp(0.3j), 0.7 * np.exp(0.6j)]},
    "taps": {"taps": 2, "pilots": 8, "delay_profile": [2, 1]},
}
FORMS = ["dense", "split", "blocks"]


def both(scenario, name, learns=False):
    prior, converters = Prior.of(scenario, Modes.of(scenario)), Converters.of(scenario)
    form = Form((scenario.antennas,) * scenario.users if name == "dense" else (), is_full=name != "blocks")
    return Belief(prior, converters.settings(1), form, converters.are_signs, learns), Tracker(
        prior, converters, form, learns
    )


def compare(found, expected, tolerance):
    for name, value in vars(expected).items():
        assert_close(getattr(found, name)[0], value, tolerance * max(abs(np.array(value)).max(), 1e-3))


def follow(belief, plain, slots, tolerance=2e-4):
    rows = belief.prior.pilot_rows
    for levels in slots:
        compare(belief.update(levels[None], rows[None], with_measurement=True), plain.update(levels, rows), tolerance)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("channel", CHANNELS)
def test_the_filter(channel, form):
    scenario = BASE.replace(**CHANNELS[channel])
    follow(*both(scenario, form), digitize(Uplink(scenario).draw(12).samples, scenario))


@pytest.mark.parametrize("form", FORMS)
def test_decided_data(form):
    scenario = BASE.replace(data_symbols=9)
    belief, plain = both(scenario, form)
    drawn = Uplink(scenario).draw(4)
    variance = np.random.default_rng(0).uniform(0, 0.5, (9, 2))
    for levels, symbols in zip(digitize(drawn.samples, scenario), drawn.symbols, strict=True):
        follow(belief, plain, [levels[:6]])
        rows = symbols * np.sqrt(scenario.snr)
        found = belief.update(levels[None, 6:], rows[None], None, variance, 0.7)
        compare(found, plain.update(levels[6:], rows, variance, 0.7), 2e-4)


@pytest.mark.parametrize("form", ["dense", "split"])
@pytest.mark.parametrize(
    ("true", "learns", "moves"),
    [
        ({"eta": 0.7}, False, "steady"),
        ({"snr_db": -8}, False, "snr_factor"),
        ({"snr_db": -8, "adc_bits": 2}, False, "noise_factor"),
        ({"snr_db": 8}, True, "snr_factor"),
    ],
    ids=["lag", "power", "noise", "learning"],
)
def test_the_tests_for_mismatch(form, true, learns, moves):
    stated = BASE.replace(antennas=21, snr_db=0, eta=0.995, adc_bits=true.get("adc_bits", 1))
    belief, plain = both(stated, form, learns)
    before, source = np.copy(getattr(plain, moves)), stated.replace(**true)
    follow(belief, plain, digitize(Uplink(source).draw(40).samples, source), 2e-3)
    assert abs(getattr(plain, moves) - before).max() > 0.01
    assert_close(belief.snr_factors / plain.snr_factor, [1, 1], 2e-3)


@pytest.mark.parametrize(
    ("channel", "form"),
    [(channel, "dense") for channel in CHANNELS] + [("white", "split")],
)
def test_run_to_convergence_it_is_ep(channel, form, monkeypatch):
    monkeypatch.setattr(corrections, "FILTERING", corrections.FILTERING._replace(settled=0, low_leverage=0))
    monkeypatch.setattr(ep, "ROUNDS", 20)
    scenario = BASE.replace(**CHANNELS[channel], error_covariance=form)
    levels = digitize(Uplink(scenario).draw(6).samples, scenario)
    found = []
    for estimator in (make_estimator(method, scenario) for method in ("bayes", "ep")):
        estimator.process(levels[:3])
        estimator.skip(4)
        found.append([*estimator.process(levels[3:4]), estimator.predict(2)])
    assert decibels(nmse(*map(np.array, found))) < -70


def test_the_manual_names_every_correction_with_its_value():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("method.md", "adapting.md"))
    for name, value in (corrections.Filtering()._asdict() | corrections.Fitting()._asdict()).items():
        assert page.count(f"`{name}`") >= 2, f"{name} needs an equation and a row of the table"
        assert f"| `{name}` | {'on' if value is True else value} |" in page
