"""The tracker's Gaussian belief about the channel: its arrays, and the steps that take and return plain ones.

The equations are in docs/method.md, and the loops in kernels/.
"""

import numpy as np

from ..adc.quantizer import signs
from ..adc.samples import as_complex
from ..channel.temporal import Dynamics
from ..compiled.lanes import WIDTH, aligned_zeros
from ..limits import require_memory
from ..logs import log
from .kernels import state as kernel_state
from .kernels.mismatch import FORGETTING_SLOTS, SHORTEST_AVERAGE
from .kernels.sites import Rows, Sites, make_rows_and_sites
from .kernels.state import Model, Room, State
from .kernels.tracking import Heard, Tracked, track
from .prior import NEARLY_ORTHOGONAL, NEGLIGIBLE, Modes, Prior

# A full covariance at each antenna costs the cube of the columns. Few always have it; more, only where it pays.
FEW_COLUMNS, MOST_FULL_COLUMNS = 8, 32
_NO_THRESHOLDS, _NO_DOUBT = np.empty((1, 0, 0), np.complex64), np.empty((1, 0, 0), np.float32)


def _needs_full_covariance(prior: Prior, adc: np.ndarray) -> bool:
    """Where the ADCs' distortion is above the noise, levels fix a channel vector's direction but not its length."""
    distortion = 2.3 * np.mean(1 / (adc[1] + 1) ** 2) * prior.snr @ (prior.modes.scale**2).mean(axis=1)
    return prior.leakage > NEARLY_ORTHOGONAL or (prior.importance.size <= MOST_FULL_COLUMNS and distortion > 1)


def belief_bytes(antennas: int, columns: int, symbols: int, order: int, is_full: bool) -> float:
    pairs = 2 * columns * (2 * columns if is_full else 2)
    return 4.0 * (antennas + WIDTH) * (10 * symbols + (3 + 3 * order**2) * pairs) + 4.0 * symbols * pairs


