"""The one tracker that `bayes`, `auto`, adaptive thresholds and the link all step."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..adc.samples import components
from ..scenario import Scenario
from .decided_data import Decisions, data_rows
from .forms import Form, choose_form
from .learning import Learner
from .prior import Prior
from .reported_error import reported_error

if TYPE_CHECKING:
    from .kernels.records import Results

LONGEST_BRIDGE = 8  # lost slots that the learner spans with predictions
MUTED_SIGNS = 32  # so many equal signs come by chance once in 2^32 slots


class Estimates(NamedTuple):
    """Of consecutive slots under one prior."""

    prior: Prior
    mean: np.ndarray  # (slots, columns, M)
    error: np.ndarray  # (slots, columns): the belief's squared error at a typical antenna
    unknown_length: np.ndarray  # (slots,)
    snr: np.ndarray  # (K,): linear, as found by the last of them
    pooling: np.ndarray | None  # (K,): see `Learner.pooling`

    def taps(self) -> np.ndarray:
        """(slots, L K, M), tap after tap, at the prior's power."""
        taps = self.prior.in_taps(self.mean)
        if self.pooling is None:
            return taps
        return taps * np.tile(self.pooling**-0.5, self.prior.taps).astype(np.float32)[:, None]

    def expected_error(self) -> np.ndarray:
        """Each user's squared error in those, (slots, K)."""
        return reported_error(self.prior, self.error, self.unknown_length)

    def received_taps(self) -> np.ndarray:
        """The last slot's, times the users' amplitudes: (L, K, M)."""
        by_user = self.prior.to_taps * np.sqrt(self.snr)[:, None, None]
        taps = by_user.astype(np.complex64) @ self.mean[-1].reshape(*self.prior.importance.shape, -1)
        return np.ascontiguousarray(taps.swapaxes(0, 1))

    def received_errors(self) -> np.ndarray:
        """Their (K, L) squared errors at a typical antenna."""
        by_column = self.error[-1].reshape(self.prior.importance.shape)
        return self.snr[:, None] * np.einsum("klc,kc->kl", abs(self.prior.to_taps) ** 2, by_column)


