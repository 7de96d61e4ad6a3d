"""The tracker's Gaussian belief about the channel, and the filter's steps on it.

The equations are in docs/method.md, and the loops in kernels/.
"""

from functools import cache

import numpy as np

from ..adc.quantizer import signs
from ..adc.samples import as_complex
from ..compiled.ahead import dry_run
from ..compiled.lanes import WIDTH, aligned_zeros
from ..limits import require_memory
from ..logs import log
from ..scenario import Scenario
from . import corrections
from .dense_form import DenseForm
from .forms import Form
from .kernels.mismatch import FIRST_NOISE_INFORMATION
from .kernels.records import COMMON, USER, Model, Observations, Results, State
from .kernels.sites import Rows, Sites, make_rows_and_sites
from .moments import Moments, carry_over
from .prior import Modes, Prior
from .real_form import real_form
from .split_form import SplitForm
from .tiles import plain, tile_count, tiled

LEAST_RENEWAL = 1e-6  # keeps a still channel's covariance within single precision
DEAF = 1e12  # the noise in the lanes that are no antenna
LEAST_ENERGY, MOST_ENERGY = 0.03, 1e5  # of a user's pilots over the noise, to which the SNR may be learned
MEMORYLESS = 0.75  # the renewal above which a channel has no useful memory
# A newly stated SNR finds the belief unsound if the learned one was this far off, or an alarm this recent.
WRONG_SNR, RECENT_ALARM = 0.2, 30  # in the logarithm; slots
_NO_THRESHOLDS = np.empty((1, 0, 0), np.complex64)
_KNOWN_ROWS = np.empty((0, 0), np.float32)


