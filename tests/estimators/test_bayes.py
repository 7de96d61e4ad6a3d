"""bayes and adaptive thresholds, against the exact posterior, kalman, the bound and reference values."""

import itertools

import numpy as np
import pytest
from scipy import special

from onebit import PAPER_SCENARIO, Scenario, Uplink, decibels, make_estimator, nmse, quantize, simulate
from support import SMALL, THOROUGH, assert_close, gaussian

MEDIUM = Scenario(32, 4, 16, correlation=0.6)


def steady(scenario, *methods, slots=300, warmup=60, **options):
    return [outcome.summary(warmup) for outcome in simulate(scenario, methods, slots, **options).values()]


def error_db(method, true, stated, slots=500):
    drawn = Uplink(true, 1).draw(slots)
    return decibels(nmse(make_estimator(method, stated).process(drawn.samples)[300:], drawn.channel[300:]))


@pytest.mark.parametrize("pilots", [4, gaussian(np.random.default_rng(0), 5, 2)], ids=["dft", "any"])
def test_one_slot_is_close_to_the_exact_posterior_mean(pilots):
    scenario = Scenario(2, 2, pilots, snr_db=[0, -3], eta=0, correlation=0.7)
    drawn, candidates = Uplink(scenario).draw(30), Uplink(scenario, 9).draw(100_000).channel
    clean = np.einsum("tk,nmk->ntm", scenario.pilot_matrix * np.sqrt(scenario.snr), candidates).reshape(100_000, -1)
    parts = np.sqrt(2) * np.hstack([clean.real, clean.imag])
    bits = drawn.samples.reshape(30, -1)
    positive = np.hstack([bits.real, bits.imag]) > 0
    weights = special.softmax(positive @ special.log_ndtr(parts).T + ~positive @ special.log_ndtr(-parts).T, axis=1)
    exact = np.tensordot(weights, candidates, 1)
    assert nmse(make_estimator("bayes", scenario).process(drawn.samples), exact) < 0.005


@pytest.mark.parametrize(("snr_db", "lead"), [(-10, 0), (-5, 0.8), (0, 2.5), (10, 4), (20, 4)])
def test_the_papers_scenario(snr_db, lead):
    scenario = PAPER_SCENARIO.replace(snr_db=snr_db)
    kalman, bayes, bound = steady(scenario, "kalman", "bayes", "bound", slots=460, trials=2)
    assert bayes["nmse_db"] < kalman["nmse_db"] - lead
    assert bayes["nmse_db"] > bound["nmse_db"] - 0.1
    if snr_db <= -5:
        assert bayes["nmse_db"] < bound["nmse_db"] + 0.4
    assert bayes["predicted_db"] == pytest.approx(bayes["nmse_db"], abs=1.5)


def grid(count):
    sizes = [(4, 1, 1), (8, 1, 4), (8, 2, 2), (16, 2, 8), (12, 3, 7), (24, 8, 8), (4, 8, 32), (48, 4, 12)]
    points = list(itertools.product(sizes, [0, 0.6, 0.95], [0, 0.8, 0.97, 0.995], [-15, -5, 0, 10, 20]))
    return [points[index] for index in np.random.default_rng(0).choice(len(points), count, replace=False)]


@pytest.mark.parametrize(("size", "r", "eta", "snr_db"), grid(480 if THOROUGH else 120))
def test_it_is_never_behind_kalman(size, r, eta, snr_db):
    kalman, bayes = steady(Scenario(*size, snr_db, eta, r), "kalman", "bayes", slots=400, warmup=40)
    assert bayes["nmse_db"] < kalman["nmse_db"] + 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {"pilots": gaussian(np.random.default_rng(1), 6, 4)},
        {"pilots": gaussian(np.random.default_rng(1), 2, 4), "snr_db": -5},
        {"pilots": gaussian(np.random.default_rng(1), 6, 4), "eta": [0.95, 0.97, 0.98, 0.99], "pilot_rotation": True},
        {"pilots": np.kron(np.eye(4), np.ones((2, 1))), "snr_db": [-10, 0, 10, 20]},
        {"correlation": np.ones((4, 8, 8)) * np.outer(*[np.arange(8) / 4] * 2)},
    ],
    ids=["random pilots", "short pilots", "rotated random pilots", "taking turns", "singular, with a dead antenna"],
)
def test_other_pilots_and_covariances(changes):
    kalman, bayes = steady(MEDIUM.replace(antennas=8, **changes), "kalman", "bayes", slots=500)
    assert bayes["nmse_db"] < kalman["nmse_db"] + 0.1


def test_random_pilots_with_very_unequal_speeds():
    scenario = Scenario(8, 4, gaussian(np.random.default_rng(1), 6, 4), 0, [0.8, 0.9, 0.99, 0.999], 0.6)
    kalman, bayes = steady(scenario, "kalman", "bayes", slots=500)
    assert bayes["nmse_db"] < kalman["nmse_db"] + 0.1


@pytest.mark.parametrize(("snr_db", "reference"), [(-10, -4.2), (-5, -6.8), (0, -8.6), (10, -8.8)])
def test_the_measured_channel(data, snr_db, reference):
    measured = np.load(data / "wsr_moving_16x3.npy")
    (bayes,) = steady(Scenario(16, 3, 8, snr_db, 0.983), "bayes", slots=700, warmup=100, measured=measured)
    assert bayes["nmse_db"] < reference