class Tracker:
    """A belief, the form of its covariance, and, if it `learns`, the fitting of its prior.

    Args:
        adc: (3, M), from `Converters.settings`.
        is_scale_free: whether the ADCs give signs about zero.
        symbols: those of a slot that it will be given, if more than the pilots.
        is_live: whether it must keep up with a radio, and so do without a large covariance.
    """

    def __init__(
        self,
        scenario: Scenario,
        prior: Prior,
        adc: np.ndarray,
        *,
        is_scale_free: bool,
        learns: bool = False,
        symbols: int = 0,
        is_live: bool = False,
    ) -> None:
        from .belief import Belief, compile_both_forms

        self._scenario = scenario
        self._symbols = max(symbols, len(prior.pilots))
        self._is_live = is_live
        if learns and not is_live and scenario.error_covariance == "default":  # it may need either kernel later
            compile_both_forms()
        self.belief = Belief(prior, adc, self._form(prior, adc, prior.snr), is_scale_free, learns)
        self.learner = Learner(prior) if learns else None
        self.pooling: np.ndarray | None = None

    @property
    def prior(self) -> Prior:
        return self.belief.prior

    @property
    def snr(self) -> np.ndarray:
        """Each user's power as it has been found, in the units of `adc`."""
        return self.prior.snr * self.belief.snr_factors

    @property
    def adc(self) -> np.ndarray:
        """The ADCs, with the noise as it has been found."""
        adc = self.belief.adc.copy()
        adc[2] = self.belief.noise
        return adc

    def track(
        self, pilots: np.ndarray, phasors: np.ndarray | None = None, thresholds: np.ndarray | None = None
    ) -> Iterator[tuple[slice, Estimates]]:
        """Step through (slots, tau, M) levels, in runs between which the prior may be fitted anew."""
        start = 0
        while start < len(pilots):
            run = slice(start, min(start + self.learner.wanted, len(pilots)) if self.learner else len(pilots))
            rows = self.prior.turned_rows(None if phasors is None else phasors[run])
            yield run, self.step(pilots[run], rows, None if thresholds is None else thresholds[run])
            start = run.stop

    def step(
        self,
        pilots: np.ndarray,
        rows: np.ndarray,
        thresholds: np.ndarray | None = None,
        decide: Callable[[Estimates], Decisions] | None = None,
    ) -> Estimates:
        """One slot, or no more than the learner wants, with (slots or 1, tau, columns) rows for the present prior.

        For one slot, `decide` may detect its data with the pilots' estimate. The decisions then serve as more rows.
        """
        is_measuring = self.learner is not None and not self.learner.rest
        results = self.belief.update(pilots, rows, thresholds, with_measurement=is_measuring)
        if decide:
            results = self._add_data(results, decide(self._estimates(results)), is_measuring)
        estimates = self._estimates(results)
        if self.learner:
            self._learn(self.learner, pilots, results)
        return estimates

    def _estimates(self, results: "Results") -> Estimates:
        return Estimates(self.prior, results.mean, results.error, results.unknown_length, self.snr, self.pooling)

    def _add_data(self, pilots: "Results", decisions: Decisions, is_measuring: bool) -> "Results":
        rows, row_variance = data_rows(self.prior, decisions, self._scenario)
        data = self.belief.update(
            decisions.levels[None], rows[None], None, row_variance, decisions.tempering, is_measuring
        )
        if not is_measuring:
            return data
        # Their two measurements as one. Tempering a likelihood overstates its noise.
        noise = data.measurement_noise * np.float32(decisions.tempering)
        share = pilots.measurement_noise / (pilots.measurement_noise + noise)
        measurement = pilots.measurement + share * (data.measurement - pilots.measurement)
        return data._replace(measurement=measurement, measurement_noise=share * noise)

    def _learn(self, learner: Learner, pilots: np.ndarray, results: "Results") -> None:
        if learner.rest:
            learner.let_pass(len(pilots), self.belief.lag_statistic)
        elif _holds_a_muted_slot(pilots):
            learner.drop_block()
        else:
            learner.add(results.measurement, results.measurement_noise)
        self._fit_if_due(learner)

    def _fit_if_due(self, learner: Learner) -> None:
        if not learner.wanted:
            self._set_prior(learner.fit(self.prior, self.belief.unknown_length(0)))
            self.pooling = learner.pooling(self.prior, self.belief.snr_factors)

    def forecast(self, slots: int) -> Estimates:
        mean, error = self.belief.forecast(slots)
        unknown_length = np.array([self.belief.unknown_length(slots)])
        return Estimates(self.prior, mean[None], error[None], unknown_length, self.snr, self.pooling)

    def coast(self, slots: int) -> None:
        """Across slots that were lost."""
        if self.learner and slots > LONGEST_BRIDGE:
            self.learner.drop_block()
        elif self.learner:
            for ahead in range(slots):
                self.learner.bridge(self.belief.forecast(1 + ahead)[0])
        self.belief.coast(slots)
        if self.learner:
            self._fit_if_due(self.learner)

    def retune(self, scenario: Scenario, prior: Prior, adc: np.ndarray, has_new_snr: bool) -> None:
        """Carry on from another stated prior. If it `has_new_snr`, that replaces the one found so far."""
        self._scenario = scenario
        self.belief.set_adc(adc)
        if has_new_snr:
            self.belief.accept_stated_snr()
        self._set_prior(prior)
        if self.learner:
            self.learner = Learner(prior)
            self.pooling = None

    def set_steps(self, steps: np.ndarray) -> None:
        """The ADCs' gains have changed."""
        if not np.array_equal(steps, self.belief.adc[0]):
            self.belief.set_adc(np.vstack([steps, self.belief.adc[1:]]))

    def restart_user(self, user: int, tap_powers: np.ndarray) -> None:
        """Its next channel owes nothing to the last, and has these powers on its taps."""
        prior = self.prior
        delays = prior.delays.copy()
        delays[user] = np.diag(tap_powers)
        self._set_prior(Prior(prior.pilots, prior.snr, prior.modes, prior.dynamics, delays))
        self.belief.forget(user)
        if self.learner:
            self.learner.drop_block()

    def _set_prior(self, prior: Prior) -> None:
        snr = prior.snr * self.belief.snr_factors
        self.belief.set_prior(prior, self._form(prior, self.adc, snr))

    def _form(self, prior: Prior, adc: np.ndarray, snr: np.ndarray) -> Form:
        request = self._scenario.error_covariance
        return choose_form(prior, adc, snr / adc[2].mean(), self._symbols, request, self._is_live)


def _holds_a_muted_slot(pilots: np.ndarray) -> bool:
    """Zeros would pass for a strong, still channel."""
    parts = components(pilots).reshape(len(pilots), -1)
    suspects = parts[parts[:, :MUTED_SIGNS].min(axis=1) >= 0]
    return parts.shape[1] >= MUTED_SIGNS and bool((suspects >= 0).all(axis=1).any())