class Belief:
    """`adc` is (3, M): each antenna's step, its outermost level, and the power of its noise.

    If it `must_be_quick`, many columns never get a full covariance.
    """

    prior: Prior
    _model: Model
    _pilot_rows: np.ndarray

    def __init__(
        self,
        prior: Prior,
        adc: np.ndarray,
        is_scale_free: bool,
        always_learns: bool = False,
        must_be_quick: bool = False,
    ) -> None:
        self._antennas = prior.modes.scale.shape[1]
        self._tiles, self._columns = -(-self._antennas // WIDTH), prior.importance.size
        self._is_full = self._columns <= FEW_COLUMNS or (not must_be_quick and _needs_full_covariance(prior, adc))
        self._workspaces: dict[tuple[int, bool], tuple[Rows, Sites, Room]] = {}
        self._adopt(prior, adc)
        self._always_learns, self._is_scale_free, self._has_diverged = always_learns, is_scale_free, False
        self._start()
        self.rounds = 0
        self.update(np.empty((0, len(prior.pilots), self._antennas), np.complex64), self._pilot_rows)  # compiles

    def _start(self) -> None:
        prior, learns = self.prior, self._always_learns
        users, level = np.zeros(len(prior.snr), kernel_state.USER), np.zeros(1, kernel_state.LEVEL)
        level[0] = 1, 0, 10 * learns, 0, _fading(prior), learns, self._is_scale_free
        users["averaging"], users["quiet_slots"] = SHORTEST_AVERAGE * learns, FORGETTING_SLOTS
        self._state = self._unknown(prior.dynamics.order, users, level)
        self._workspaces.clear()
        self._reset_gains()

    @property
    def gains(self) -> np.ndarray:
        """Each user's power, as it has been found, over the prior's."""
        return self._state.users["gain"].astype(float)

    @property
    def echo(self) -> float:
        """From 0 to 1, how far measurements repeat the prior: signs far above the noise show nothing of a length."""
        level = self._state.level[0]
        return float(level["stays_level"] * level["signal"] / (level["signal"] + 8))

    @property
    def agreement(self) -> np.ndarray:
        """Of each user's recent updates with those before, in standard deviations: above 0 if the belief lags."""
        return self._state.users["agreement"].astype(float)

    @property
    def noise(self) -> np.ndarray:
        """Each antenna's noise power, as it has been found."""
        return self.adc[2] * float(self._state.level["noise"][0])

    def pilot_rows(self, phasors: np.ndarray | None) -> np.ndarray:
        """For `update`, when (slots, K) phasors multiplied the pilots."""
        if phasors is None:
            return self._pilot_rows
        return self._pilot_rows * phasors.astype(np.complex64).repeat(self._each, axis=1)[:, None]

    def update(
        self,
        samples: np.ndarray,
        rows: np.ndarray,
        thresholds: np.ndarray | None = None,
        doubt: np.ndarray | None = None,
        trust: float = 1,
        with_measurement: bool = False,
    ) -> Tracked:
        """Predict and update for each slot of (slots, symbols, M) levels, heard through (slots or 1, symbols, columns).

        With `doubt`, the rows are decided data of that variance, and belong to the latest slot.
        """
        slots, symbols, _ = samples.shape
        if (kind := (symbols, doubt is None)) not in self._workspaces:
            self._workspaces[kind] = self._workspace(symbols)
        if self._are_signs and samples.dtype != np.complex64:  # a sign must survive the rounding
            samples = signs(as_complex(samples), np.dtype(np.complex64))
        heard = Heard(
            _plain(samples, np.complex64),
            _plain(rows, np.complex64),
            _plain(_NO_THRESHOLDS if thresholds is None else thresholds, np.complex64),
            _plain(_NO_DOUBT if doubt is None else doubt, np.float32),
            float(trust),
            doubt is None,
            self._are_signs,
        )
        shape = slots, self._columns, self._antennas
        measured = slots * with_measurement, *shape[1:]
        fields = [
            (shape, np.complex64),
            (shape[:2], np.float32),
            (measured, np.complex64),
            (measured, np.float32),
            ((slots,), np.float32),
        ]
        out = Tracked(*(np.empty(*field) for field in fields))
        self.rounds += track(self._model, self._state, *self._workspaces[kind], heard, out)
        if not np.isfinite(out.error).all():
            self._restart(heard, out)
        if thresholds is not None:  # which show a length as well as they show anything
            out.length_doubt[:] = self._state.length_doubt[:] = 0
        return out

    def _restart(self, heard: Heard, out: Tracked) -> None:
        """Samples that no channel explains, such as zeros, can exhaust single precision. That slot tells nothing."""
        if not self._has_diverged:
            log.warning("the samples fit no channel at all, so the tracker has started afresh")
        self._has_diverged = True
        while not (is_sound := np.isfinite(out.error).all(axis=1)).all():
            bad = int(is_sound.argmin())
            self._start()
            out.mean[bad], out.error[bad], out.length_doubt[bad] = 0, self._power, 1
            out.measurement[bad : bad + 1], out.noise[bad : bad + 1] = 0, 1e6
            rows, thresholds, doubt = (part[(bad + 1) * (len(part) > 1) :] for part in heard[1:4])
            heard = heard._replace(samples=heard.samples[bad + 1 :], rows=rows, thresholds=thresholds, doubt=doubt)
            out = Tracked(*(part[bad + 1 :] for part in out))
            if len(heard.samples):
                self.rounds += track(self._model, self._state, *self._workspace(heard.samples.shape[1]), heard, out)

    def forecast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        """The (columns, M) mean that many slots ahead, and its (columns,) squared error at a typical antenna."""
        transition = _real_form(self.prior.dynamics.across(slots)[:, :1]).repeat(self._each, axis=0)
        mean, covariance = self._by_column()
        ahead = np.einsum("cil,clm->cim", transition, mean)
        stationary = self._model.stationary.repeat(self._each, axis=0) * self._power[:, None, None]
        error = self._power + np.einsum("cil,cln,cin->c", transition, covariance - stationary, transition)
        return ahead[:, 0] + 1j * ahead[:, 1], np.maximum(error, 1e-12)

    def coast(self, slots: int) -> None:
        """Predict across that many slots: x <- F x, and P <- P_0 + F (P - P_0) F' with the stationary P_0."""
        state, each = self._state, self._each
        by_column = _real_form(self.prior.dynamics.across(slots)).repeat(each, axis=0)
        blocks, order = state.mean.shape[1], self.prior.dynamics.order
        width = self._columns // blocks
        parts = by_column.reshape(blocks, width, order, 2, order, 2)
        by_block = np.einsum("bcliks,cd->blcikds", parts, np.eye(width)).reshape(blocks, *state.local.shape[2:4])
        stationary = self._stationary_modes()
        state.mean[:] = _from_left(by_block, state.mean)
        state.local[:] = _from_left(by_block, _from_left(by_block, state.local).swapaxes(2, 3))
        state.modes[:] = stationary + _from_left(
            by_column, _from_left(by_column, state.modes - stationary).swapaxes(2, 3)
        )
        state.trend[:] = 0
        state.length_doubt[:] = 1 - (1 - state.length_doubt) * (1 - _fading(self.prior)) ** float(slots)

    @property
    def length_doubt(self) -> float:
        """Near 1 where the samples do not show the length of an antenna's channel vector, and near 0 where they do."""
        return float(np.vdot(self._state.length_doubt, self._model.weight))

    def set_adc(self, adc: np.ndarray) -> None:
        self.adc, self._are_signs = adc, bool((adc[1] == 1).all())
        self._model.adc[:] = self._tiled(adc * [[1], [1], [0.5]], 1)

    def set_prior(self, prior: Prior, adc: np.ndarray, keeps_gains: bool = False) -> None:
        """Keep what is known, as far as the new prior can say it. Its SNR and noise replace those found so far."""
        old, state = self.prior, self._state
        self._adopt(prior, adc)
        if prior.dynamics.order != old.dynamics.order:
            self._change_order(old.dynamics)
        if prior.delays is not old.delays and self._each > 1:
            self._change_columns(np.linalg.solve(prior.to_taps, old.to_taps))
        if prior.modes is not old.modes:
            self._change_modes(old.modes)
        if not keeps_gains:
            # A belief that was fitted to a wrong SNR has a wrong length, which sharp cells would take long to mend.
            users, learns = state.users, self._always_learns
            for user in np.flatnonzero((abs(np.log(users["gain"])) > 0.2) | (users["quiet_slots"] < 30)):
                self.forget(int(user))
            users["averaging"] *= learns
            state.level["information"] *= learns
            self._reset_gains()
            state.level["noise"] = 1
        state.users["forgetting"], state.level["fading"] = 0, _fading(prior)

    def forget(self, user: int) -> None:
        """Its next channel owes nothing to the last, and may have another power."""
        users = self._state.users
        users["fade"][user] = users["last_fade"][user] = 1
        users["quiet_slots"][user], users["averaging"][user] = 0, SHORTEST_AVERAGE

    def hold_gains(self, is_held: bool) -> None:
        """At the prior's, or free again."""
        users = self._state.users
        if is_held:
            users["gain"] = users["least_gain"] = users["most_gain"] = 1
        else:
            self._free_gains()

    def _reset_gains(self) -> None:
        users = self._state.users
        users["gain"] = users["mean_factor"] = users["variance_factor"] = 1
        self._free_gains()

    def _free_gains(self) -> None:
        users, prior = self._state.users, self.prior
        # Far below the noise a user could never be noticed again, and far above it the signs tell nothing.
        heard = (
            (abs(prior.pilots[:, 0]) ** 2).sum(axis=0) * prior.snr * (prior.modes.scale**2 / self.adc[2]).mean(axis=1)
        )
        users["least_gain"], users["most_gain"] = np.minimum(0.03 / heard, 1), np.maximum(1e5 / heard, 1)

    def _adopt(self, prior: Prior, adc: np.ndarray) -> None:
        modes, dynamics = prior.modes, prior.dynamics
        is_same = hasattr(self, "prior") and modes is self.prior.modes
        self.prior, self._pilot_rows, self._each = prior, prior.pilot_rows[None], prior.importance.shape[1]
        self._power = (modes.scale**2).mean(axis=1).repeat(self._each)
        size = self._antennas, self._columns, len(prior.pilots), dynamics.order, self._is_full
        require_memory(belief_bytes(*size), "the tracker's covariance at each antenna")
        self._model = Model(
            self._tiled(np.full(self._antennas, 1 / self._antennas)),
            self._tiled(modes.scale, modes.scale.mean()),
            self._tiled(modes.values),
            self._model.eigenvectors if is_same else self._eigenvectors(modes),
            (modes.values > NEGLIGIBLE).sum(axis=1).astype(np.int64),
            _plain(1 / (1 / modes.values.clip(1e-9)).mean(axis=1), np.float32),
            _plain(
                modes.values.sum(axis=1) ** 2 / (modes.values**2).sum(axis=1) * _evenness(modes.scale**2), np.float32
            ),
            _plain(dynamics.transition[:, 0], np.complex64),
            _plain(dynamics.renewal, np.float32),
            _plain(_real_form(dynamics.stationary) / 2, np.float32),
            _plain(prior.importance.ravel(), np.float32),
            np.empty((3, self._tiles, WIDTH), np.float32),
        )
        self.set_adc(adc)

    def _eigenvectors(self, modes: Modes) -> np.ndarray:
        vectors = aligned_zeros(
            len(modes.scale), 0 if modes.vectors is None else self._antennas, 2, self._tiles * WIDTH
        )
        if modes.vectors is not None:
            for part, values in enumerate((modes.vectors.real, modes.vectors.imag)):
                vectors[:, :, part, : self._antennas] = values.swapaxes(1, 2)
        return vectors.reshape(*vectors.shape[:3], self._tiles, WIDTH)

    def _tiled(self, values: np.ndarray, padding: float = 0) -> np.ndarray:
        """(..., M) -> (..., tiles, WIDTH)."""
        tiled = aligned_zeros(*values.shape[:-1], self._tiles * WIDTH)
        tiled[..., : self._antennas], tiled[..., self._antennas :] = values, padding
        return tiled.reshape(*values.shape[:-1], self._tiles, WIDTH)

    def _stationary_modes(self) -> np.ndarray:
        model = self._model
        return np.einsum("ktw,kij->tkijw", model.eigenvalues, model.stationary).repeat(self._each, axis=1)

    def _unknown(self, order: int, users: np.ndarray, level: np.ndarray) -> State:
        blocks, size = (1, 2 * self._columns * order) if self._is_full else (self._columns, 2 * order)
        mean, local, trend = (
            aligned_zeros(self._tiles, *shape, WIDTH)
            for shape in [(blocks, size, 1), (blocks, size, size), (2 * self._columns,)]
        )
        return State(
            mean,
            _plain(self._stationary_modes(), np.float32),
            local,
            np.zeros(self._columns, np.float32),
            trend,
            self._tiled(np.ones(self._antennas)),
            users,
            level,
        )

    def _workspace(self, symbols: int) -> tuple[Rows, Sites, Room]:
        columns, tiles, order, size = self._columns, self._tiles, self.prior.dynamics.order, self._state.local.shape[2]
        shapes = [
            (columns,),
            (3, columns, 2 * order, 2 * order),
            (order, tiles, 2 * columns, WIDTH),
            (3, 2, tiles, WIDTH),
        ]
        shapes += [(2, size, size, WIDTH), (tiles, columns, WIDTH), (2, 2 * symbols, WIDTH)]
        room = Room(np.zeros(columns, kernel_state.COLUMN), *(aligned_zeros(*shape) for shape in shapes))
        return *make_rows_and_sites(symbols, columns, tiles, self._is_full), room

    def _split(self, array: np.ndarray) -> np.ndarray:
        """A view of the mean or the local covariance, with each axis of a block as (lag, column of the block, part)."""
        order, width = self._state.modes.shape[2] // 2, self._columns // array.shape[1]
        return array.reshape(
            *array.shape[:2], order, width, 2, *((1, 1, 1) if array.shape[3] == 1 else (order, width, 2)), WIDTH
        )

    def _by_column(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean, (columns, 2 p, M), and the covariance at a typical antenna, (columns, 2 p, 2 p)."""
        state, weight, size = self._state, self._model.weight, self._state.modes.shape[2]
        mean = (
            self._split(state.mean)[:, :, :, :, :, 0, 0, 0].transpose(1, 3, 2, 4, 0, 5).reshape(self._columns, size, -1)
        )
        local = np.einsum("tblciscjw,tw->bclisj", self._split(state.local), weight).reshape(-1, size, size)
        modes = np.einsum("tcijw,tw->cij", state.modes, weight)
        return mean[:, :, : self._antennas], local + modes * self._power[:, None, None]

    def _change_order(self, old: Dynamics) -> None:
        """Keep the latest slot; the earlier ones follow it by regression."""
        mean, local, modes = self._split(self._state.mean), self._split(self._state.local), self._state.modes
        self._state = self._unknown(self.prior.dynamics.order, self._state.users, self._state.level)
        self._workspaces.clear()
        regression = 2 * self._model.stationary[:, :, :2].repeat(self._each, axis=0)
        learned = modes[:, :, :2, :2] - self._state.modes[:, :, :2, :2]
        self._state.modes[:] += np.einsum("cia,tcabw,cjb->tcijw", regression, learned, regression)
        lags = regression.reshape(mean.shape[1], mean.shape[3], -1, 2, 2)
        self._split(self._state.mean)[:, :, :, :, :, 0, 0, 0] = np.einsum(
            "bclia,tbcaw->tblciw", lags, mean[:, :, 0, :, :, 0, 0, 0]
        )
        half = np.einsum("bclia,tbcadew->tblcidew", lags, local[:, :, 0, :, :, 0])
        self._split(self._state.local)[:] = np.einsum("tblcidew,bdsje->tblcisdjw", half, lags)

    def _change_columns(self, change: np.ndarray) -> None:
        """To other combinations of the taps, dropping the correlation between their errors."""
        state, users = self._state, len(change)
        mean = self._split(state.mean)[:, :, :, :, :, 0, 0, 0].swapaxes(1, 2)
        values = mean.reshape(self._tiles, -1, users, self._each, 2, WIDTH)
        shares = abs(change) ** 2
        # A column that the new prior thinks weaker than what was believed of it shrinks, as it would have.
        excess = np.maximum(shares.sum(axis=2), 1)
        moved = (change / excess[:, :, None] ** 0.5).astype(np.complex64) @ (values[..., 0, :] + 1j * values[..., 1, :])
        mean[:] = np.stack([moved.real, moved.imag], axis=-2).reshape(mean.shape)
        stationary = self._stationary_modes()
        known = (stationary - state.modes).reshape(self._tiles, users, self._each, -1)
        state.modes[:] = stationary - ((shares / excess[:, :, None]).astype(np.float32) @ known).reshape(
            stationary.shape
        )
        state.local[:] = state.trend[:] = 0

    def _change_modes(self, old: Modes) -> None:
        """What was known of the old modes is shared among the new, and can never be more than their power."""
        new, state, antennas = self.prior.modes, self._state, self._antennas
        identity = np.eye(antennas, dtype=np.complex64)
        errors = state.modes.transpose(1, 2, 3, 0, 4).reshape(len(new.scale), self._each, *state.modes.shape[2:4], -1)
        mean = self._split(state.mean)[:, :, :, :, :, 0, 0, 0].transpose(1, 3, 2, 4, 0, 5)
        parts = mean.reshape(len(new.scale), -1, 2, self._tiles * WIDTH)
        for user, scale in enumerate(new.scale.astype(np.float32)):
            ours, theirs = (identity if modes.vectors is None else modes.vectors[user] for modes in (new, old))
            shares = abs((ours.conj().T * (old.scale[user] / scale).astype(np.float32)) @ theirs) ** 2
            seen = shares @ old.values[user] + 1e-12
            kept, unseen = np.minimum(new.values[user] / seen, 1), np.maximum(new.values[user] - seen, 0)
            moved = errors[user, ..., :antennas] @ shares.T
            errors[user, ..., :antennas] = moved * kept + self._model.stationary[user, :, :, None] * unseen
            in_modes = (parts[user, :, 0, :antennas] + 1j * parts[user, :, 1, :antennas]) / scale @ ours.conj()
            shrunk = (in_modes * np.sqrt(kept).astype(np.float32)) @ ours.T * scale
            parts[user, :, 0, :antennas], parts[user, :, 1, :antennas] = shrunk.real, shrunk.imag
        mean[:] = parts.reshape(mean.shape)
        state.modes[:] = errors.reshape(*state.modes.shape[1:4], self._tiles, WIDTH).transpose(3, 0, 1, 2, 4)
        state.local[:] = 0


def _plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """Any other layout would be compiled anew."""
    is_plain = array.dtype == dtype and array.flags.c_contiguous and array.flags.writeable and array.flags.aligned
    return array if is_plain else np.array(array, dtype, order="C")


def _real_form(matrices: np.ndarray) -> np.ndarray:
    """(K, a, b) complex -> (K, 2 a, 2 b), for vectors that hold each real part before its imaginary part."""
    real, imaginary = matrices.real, matrices.imag
    blocks = np.stack([np.stack([real, -imaginary], axis=3), np.stack([imaginary, real], axis=3)], axis=2)
    return blocks.reshape(len(matrices), 2 * matrices.shape[1], 2 * matrices.shape[2])


def _from_left(matrices: np.ndarray, array: np.ndarray) -> np.ndarray:
    """(blocks, n, n) times (tiles, blocks, n, m, WIDTH)."""
    return (matrices @ array.reshape(*array.shape[:3], -1)).reshape(array.shape)


def _fading(prior: Prior) -> float:
    return float(1 - np.mean(abs(prior.dynamics.autocorrelation[:, 0]) ** 2))


def _evenness(power: np.ndarray) -> np.ndarray:
    return power.mean(axis=1) ** 2 / (power**2).mean(axis=1)
