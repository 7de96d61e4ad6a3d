"""What every registered estimator promises."""

import numpy as np
import pytest

from onebit import ESTIMATORS, Uplink, make_estimator, nmse, quantize
from support import SMALL, assert_close, gaussian

ANY_PILOTS = SMALL.replace(pilots=gaussian(np.random.default_rng(0), 4, 2))
SAMPLES = Uplink(SMALL, 5).draw(150).samples


@pytest.fixture(params=ESTIMATORS)
def method(request):
    return request.param


@pytest.fixture(params=[SMALL, ANY_PILOTS], ids=["dft", "any pilots"])
def new(request, method):
    return lambda: make_estimator(method, request.param)


@pytest.fixture
def samples(method):
    """Those that are slow neither settle nor learn, and need few slots."""
    return SAMPLES[: 24 if method in ("near-ml", "em-gamp", "ep") else None]


def test_chunking_changes_nothing(new, samples):
    estimator = new()
    pieces = [estimator.process(piece) for piece in np.split(samples, [1, 1, 2, 9, 41])]
    assert_close(np.concatenate(pieces), new().process(samples), 3e-5)


def test_only_signs_matter(new, samples):
    expected = new().process(samples)
    bits = quantize(samples)
    for variant in (bits, bits * 2**0.5, samples * 1e30, samples.astype(complex) * 1e-200, np.asfortranarray(samples)):
        assert_close(new().process(variant), expected, 1e-6)


def test_zero_counts_as_positive(new):
    ones = np.full((3, 4, 6), 1 + 1j)
    assert_close(new().process(np.full((3, 4, 6), complex(-0.0, 0.0))), new().process(ones), 0)


def test_the_input_is_left_alone(new, samples):
    given = samples.copy()
    new().process(given)
    assert np.array_equal(given, samples)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_non_finite_slot_is_lost(new, samples, bad):
    damaged = samples.copy()
    damaged[20, 1, 2] = bad
    estimator, skipping = new(), new()
    estimates = estimator.process(damaged)
    skipping.process(samples[:20])
    skipping.skip(1)
    assert np.isfinite(estimates).all()
    assert_close(estimates[21:], skipping.process(samples[21:]))
    assert (estimator.lost_slots, estimator.slot) == (1, len(samples))


def test_reset_forgets_everything(new, samples):
    estimator = new()
    first = estimator.process(samples)
    estimator.skip(2)
    estimator.reset()
    assert (estimator.predicted_nmse, estimator.lost_slots) == (1, 0)
    assert_close(estimator.process(samples), first, 0)


def test_seeking_back_starts_afresh(new, samples):
    estimator = new()
    first = estimator.process(samples)
    estimator.seek(0)
    assert_close(estimator.process(samples), first, 0)


def test_a_long_gap_returns_to_the_prior(new, samples):
    estimator = new()
    estimator.process(samples)
    if isinstance(estimator, ESTIMATORS["near-ml"]):
        pytest.skip("it does not predict its error")
    assert estimator.predicted_nmse == pytest.approx(estimator.predicted_by_slot[-1])
    assert estimator.predicted_nmse < 0.8
    estimator.skip(10**12)
    assert_close(estimator.predicted_nmse_by_user, [1, 1])


def test_data_symbols_are_ignored(method):
    scenario = SMALL.replace(data_symbols=3)
    samples = Uplink(scenario).draw(5).samples
    assert_close(
        make_estimator(method, scenario).process(samples), make_estimator(method, SMALL).process(samples[:, :4])
    )


def test_bad_arguments_are_named(method):
    estimator = make_estimator(method, SMALL)
    with pytest.raises(ValueError, match=r"\(slots, 4, 6\), not \(150, 6, 4\)"):
        estimator.process(SAMPLES.swapaxes(1, 2))
    with pytest.raises(ValueError, match="slots must be at least 0"):
        estimator.skip(-1)
    with pytest.raises(ValueError, match="antennas cannot change"):
        estimator.retune(SMALL.replace(antennas=7))
    with pytest.raises(TypeError, match="dtype"):
        make_estimator(method, SMALL, np.float32)
    with pytest.raises(TypeError, match="scenario"):
        make_estimator(method, {"antennas": 4})


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(ValueError, match="ls, blmmse, kalman"):
        make_estimator("kalmann", SMALL)


@pytest.mark.parametrize("method", ["ls", "blmmse"])
def test_single_shot_estimators_predict_their_real_error(method):
    rng = np.random.default_rng(4)
    factors = gaussian(rng, 2, 6, 3)
    scenario = ANY_PILOTS.replace(eta=0, correlation=factors @ factors.conj().swapaxes(1, 2))
    drawn, estimator = Uplink(scenario).draw(20000), make_estimator(method, scenario)
    assert nmse(estimator.process(drawn.samples), drawn.channel) == pytest.approx(estimator.predicted_nmse, rel=0.02)
