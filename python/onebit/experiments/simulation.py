"""Monte-Carlo runs of estimators on one scenario."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..adc.converters import FINEST_BITS, Converters
from ..adc.dither import less_thresholds
from ..channel.replay import ReplayChannel
from ..channel.uplink import Slots, Uplink
from ..compiled.ahead import together
from ..detection.detectors import check_detector, soft_symbols_and_errors, soft_symbols_unquantized
from ..estimators import RECEIVERS, Estimator, estimator_class, make_estimator, those_using_data
from ..files.arrays import PathLike
from ..files.channel_files import checked_channel, load_channel
from ..limits import require_memory
from ..link.receiver import data_policy
from ..logs import log
from ..measures.bound import bound_by_slot
from ..measures.errors import by_slot, decibels, error_and_power
from ..measures.rate import RATE_FORMS, achievable_rate
from ..outside_code.names import Method, distinct, named, outside_class
from ..scenario import Scenario, require_scenario
from .link_trial import link_trial
from .outcome import Outcome
from .results import Outcomes
from .scoring import empty_outcome, score

BOUND, TRUE_CHANNEL, LINK = REFERENCES = "bound", "true-channel", "link"
METHODS = (*RECEIVERS, *REFERENCES)


class _Unchosen(int):
    """False for an estimator. It tells the default from a caller's own False, which the link takes as never."""

    def __repr__(self) -> str:
        return "False"


UNCHOSEN = _Unchosen()


