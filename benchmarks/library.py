"""The library at the paper's size."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from onebit import PAPER_SCENARIO, Estimator, Scenario, Uplink, make_estimator, quantize
from support.literal import LiteralKalman

from . import baselines
from .timing import Row, at_least, at_most, duration, percentiles, race, seconds

SLOTS = 256
BITS = quantize(Uplink(PAPER_SCENARIO).draw(SLOTS).samples)


def settled(method: str, scenario: Scenario = PAPER_SCENARIO, bits: np.ndarray = BITS, calls: int = 5) -> Estimator:
    estimator = make_estimator(method, scenario)
    for _ in range(calls):
        estimator.process(bits)
    return estimator


def measure() -> Iterator[Row]:
    literal = LiteralKalman(PAPER_SCENARIO)
    (literal_slot,) = race(partial(literal.step, BITS[0]), rounds=3)
    dense = partial(baselines.dense_gain(literal), BITS)
    kalman = settled("kalman")
    ours, floor = race(partial(kalman.process, BITS), baselines.two_products(PAPER_SCENARIO, SLOTS), rounds=100) / SLOTS
    yield Row(f"`kalman`, {SLOTS} slots a call", f"{duration(ours)} a slot")
    yield at_least("its speed against the literal Algorithm 1", literal_slot / ours, 60_000, duration(literal_slot))
    yield at_most("its cost against its two M x M products a user", ours / floor, 2.5, duration(floor))

    scrambled = PAPER_SCENARIO.pilot_matrix * np.exp(0.5j * np.random.default_rng(0).standard_normal((20, 4)))
    general = settled("kalman", PAPER_SCENARIO.replace(pilots=scrambled))
    general_slot, dense_slot = race(partial(general.process, BITS), dense) / SLOTS
    yield at_least("its speed against a dense steady-state gain", dense_slot / ours, 4, duration(dense_slot))
    yield _against_filterpy()

    singles = [seconds(partial(kalman.process, BITS[slot % SLOTS, None])) for slot in range(5000)]
    yield at_most("one slot a call, against the batched cost", np.median(singles) / ours, 6, percentiles(singles))
    yield at_most(
        "general pilots, converged, against the dense gain", general_slot / dense_slot, 1.5, duration(general_slot)
    )
    yield from _setting_up(kalman, literal_slot)
    yield _source()
    yield _dense()
    yield from _learning()


def _against_filterpy() -> Row:
    scenario = PAPER_SCENARIO.replace(antennas=32)
    bits = quantize(Uplink(scenario).draw(SLOTS).samples)
    theirs = baselines.filterpy_kalman(scenario)
    np.testing.assert_allclose(theirs(bits[:3]), make_estimator("kalman", scenario).process(bits[:3]), atol=1e-4)
    their_slot, batch = race(
        partial(theirs, bits[:1]), partial(settled("kalman", scenario, bits).process, bits), rounds=5
    )
    ratio = their_slot / (batch / SLOTS)
    return Row("its speed against FilterPy, at 32 antennas", f"{ratio:,.0f}x ({duration(their_slot)})")


def _setting_up(kalman: Estimator, literal_slot: float) -> Iterator[Row]:
    snrs_db = itertools.cycle([0, -5])
    times = race(
        lambda: make_estimator("kalman", PAPER_SCENARIO.replace()),
        lambda: kalman.retune(PAPER_SCENARIO.replace(snr_db=next(snrs_db))),
        rounds=9,
    )
    for what, time in zip(["building `kalman`", "changing its SNR"], times, strict=True):
        yield at_most(f"{what}, against one literal slot", time / literal_slot, 0.05, duration(time))


def _source() -> Row:
    scenario, rng = PAPER_SCENARIO, np.random.default_rng(0)
    slots = scenario.batch_slots
    numbers = 2 * slots * scenario.antennas * (scenario.slot_length + scenario.users)
    source, drawing = race(partial(Uplink(scenario).draw, slots), partial(rng.standard_normal, numbers, np.float32))
    return at_most("the channel source, against drawing its Gaussians", source / drawing, 2, duration(source / slots))


def _dense() -> Row:
    scenario = Scenario(128, 4, 20, 10, angular_spread=2, angles=[1, -0.7, 0.2, 2])
    estimators = [make_estimator("bayes", scenario.replace(error_covariance=form)) for form in ("dense", "split")]
    batches = np.split(Uplink(scenario).draw(1000).samples, 20)
    times = [[seconds(partial(estimator.process, batch)) for estimator in estimators] for batch in batches]
    dense, split = np.median(times, axis=0) / 50
    what = "`bayes` on beams of 2 degrees at 10 dB, the dense form against the split"
    return at_most(what, dense / split, 25, f"{duration(dense)} against {duration(split)}")


def _learning() -> Iterator[Row]:
    """These estimators would take a repeated batch for a jump, so the stream goes on."""
    for scenario in (Scenario(32, 4, 8, 0, correlation=0.6), *(PAPER_SCENARIO.replace(snr_db=snr) for snr in (-5, 10))):
        uplink, blind = Uplink(scenario), Scenario(scenario.antennas, scenario.users, scenario.pilot_length)
        estimators = make_estimator("bayes", scenario), make_estimator("auto", blind)
        batches = (uplink.draw(500).samples for _ in range(40))
        times = np.array(
            [[seconds(partial(estimator.process, batch)) for estimator in estimators] for batch in batches]
        )
        (told, learning), first = times.mean(axis=0) / 500, np.divide(*times[:2].sum(axis=0)[::-1])
        what = f"`auto` against `bayes` over 20,000 slots, {scenario.antennas} antennas, {scenario.snr_db[0]:g} dB"
        yield at_most(
            what, learning / told, 2, f"{duration(learning)} against {duration(told)}; {first:.1f}x in the first 1,000"
        )