@pytest.mark.parametrize("method", ["bayes", "adaptive"])
@pytest.mark.parametrize(("snr_db", "eta"), list(itertools.product([-100, -30, 30, 60, 100], [0, 0.99, 1])))
def test_it_stays_finite_and_useful(method, snr_db, eta):
    (result,) = steady(SMALL.replace(snr_db=snr_db, eta=eta), method, slots=60, warmup=0)
    assert np.isfinite(result["predicted_db"])
    assert result["nmse_db"] < (0.5 if snr_db < 0 else -2)


@pytest.mark.parametrize(("method", "snr_db"), [("bayes", -5), ("bayes", 20), ("adaptive", 10)])
def test_it_recovers_from_a_jump(method, snr_db):
    scenario = MEDIUM.replace(snr_db=snr_db, eta=0.9999)
    estimator, after = make_estimator(method, scenario), Uplink(scenario, 2).draw(25)
    estimator.process(Uplink(scenario, 1).draw(200).samples)
    assert decibels(nmse(estimator.process(after.samples)[20:], after.channel[20:])) < -9


@pytest.mark.parametrize(
    ("true", "wrong"),
    [
        ({"snr_db": 0}, {"snr_db": 40}),
        ({"snr_db": 0}, {"snr_db": -20}),
        ({"snr_db": 10}, {"snr_db": [0, 10, 20, 10]}),
        ({"snr_db": -5, "eta": 0.98}, {"eta": 1}),
        ({"snr_db": 10, "eta": 0.8}, {"eta": 0.999}),
    ],
)
def test_it_recovers_from_a_wrong_scenario(true, wrong):
    scenario = MEDIUM.replace(**true)
    assert error_db("bayes", scenario, scenario.replace(**wrong)) < error_db("bayes", scenario, scenario) + 1.5


@pytest.mark.parametrize("outage", ["zeros", "noise"])
def test_it_recovers_after_an_outage(outage):
    estimator, drawn = make_estimator("bayes", MEDIUM), Uplink(MEDIUM).draw(200)
    estimator.process(Uplink(MEDIUM.replace(snr_db=-100)).draw(300).samples * (outage == "noise"))
    assert decibels(nmse(estimator.process(drawn.samples)[100:], drawn.channel[100:])) < -10


def test_retuning_keeps_the_belief():
    uplink, estimator = Uplink(MEDIUM), make_estimator("bayes", MEDIUM)
    estimator.process(uplink.draw(60).samples)
    for changed in (MEDIUM.replace(snr_db=-20, pilot_rotation=True), MEDIUM.replace(snr_db=-20, correlation=0.5)):
        uplink.retune(changed)
        estimator.retune(changed)
        drawn = uplink.draw(1)
        assert decibels(nmse(estimator.process(drawn.samples), drawn.channel)) < -8


@pytest.mark.parametrize(("snr_db", "target"), [(10, -20.5), (20, -24)])
def test_adaptive_thresholds(snr_db, target):
    assert steady(PAPER_SCENARIO.replace(snr_db=snr_db), "adaptive")[0]["nmse_db"] < target


def test_coarse_or_late_thresholds_give_part_of_the_gain():
    scenario = MEDIUM.replace(snr_db=20, pilot_rotation=True)
    ideal, fixed = (result["nmse_db"] for result in steady(scenario, "adaptive", "bayes", slots=200))
    for hardware in ({"threshold_bits": 3}, {"feedback_delay": 4}):
        assert ideal + 0.5 < steady(scenario.replace(**hardware), "adaptive", slots=200)[0]["nmse_db"] < fixed - 2
    assert steady(scenario.replace(threshold_bits=12), "adaptive", slots=200)[0]["nmse_db"] == pytest.approx(
        ideal, abs=0.1
    )


def test_the_adaptive_tracker_sees_bits_only():
    """Samples that are moved away from their thresholds give the same bits, and so must give the same estimates."""
    plain, moved = make_estimator("adaptive", SMALL), make_estimator("adaptive", SMALL)
    for samples in Uplink(SMALL).draw(30).samples:
        thresholds = SMALL.pilot_matrix * np.sqrt(SMALL.snr) @ moved.predict().T
        assert_close(moved.process([thresholds + 5 * quantize(samples - thresholds)]), plain.process([samples]))


@pytest.mark.parametrize("lag", [-40, 4, 8, 1000])
@pytest.mark.parametrize(("method", "settled_db"), [("bayes", -13), ("adaptive", -19)])
def test_it_settles_after_a_step_in_the_snr_that_it_hears_of_early_late_or_never(method, settled_db, lag):
    uplink, estimator, errors = Uplink(PAPER_SCENARIO), make_estimator(method, PAPER_SCENARIO), []
    for slot in range(240):
        for target in [uplink] * (slot == 80) + [estimator] * (slot == 80 + lag):
            target.retune(PAPER_SCENARIO.replace(snr_db=10))
        drawn = uplink.draw(1)
        errors.append(nmse(estimator.process(drawn.samples), drawn.channel))
    assert decibels(np.mean(errors[180:])) < settled_db
