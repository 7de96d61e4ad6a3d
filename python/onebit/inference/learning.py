"""Learning the prior from the tracker's own measurements.

Each update says what that slot's samples alone make of the channel: a measurement in roughly white noise, which owes
little to the prior. Its Doppler bins are nearly independent looks at the array, so all the fits work on those.
"""

import numpy as np
from scipy import fft

from ..channel.temporal import Dynamics
from . import corrections
from .delay_fit import fitted_delays
from .prior import Modes, Prior
from .spatial_fit import SpatialFit
from .temporal_fit import TemporalFit, taper

# The slots between fits. Short blocks give an early answer, and long ones resolve slow fading and cost less.
BLOCKS = (*[32] * 3, *[64] * 3, *[128] * 6, 256)
REMEMBERED_SLOTS = 3000  # by the averages of the SNR and the covariance
SILENT = 1e5  # a measurement's noise when its user was not there
# These only save time.
LONGEST_REST = 12  # blocks
WATCH_EVERY = 128  # slots, while resting
UNREST = 0.55  # the change in the tracker's lag statistic that ends a rest; chance gives 0.15
NEWS = 0.2  # the share of new data at which the covariance is decomposed again
MOST_POWER = 0.95  # the share of it whose modes show the Doppler spectrum
LEAST_MARGIN = 0.001  # by which the second order, which is slower to track, must fit a bin better
LEAST_BIN = 3e-3  # of the strongest, for a bin to be used