def simulate(
    scenario: Scenario,
    methods: Method | Sequence[Method] = ("blmmse", "kalman"),
    slots: int = 100,
    trials: int = 1,
    seed: int = 0,
    *,
    channel: np.ndarray | PathLike | None = None,
    combiner: str = "zf",
    rate_form: str | None = None,
    detector: Method = "zf",
    ahead: int = 0,
    use_data: Any = UNCHOSEN,
    packet_code: Any = None,
    first_trial: int = 0,
    progress: Callable[[int], object] | None = None,
    measured: np.ndarray | None = None,
    form: str = "paper",
) -> Outcomes:
    """Run every method on the same samples, for `trials` independent runs of `slots` each.

    The result's `rows()` are what `gr-onebit simulate` prints. An outcome's `summary()` includes the first slots.

    Args:
        methods: estimators, by name, as classes or as "file.py:Class"; "adaptive"; the baselines "true-channel",
            "unquantized" and "bound"; or "link", the whole OFDM receiver.
        channel: a measured (slots, M, K) channel, or its file, to replay in each trial in place of the model.
        combiner, rate_form: of the rate, which is the paper's if not set; see `achievable_rate`.
        detector: for the data symbols, if the scenario has any; see `detect`.
        ahead: judge each slot by the prediction made that many slots earlier.
        use_data: `bayes` and `auto` also learn from the data symbols. So does the link: always if this is True,
            never if it is False, and where a packet is at risk if it is not given.
        packet_code: a `PacketCode`, to count lost packets too.
        first_trial: the number of the first trial, to carry on from an earlier run.
        progress: called with the number of slots just finished.
        measured, form: earlier names of `channel` and `rate_form`. `measured` is not checked for its power.
    """
    require_scenario(scenario)
    if (channel is not None and measured is not None) or (rate_form is not None and form != "paper"):
        raise TypeError("measured and form are earlier names of channel and rate_form; give only one of each pair")
    if isinstance(channel, str | os.PathLike):
        measured = np.array(load_channel(channel, has_taps=True))
    elif channel is not None:
        measured = checked_channel(checks.numeric_array("channel", channel))
    form = form if rate_form is None else checks.one_of("rate_form", rate_form, RATE_FORMS)
    link_uses_data = None if use_data is UNCHOSEN else data_policy(use_data)
    trials, slots = checks.whole_number("trials", trials, 1), checks.whole_number("slots", slots, 1)
    if measured is not None and len(measured) < slots:
        raise ValueError(f"slots is {slots}, but the measured channel has only {len(measured)}")
    chosen = distinct([check_method(name) for name in ([methods] if isinstance(methods, Method) else methods)])
    detector = check_detector(detector)
    checks.whole_number("ahead", ahead, 0, slots - 1)
    require_memory(24.0 * len(chosen) * trials * slots * (scenario.users + 2), "the result of so many slots and trials")
    outcomes = Outcomes({method: empty_outcome(scenario, trials, slots, bool(packet_code)) for method in chosen})
    outcomes.scenario = scenario
    if measured is not None and (modelled := {BOUND, LINK}.intersection(chosen)):
        raise ValueError(f"the {min(modelled)} holds for the scenario's model, not for a measured channel")
    if LINK in outcomes and ahead and not first_trial:
        log.warning("ahead has no effect on the link, which predicts nothing")
    if BOUND in outcomes:
        _fill_in_bound(outcomes[BOUND], scenario, ahead)
    names = [method for method in chosen if method not in REFERENCES]
    able = [name for name in names if estimator_class(name).can_use_data]
    data_users = those_using_data(names, bool(link_uses_data and (able or LINK not in chosen)))
    with together():
        estimators = {name: make_estimator(name, scenario, ahead=ahead, use_data=name in data_users) for name in names}

    def judge(method: str, rows: tuple[int, slice], drawn: Slots, levels: np.ndarray, *estimated: np.ndarray) -> None:
        outcome, (estimate, predicted), is_analog = outcomes[method], estimated, method == "unquantized"
        if method != TRUE_CHANNEL:
            outcome.predicted[rows] = predicted
            outcome.error[rows], outcome.power[rows] = map(by_slot, error_and_power(estimate, drawn.channel))
        bits = FINEST_BITS if is_analog else scenario.adc_bits
        outcome.rate[rows] = achievable_rate(
            estimate, drawn.channel, scenario.snr_db, combiner, form, bits, scenario.taps > 1
        )
        if outcome.has_data:
            detect, samples = (
                (soft_symbols_unquantized, drawn.samples) if is_analog else (soft_symbols_and_errors, levels)
            )
            detected = detect(samples, estimate, scenario, detector, decibels(predicted + 1e-20))
            score(outcome, rows, detected, drawn.symbols, scenario.modulation, packet_code)

    for index, trial in enumerate(range(first_trial, first_trial + trials)):
        if LINK in outcomes:
            link = link_trial(scenario, slots, (seed, trial), detector, bool(packet_code), link_uses_data)
            score(
                outcomes[LINK], (index, slice(None)), (link.soft, link.variance), link.sent, scenario.modulation, None
            )
            if packet_code:
                outcomes[LINK].packet_losses[index] = 1 - link.arrived.mean(axis=1)
        uplink = Uplink(scenario, (seed, trial), None if measured is None else ReplayChannel(scenario, measured))
        runs = {method: _Delayed(estimator) for method, estimator in estimators.items()}
        for start in range(0, slots if runs or TRUE_CHANNEL in outcomes else 0, scenario.batch_slots):
            drawn = uplink.draw(min(scenario.batch_slots, slots - start))
            rows = index, slice(start, start + len(drawn.channel))
            levels = Converters.of(scenario).digitize(less_thresholds(drawn.samples, scenario, start))
            for method, run in runs.items():
                judge(
                    method,
                    rows,
                    drawn,
                    levels,
                    *run.process(drawn.samples if estimators[method].takes_analog else levels),
                )
            if TRUE_CHANNEL in outcomes:
                judge(TRUE_CHANNEL, rows, drawn, levels, drawn.channel, np.zeros(len(levels)))
            if progress:
                progress(len(drawn.channel))
    return outcomes


def check_method(method: Method) -> str:
    """Its name, as it should be passed on."""
    name = named(method, (*RECEIVERS, *REFERENCES))
    if not (isinstance(name, str) and name in (*RECEIVERS, *REFERENCES)):
        outside_class(name, "estimator", Estimator, [*RECEIVERS, *REFERENCES])
    return name


class _Delayed:
    """One trial of an estimator, whose predictions are held back until their slot comes."""

    def __init__(self, estimator: Estimator) -> None:
        estimator.reset()
        self._estimator = estimator
        self._estimates = np.repeat(estimator.predict(0)[None], estimator.ahead, axis=0)
        self._predicted = np.ones(estimator.ahead)

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        estimator = self._estimator
        estimates = np.concatenate([self._estimates, estimator.process(samples)])
        predicted = np.concatenate([self._predicted, estimator.predicted_by_slot])
        self._estimates, self._predicted = estimates[len(samples) :], predicted[len(samples) :]
        return estimates[: len(samples)], predicted[: len(samples)]


def _fill_in_bound(outcome: Outcome, scenario: Scenario, ahead: int) -> None:
    outcome.error[:] = outcome.power[:] = scenario.channel_power.sum(axis=1)
    outcome.error[:, ahead:] = bound_by_slot(scenario, outcome.error.shape[1] - ahead, ahead)
    outcome.predicted[:] = outcome.error.sum(axis=2) / outcome.power.sum(axis=2)