class Belief:
    """A mean and a covariance, in either form, and the tests of the model that act on them.

    Attributes:
        adc: (3, M): each antenna's step, its outermost level, and the power of its noise.
    """

    _model: Model
    _covariance: DenseForm | SplitForm
    _workspaces: dict[int, tuple[Rows, Sites]]  # by the number of symbols

    def __init__(self, prior: Prior, adc: np.ndarray, form: Form, is_scale_free: bool, learns: bool) -> None:
        self.prior = prior
        self.form = form
        self.adc = adc
        self._antennas = adc.shape[1]
        self._is_scale_free = is_scale_free
        self._learns = learns
        self._has_diverged = False
        self._start()

    def _start(self) -> None:
        tiles = tile_count(self._antennas)
        columns = self.prior.importance.size
        self._state = State(
            channel=aligned_zeros(tiles, 2 * columns, WIDTH),
            step=aligned_zeros(tiles, 2 * columns, WIDTH),
            trend=aligned_zeros(tiles, 2 * columns, WIDTH),
            error=aligned_zeros(columns),
            amplitudes=aligned_zeros(columns),
            usual_information=aligned_zeros(2, tiles, columns, WIDTH),
            unknown_length=tiled(np.ones(self._antennas)),
            users=np.zeros(len(self.prior.snr), USER),
            common=np.zeros(1, COMMON),
        )
        self._state.common["learns"] = self._learns
        self._state.common["noise_information"] = FIRST_NOISE_INFORMATION * self._learns
        self._state.users["averaging"] = corrections.FILTERING.shortest_average * self._learns
        self._state.users["slots_since_alarm"] = corrections.FILTERING.forgetting_slots
        self._restore_stated_snr()
        self._set_model()
        self._set_moments(Moments.unknown(self.prior))

    @property
    def snr_factors(self) -> np.ndarray:
        """Each user's power, as it has been found, over the prior's."""
        return self._state.users["snr_factor"].astype(float)

    @property
    def noise(self) -> np.ndarray:
        """Each antenna's noise power, as it has been found."""
        return self.adc[2] * float(self._state.common["noise_factor"][0])

    @property
    def lag_statistic(self) -> np.ndarray:
        """The mean correlation of each user's updates with those before, in standard deviations."""
        return self._state.users["mean_correlation"].astype(float)

    def unknown_length(self, slots: int) -> float:
        """That many slots ahead: near 1 if the samples have not shown the channel's length, and near 0 if they have."""
        return float(np.vdot(self._aged_length(slots), self._model.weight))

    def _aged_length(self, slots: int) -> np.ndarray:
        return 1 - (1 - float(self.prior.renewal.mean())) ** float(slots) * (1 - self._state.unknown_length)

    def update(
        self,
        levels: np.ndarray,
        rows: np.ndarray,
        thresholds: np.ndarray | None = None,
        row_variance: np.ndarray | None = None,
        tempering: float = 1,
        with_measurement: bool = False,
    ) -> Results:
        """Predict and update for each slot of (slots, symbols, M) levels, with (slots or 1, symbols, columns) rows.

        With a `row_variance`, the rows are decided data, and belong to the latest slot.
        """
        if self._are_signs and levels.dtype != np.complex64:  # a sign must survive the rounding
            levels = signs(as_complex(levels), np.dtype(np.complex64))
        self._state.common["is_scale_free"] = self._is_scale_free and thresholds is None
        seen = Observations(
            levels=plain(levels, np.complex64),
            rows=plain(rows, np.complex64),
            thresholds=_NO_THRESHOLDS if thresholds is None else plain(thresholds, np.complex64),
            row_variance=_KNOWN_ROWS if row_variance is None else plain(row_variance, np.float32),
            tempering=float(tempering),
            are_signs=self._are_signs,
        )
        shape = len(levels), rows.shape[2], self._antennas
        measured = len(levels) * with_measurement, *shape[1:]
        results = Results(
            mean=np.empty(shape, np.complex64),
            error=np.zeros(shape[:2], np.float32),
            unknown_length=np.empty(len(levels), np.float32),
            measurement=np.empty(measured, np.complex64),
            measurement_noise=np.empty(measured, np.float32),
        )
        self._run(seen, results)
        if not np.isfinite(results.error).all():
            self._restart(seen, results)
        return results

    def _run(self, seen: Observations, results: Results) -> None:
        symbols = seen.levels.shape[1]
        if symbols not in self._workspaces:
            self._workspaces[symbols] = self._workspace(symbols)
        rows, sites = self._workspaces[symbols]
        covariance = self._covariance
        covariance.kernel(self._model, self._state, covariance.arrays, rows, sites, seen, results)

    def _workspace(self, symbols: int) -> tuple[Rows, Sites]:
        columns = self.prior.importance.size
        pairs = 2 * columns * (2 * columns if self.form.is_full else 2)
        size = 4.0 * (self._antennas + WIDTH) * (10 * symbols + 3 * pairs) + 4.0 * symbols * pairs
        require_memory(size, "the tracker's sites")
        return make_rows_and_sites(symbols, columns, tile_count(self._antennas), self.form.is_full)

    def _restart(self, seen: Observations, results: Results) -> None:
        """Samples that no channel explains, such as zeros, can exhaust single precision. That slot tells nothing."""
        if not self._has_diverged:
            log.warning("the samples fit no channel at all, so the tracker has started afresh")
        self._has_diverged = True
        while not (is_sound := np.isfinite(results.error).all(axis=1)).all():
            bad = int(is_sound.argmin())
            self._start()
            results.mean[bad] = 0
            results.error[bad] = self.prior.modes.power.repeat(self.prior.taps)
            results.unknown_length[bad] = 1
            results.measurement[bad : bad + 1] = 0
            results.measurement_noise[bad : bad + 1] = 1e6
            seen = seen._replace(
                levels=seen.levels[bad + 1 :],
                rows=seen.rows[bad + 1 :] if len(seen.rows) > 1 else seen.rows,
                thresholds=seen.thresholds[bad + 1 :] if len(seen.thresholds) > 1 else seen.thresholds,
            )
            results = Results(*(part[bad + 1 :] for part in results))
            self._run(seen, results)

    def forecast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """The (columns, M) mean that many slots ahead, and its (columns,) squared error at a typical antenna."""
        return self._covariance.moments().forecast(self.prior, slots)

    def coast(self, slots: int) -> None:
        """Predict across that many slots in one step, which has no samples."""
        usual = self._model
        self._model = usual._replace(**self._dynamics(slots))
        self.update(np.empty((1, 0, self._antennas), np.complex64), self.prior.pilot_rows[None, :0])
        self._model = usual
        self._state.trend[:] = 0
        self._state.unknown_length[:] = self._aged_length(slots)

    def set_adc(self, adc: np.ndarray) -> None:
        self.adc = adc
        self._are_signs = bool((adc[1] == 1).all())
        self._model.adc[:2] = tiled(adc[:2], 1)
        self._model.adc[2] = tiled(adc[2] / 2, DEAF)

    def set_prior(self, prior: Prior, form: Form) -> None:
        """Keep what is known, as far as the new prior and form can say it."""
        old = self.prior
        is_same = form == self.form and prior.modes is old.modes and prior.dynamics.order == old.dynamics.order
        is_same = is_same and np.array_equal(prior.to_taps, old.to_taps)
        moments = None if is_same else carry_over(self._covariance.moments(), old, prior)
        self.prior = prior
        self.form = form
        self._set_model()
        self._state.users["steady_forgetting"] = 0
        if moments is not None:
            self._set_moments(moments)
        if not np.array_equal(prior.to_taps, old.to_taps):
            self._state.trend[:] = 0

    def accept_stated_snr(self) -> None:
        """In place of the SNR and the noise that have been found."""
        # A belief that was fitted to a wrong SNR has a wrong length, which sharp cells would take long to mend.
        users = self._state.users
        was_wrong = abs(np.log(users["snr_factor"])) > WRONG_SNR
        for user in np.flatnonzero(was_wrong | (users["slots_since_alarm"] < RECENT_ALARM)):
            self.forget(int(user))
        users["averaging"] *= self._learns
        self._state.common["noise_information"] *= self._learns
        self._restore_stated_snr()

    def forget(self, user: int) -> None:
        """Its next channel owes nothing to the last, and may have another power."""
        record = self._state.users[user]
        record["forgetting"] = 1
        record["slots_since_alarm"] = 0
        record["averaging"] = corrections.FILTERING.shortest_average

    def _restore_stated_snr(self) -> None:
        for field in ("snr_factor", "mean_factor", "variance_factor", "dispersion"):
            self._state.users[field] = 1
        self._state.common["noise_factor"] = 1

    def _set_moments(self, moments: Moments) -> None:
        self._workspaces = {}
        if self.form.ranks:
            self._covariance = DenseForm(self.prior, moments, self.form.ranks)
        else:
            self._covariance = SplitForm(self.prior, moments, self.form.is_full)
        no_slots = np.empty((0, len(self.prior.pilots), self._antennas), np.complex64)
        with dry_run():
            self.update(no_slots, self.prior.pilot_rows[None])

    def _set_model(self) -> None:
        prior = self.prior
        constants = corrections.FILTERING
        self._model = Model(
            weight=tiled(np.full(self._antennas, 1 / self._antennas)),
            adc=tiled(self.adc),
            importance=plain(prior.importance.ravel(), np.float32),
            stationary=plain(real_form(prior.dynamics.stationary) / 2, np.float32),
            corrections=np.array([tuple(constants)], [(name, np.float32) for name in constants._fields]),
            **self._dynamics(1),
        )
        self.set_adc(self.adc)
        self._prepare_tests()

    def _prepare_tests(self) -> None:
        """Give the tests for mismatch what they need of the prior."""
        prior = self.prior
        modes = prior.modes
        users = self._state.users
        users["renewal"] = prior.renewal
        users["power"] = modes.power
        users["degrees_of_freedom"] = modes.degrees_of_freedom
        # Far below the noise a user could never be noticed again, and far above it the signs tell nothing.
        energy = prior.pilot_energy * prior.snr * (modes.scale**2 / self.adc[2]).mean(axis=1)
        users["least_snr_factor"] = np.minimum(LEAST_ENERGY / energy, 1)
        users["most_snr_factor"] = np.maximum(MOST_ENERGY / energy, 1)
        self._state.common["renewal"] = prior.renewal.mean()
        self._state.common["length_rate"] = prior.shared_length.antennas / prior.shared_length.coefficients
        # With no spare pilot, only memory tells a channel from noise. Users who have sunk from sight have shown none.
        have_sunk = users["snr_factor"] < np.minimum(2 * users["least_snr_factor"], 1)
        has_memory = prior.renewal.mean() < MEMORYLESS and not have_sunk.all()
        can_tell_noise = len(prior.pilots) > prior.importance.size or has_memory
        self._state.common["can_tell_noise"] = can_tell_noise
        if self._learns and not can_tell_noise:  # so the stated SNR stands
            self._state.common["noise_factor"] = 1
            users["snr_factor"] = users["least_snr_factor"] = users["most_snr_factor"] = 1

    def _dynamics(self, slots: int) -> dict[str, np.ndarray]:
        """F over that many slots, and Q = P_0 - F P_0 F'."""
        dynamics = self.prior.dynamics
        transition = dynamics.across(slots)
        noise = dynamics.stationary - transition @ dynamics.stationary @ transition.conj().swapaxes(1, 2)
        noise[:, 0, 0] = np.maximum(noise[:, 0, 0].real, LEAST_RENEWAL)
        return {"transition": plain(transition, np.complex64), "process_noise": plain(real_form(noise) / 2, np.float32)}


@cache
def compile_both_forms() -> None:
    """So that a change of form cannot stall a running flowgraph."""
    scenario = Scenario(1, 1, 1)
    prior = Prior.of(scenario, Modes.of(scenario))
    for ranks in (), (1,):
        Belief(prior, np.ones((3, 1)), Form(ranks, is_full=True), is_scale_free=False, learns=False)