class Learner:
    """Collects a block of measurements, and then gives a better prior.

    While the blocks bring no news it rests between them, ever longer, which halves the cost of `auto`.

    Attributes:
        fits: the blocks that it has learned from.
        rest: the slots that it will let pass.
    """

    def __init__(self, stated: Prior) -> None:
        self.fits = 0
        self.rest = 0
        self._slots = 0
        self._filled = 0
        self._news = 0.0
        self._quiet_fits = 2 - len(BLOCKS)
        self._resting_lag: np.ndarray | None = None
        self._temporal = [TemporalFit(eta) for eta in abs(stated.dynamics.autocorrelation[:, 0])]
        self._spatial = [SpatialFit(matrix) for matrix in stated.modes.covariance()]
        self._is_stated_correlated = stated.modes.vectors is not None
        shape = stated.importance.size, stated.modes.scale.shape[1]
        self._block = np.empty((BLOCKS[-1], *shape), np.complex64)
        self._noise = np.zeros(shape)

    @property
    def wanted(self) -> int:
        """The slots that the block still lacks, or that may pass before `let_pass`."""
        if self.rest:
            return (self.rest - 1) % WATCH_EVERY + 1
        return BLOCKS[min(self.fits, len(BLOCKS) - 1)] - self._filled

    def add(self, measurement: np.ndarray, noise: np.ndarray) -> None:
        """(slots, columns, M), with their squared errors; no more than are `wanted`."""
        self._block[self._filled : self._filled + len(measurement)] = measurement
        self._noise += noise.sum(axis=0, dtype=float)
        self._filled += len(measurement)

    def let_pass(self, slots: int, lag_statistic: np.ndarray) -> None:
        """Rest, unless the tracker's `lag_statistic` shows that the channel has changed."""
        self.rest -= slots
        if self.rest % WATCH_EVERY:  # so that chunking changes nothing
            return
        if self._resting_lag is None:
            self._resting_lag = lag_statistic
        if (abs(lag_statistic - self._resting_lag) > UNREST).any():
            self.rest = 0
            self._quiet_fits = 0

    def bridge(self, prediction: np.ndarray) -> None:
        """Let a (columns, M) prediction stand for a lost slot."""
        if self._filled and self.wanted:
            self.add(prediction[None], np.zeros((1, 1, 1)))

    def drop_block(self) -> None:
        self._filled = 0
        self._noise[:] = 0

    def fit(self, prior: Prior, unknown_length: float) -> Prior:
        """Learn from a full block, in two halves.

        As far as the samples leave a length unknown, measurements repeat the belief, and look smoother than they are.
        """
        margin = LEAST_MARGIN + corrections.FITTING.order_margin * unknown_length**2
        users, taps = prior.importance.shape
        length = self._filled // 2
        halves = self._block[: self._filled].reshape(2, length, users, taps, -1)
        noise = (self._noise / self._filled).reshape(users, taps, -1)
        news = 0.0
        delays = prior.delays if taps == 1 else prior.delays.astype(complex)
        for user in np.flatnonzero(noise.mean(axis=2).min(axis=1) < SILENT):
            bins = fft.fft(halves[:, :, user] * taper(length)[:, None, None], 2 * length, axis=1, overwrite_x=True)
            self._learn_time(user, prior.modes, bins, noise[user], margin)
            news = max(news, self._learn_space(user, bins[:, ::2], noise[user]))
            if taps > 1:
                delays[user] = self._learn_delays(user, prior, bins[:, ::2], noise[user].mean(axis=1))
        self.fits += 1
        self._slots += self._filled
        self.drop_block()
        self._plan_rest(has_changed=news > 0.5 or any(fit.has_changed > 0.5 for fit in self._temporal))

        coherence = np.array([fit.coherence for fit in self._temporal])
        self._fades = 1 + min(self._slots, REMEMBERED_SLOTS) / coherence
        modes = prior.modes
        self._news += news
        if self._news >= NEWS and self.fits > 1:
            self._news = 0
            modes = self._fitted_modes(coherence / length)
        order = max(fit.order for fit in self._temporal)
        dynamics = Dynamics(np.array([fit.autocorrelation[:order] for fit in self._temporal]))
        return Prior(prior.pilots, prior.snr, modes, dynamics, delays)

    def _plan_rest(self, has_changed: bool) -> None:
        self._quiet_fits = min(self._quiet_fits + 1, 0) if has_changed else self._quiet_fits + 1
        self.rest = BLOCKS[-1] * min(max(2 * self._quiet_fits - 2, 0), LONGEST_REST)
        self._resting_lag = None

    def _fitted_modes(self, coherence: np.ndarray) -> Modes:
        """Fades that outlast a half block, as `coherence` counts them, err alike in both folds.

        A covariance that was stated is given up only for more than so few fades could show by chance.
        """
        shared = np.exp(-corrections.FITTING.fade_allowance / coherence)
        variances = np.maximum(shared, self._is_stated_correlated) / self._fades
        return Modes.stacked([fit.modes(variance) for fit, variance in zip(self._spatial, variances, strict=True)])

    def pooling(self, prior: Prior, snr_factors: np.ndarray) -> np.ndarray:
        """A factor for each user's SNR, which draws it to the others' as far as their differences may be mere
        fading (Efron and Morris, J. Am. Stat. Assoc. 1975)."""
        looks = prior.modes.degrees_of_freedom / (prior.importance**2).sum(axis=1)
        chance_variance = 2 / (looks * self._fades)
        departure = np.log(snr_factors) - np.log(snr_factors).mean()
        true_variance = max(departure @ departure / max(len(departure) - 1, 1) - chance_variance.mean(), 0)
        shrinkage = chance_variance / (chance_variance + true_variance)
        return np.exp(-departure * shrinkage * corrections.FITTING.pools_snr)

    def _learn_time(self, user: int, modes: Modes, bins: np.ndarray, noise: np.ndarray, margin: float) -> None:
        """Modes and columns count nearly alike, as far as they stand above the noise."""
        power = modes.scale[user] ** 2
        if modes.vectors is not None:
            values = modes.values[user]
            rank = int(np.searchsorted(values.cumsum(), MOST_POWER * values.sum())) + 1
            analysis = modes.vectors[user, :, :rank].conj() / modes.scale[user, :, None]
            bins = (bins.reshape(-1, len(power)) @ analysis.astype(np.complex64)).reshape(*bins.shape[:3], rank)
            noise = noise @ abs(analysis) ** 2
            power = values[:rank]
        weights = (power / noise) ** corrections.FITTING.mode_exponent / (noise + power)
        signal = weights * power
        energy = np.square(bins.view(np.float32)).reshape(*bins.shape[:2], -1) @ weights.astype(np.float32).repeat(2)
        self._temporal[user].add(
            spectrum=energy.mean(axis=0) / signal.sum(),
            noise=float((weights * noise).sum() / signal.sum()),
            looks=2 * signal.sum() ** 2 / (signal**2).sum(),
            margin=margin,
        )

    def _learn_delays(self, user: int, prior: Prior, bins: np.ndarray, noise: np.ndarray) -> np.ndarray:
        antennas = bins.shape[3]
        signal = self._temporal[user].spectrum(bins.shape[1])
        weights = signal / (signal + np.median(noise))
        weights /= weights @ signal
        weighted = bins * np.sqrt(weights / antennas).astype(np.float32)[:, None, None]
        by_column = weighted.swapaxes(1, 2).reshape(2, len(noise), -1)
        folds = by_column @ by_column.conj().swapaxes(1, 2)
        looks = antennas * weights.sum() ** 2 / (weights @ weights)
        return fitted_delays(prior.delays[user], prior.to_taps[user], folds, noise * weights.sum(), looks)

    def _learn_space(self, user: int, bins: np.ndarray, noise: np.ndarray) -> float:
        """The likelihood's gradient would weigh a bin with the signal s in noise n by s / (s + n)^2. A real channel's
        directions differ from bin to bin, and then a flatter weighting is closer to their mean."""
        signal = self._temporal[user].spectrum(bins.shape[1])[:, None]
        weights = signal / (signal + noise.mean(axis=1)) ** corrections.FITTING.bin_exponent
        weights[weights * signal < LEAST_BIN * (weights * signal).max()] = 0
        total = float((weights * signal).sum())
        weighted = bins[:, weights > 0] * np.sqrt(weights[weights > 0] / total).astype(np.float32)[:, None]
        folds = weighted.swapaxes(1, 2) @ weighted.conj()
        by_antenna = weights.sum(axis=0) @ noise / total
        np.einsum("fmm->fm", folds)[:] -= by_antenna
        return self._spatial[user].add(folds, total, float(by_antenna.mean()))
