"""The tracker's kernels as plain NumPy in double precision, written from the equations of docs/method.md.

Vectors hold the latest slot first; within a slot, column after column; and each real part before its imaginary part.
"""

from types import SimpleNamespace

import numpy as np
from scipy import linalg

from onebit.inference.corrections import FILTERING as C
from onebit.inference.probit import cell_update
from support.cells import real_form


def apply(matrices, vectors):
    return (matrices @ vectors[..., None])[..., 0]


def observed(covariance, information):
    """After a measurement of the leading entries, for any number of covariances."""
    n = information.shape[-1]
    gain = covariance[..., :n] @ np.linalg.solve(np.eye(n) + information @ covariance[..., :n, :n], information)
    return covariance - gain @ covariance[..., :n, :]


def over_lags(by_entry):
    """From a real (2 p, 2 p) matrix for each of n coefficients to one (p 2 n, p 2 n) matrix."""
    count, order = by_entry.shape[-3], by_entry.shape[-1] // 2
    parts = by_entry.reshape(*by_entry.shape[:-2], order, 2, order, 2)
    whole = np.einsum("...nlisj,nm->...lnismj", parts, np.eye(count))
    return whole.reshape(*by_entry.shape[:-3], 2 * order * count, -1)


class Sites:
    """Of every real sample at every antenna, about the prediction."""

    def __init__(self, rows, lower, upper, noise, is_full, tempering=1, onsager=lambda precision: 0):
        self.rows, self.lower, self.upper, self.noise = rows, lower, upper, noise
        self.is_full, self.tempering, self.onsager = is_full, tempering, onsager
        self.precision, self.shift, self.rounds = np.zeros(lower.shape), np.zeros(lower.shape), 0

    def refine(self, mean, covariance):
        rows, energy = self.rows, (self.rows**2).sum(axis=1)
        z, v = mean @ rows.T, np.einsum("ri,mij,rj->mr", rows, covariance, rows)
        if not self.is_full:
            v = v.sum(axis=1, keepdims=True) * energy / energy.sum()
        z, v = (z - v * self.shift) / (1 - v * self.precision), v / (1 - v * self.precision)
        slope, curvature = cell_update(self.lower, self.upper, z, v + self.noise)
        if self.is_full:
            precision, shift = curvature / (1 - v * curvature), (slope + z * curvature) / (1 - v * curvature)
        else:
            precision = (curvature @ energy / (energy.sum() - (v * curvature) @ energy))[:, None]
            shift = slope + precision * (z + v * slope)
        damping = C.damping if self.rounds else 1
        self.precision += damping * (self.tempering * precision - self.precision)
        self.shift += damping * (self.tempering * shift - self.shift)
        self.information = np.einsum("ri,mr,rj->mij", rows, self.precision, rows)
        if not self.is_full:
            self.information *= np.eye(rows.shape[1])
        # The sites' slope is `linear - information @ x`.
        slope_at_mean = (self.shift - self.precision * (mean @ rows.T)) @ rows - self.onsager(self.precision)
        self.linear = slope_at_mean + apply(self.information, mean)
        self.noise_slope = ((slope**2 - curvature) * self.noise).sum(axis=1) / 2
        self.noise_information = ((curvature * self.noise) ** 2).sum(axis=1) / 2
        self.leverage = np.sqrt(((self.precision * v) ** 2).mean())
        self.rounds += 1

    def score(self, mean):
        return self.linear - apply(self.information, mean)

    def has_settled(self, moved, covariance):
        if self.rounds == 1:
            return self.leverage < C.low_leverage
        return self.rounds == 12 or moved < C.settled * np.einsum("mii", covariance).sum()


class Dense:
    def __init__(self, prior):
        modes, self.taps = prior.modes, prior.taps
        self.antennas = modes.scale.shape[1]
        roots = [modes.scale[k, :, None] * modes.basis(k) * np.sqrt(modes.values[k]) for k in range(len(prior.snr))]
        roots = linalg.block_diag(*np.repeat(roots, self.taps, axis=0))
        self.basis = np.array([real_form(roots[m :: self.antennas]) for m in range(self.antennas)])
        self.size = self.basis.shape[2]
        self.covariance = self._whole(np.array([real_form(matrix) / 2 for matrix in prior.dynamics.stationary]))
        self.mean = np.zeros(len(self.covariance))

    def _whole(self, by_user):
        return over_lags(by_user.repeat(self.taps * self.antennas, axis=0))

    def predict(self, for_mean, for_error, noise):
        self.mean = self._whole(for_mean) @ self.mean
        self.covariance = self._whole(for_error) @ self.covariance @ self._whole(for_error).T + self._whole(noise)
        return self.basis @ self.mean[: self.size]

    def update(self, sites):
        basis, n = self.basis, self.size
        step, posterior = np.zeros(len(self.mean)), self.covariance
        while True:
            before = basis @ step[:n]
            sites.refine(before, basis @ posterior[:n, :n] @ basis.swapaxes(1, 2))
            posterior = observed(self.covariance, (basis.swapaxes(1, 2) @ sites.information @ basis).sum(axis=0))
            step = posterior[:, :n] @ np.einsum("min,mi->n", basis, sites.linear)
            mean, marginals = basis @ step[:n], basis @ posterior[:n, :n] @ basis.swapaxes(1, 2)
            if sites.has_settled(((mean - before) ** 2).sum(), marginals):
                break
        self.mean, self.covariance = self.mean + step, posterior
        error = np.einsum("mii->i", marginals).reshape(-1, 2).sum(axis=1) / self.antennas
        return SimpleNamespace(step=mean, mean=mean, covariance=marginals, error=error)


class Split:
    def __init__(self, prior):
        modes, self.taps = prior.modes, prior.taps
        self.order, self.antennas = prior.dynamics.order, modes.scale.shape[1]
        by_column = lambda array: np.repeat(array, self.taps, axis=0)  # noqa: E731
        self.scale, self.has_local = by_column(modes.scale), by_column(~modes.is_predictable)
        self.vectors = by_column([modes.basis(k) for k in range(len(prior.snr))]).astype(complex)
        self.is_white = by_column(modes.is_white)
        self.values = by_column(modes.values) * ~self.is_white[:, None]
        self.size = 2 * len(self.scale)
        self.mean = np.zeros((self.antennas, self.order * self.size))
        self.modes = self.local = 0
        self._add(by_column([real_form(matrix) / 2 for matrix in prior.dynamics.stationary]))

    def _at_antennas(self, by_column):
        return over_lags(self.scale.T[:, :, None, None] ** 2 * by_column)

    def _add(self, covariance):
        self.modes = self.modes + self.values[:, :, None, None] * covariance[:, None]
        self.local = self.local + self._at_antennas(covariance * self.is_white[:, None, None])

    def predict(self, for_mean, for_error, noise):
        for_mean, for_error, noise = (array.repeat(self.taps, axis=0) for array in (for_mean, for_error, noise))
        self.mean = self.mean @ over_lags(for_mean).T
        self.local = over_lags(for_error) @ self.local @ over_lags(for_error).T
        self.modes = for_error[:, None] @ self.modes @ for_error[:, None].swapaxes(2, 3)
        self._add(noise)
        return self.mean[:, : self.size]

    def _cavity(self, precision):
        information = precision[:, None, None] * np.eye(2)
        return observed(observed(self.modes, information[:, None]).mean(axis=1), -information)

    def _through_modes(self, variances, vector):
        """D U diag(variances) U^H D for each column."""
        in_modes = np.einsum(
            "cmi,cm->ci", self.vectors.conj(), np.ascontiguousarray(vector).view(complex).T * self.scale
        )
        result = np.einsum("cmi,ci->cm", self.vectors, variances * in_modes) * self.scale
        return np.ascontiguousarray(result.T).view(float)

    def update(self, sites):
        n, power = self.size, (self.scale.T**2).repeat(2, axis=1)
        is_coloured = (~self.is_white).repeat(2)
        by_column = lambda diagonals: diagonals.reshape(self.antennas, -1, 2).mean(axis=(0, 2))  # noqa: E731
        a, dual, mean = np.zeros((3, self.antennas, n))
        cavity = self._cavity(np.zeros(n // 2))
        covariance = (self.local + self._at_antennas(cavity))[:, :n, :n]

        def solve():
            prior = (self.local + self._at_antennas(cavity))[:, :n, :n]
            posterior = observed(prior, sites.information)
            prior_mean = a - cavity[:, 0, 0].repeat(2) * power * dual
            return prior_mean + apply(posterior, sites.score(prior_mean)), posterior, prior

        while True:
            sites.refine(mean, covariance)
            before, (mean, covariance, prior) = mean, solve()
            moved = ((mean - before) ** 2).sum()
            c = cavity[:, 0, 0]
            matched = 1 / by_column(np.einsum("mii->mi", covariance) / power) - 1 / np.where(c, c, 1)
            precision = np.where(self.has_local, by_column(np.einsum("mii->mi", sites.information) * power), matched)
            if is_coloured.any():
                gap = sites.score(mean) - dual
                residual = gap * (1 + precision * c).repeat(2) * is_coloured
                d = self.modes[:, :, 0, 0]
                a_change = self._through_modes(d / (1 + precision[:, None] * d), residual)
                dual_change = residual - precision.repeat(2) * a_change / power
                change = apply(covariance @ np.linalg.inv(prior), a_change - c.repeat(2) * power * dual_change)
                length = min(
                    np.vdot(a_change, gap) / np.vdot(a_change, dual_change + apply(sites.information, change)), 1
                )
                a, dual, mean = a + length * a_change, dual + length * dual_change, mean + length * change
                moved += (change**2).sum()
            if sites.has_settled(moved * (1 if self.has_local.all() else C.slow_settling), covariance):
                break
            fresh = self._cavity(precision)
            if (abs(fresh - cavity)[:, 0, 0] > C.stale_cavity * fresh[:, 0, 0]).any():
                cavity = fresh
                mean, covariance, _ = solve()

        links = self.modes[:, :, 0::2, 0] + 1j * self.modes[:, :, 1::2, 0]
        step = np.hstack([self._through_modes(links[:, :, lag], dual) for lag in range(self.order)])
        step += apply(self.local[:, :, :n], sites.score(mean))
        self.mean = self.mean + step

        bounds = (abs(sites.information) * np.sqrt(power[:, None] * power[:, :, None])).sum(axis=2)
        precision = np.where(self.has_local, bounds.reshape(self.antennas, -1, 2).max(axis=(0, 2)), precision)
        information = precision[:, None, None] * np.eye(2)
        self.local = observed(self.local + self._at_antennas(cavity), sites.information)
        self.local -= self._at_antennas(observed(cavity, information))
        kept = np.tile(self.has_local.repeat(2), self.order)
        self.local *= np.outer(kept, kept)
        self.modes = observed(self.modes, information[:, None])
        error = 2 * by_column(np.einsum("mii->mi", self.local[:, :n, :n]))
        error += 2 * self.modes[:, :, 0, 0].mean(axis=1) * (self.scale**2).mean(axis=1)
        return SimpleNamespace(step=step[:, :n], mean=mean, covariance=covariance, error=error)


class Tracker:
    """The filter in either form, with the tests for mismatch. The prior must be able to tell noise from channel."""

    def __init__(self, prior, converters, form, learns=False):
        self.prior, self.converters, self.is_full, self.learns = prior, converters, form.is_full, learns
        self.form = Dense(prior) if form.ranks else Split(prior)
        users, (columns, antennas) = len(prior.snr), (prior.importance.size, prior.modes.scale.shape[1])
        self.trend, self.usual_information = np.zeros((antennas, 2 * columns)), None
        self.unknown_length = np.ones(antennas)
        self.snr_factor, self.mean_factor, self.variance_factor, self.dispersion = np.ones((4, users))
        self.forgetting, self.steady, self.cusum, self.last_correlation, self.last_ratio = np.zeros((5, users))
        self.since_alarm, self.averaging = (
            np.full(users, C.forgetting_slots),
            np.full(users, C.shortest_average * learns),
        )
        self.averaging = self.averaging.astype(float)
        self.noise_factor, self.noise_slope, self.noise_information = 1.0, 0.0, 10.0 * learns

    def _predict(self):
        dynamics, f = self.prior.dynamics, self.forgetting[:, None, None]
        transition = np.array([real_form(matrix) for matrix in dynamics.transition])
        stationary = np.array([real_form(matrix) / 2 for matrix in dynamics.stationary])
        noise = stationary - transition @ stationary @ transition.swapaxes(1, 2)
        self.channel = self.form.predict(
            transition * np.sqrt(1 - f) * self.mean_factor[:, None, None],
            transition * np.sqrt((1 - f) * self.variance_factor[:, None, None]),
            (1 - f) * noise + f * stationary,
        )
        self.trend *= np.sqrt(1 - self.forgetting).repeat(2 * self.prior.taps)
        self.mean_factor[:], self.variance_factor[:], self.forgetting = 1, 1, self.steady.copy()

    def update(self, levels, rows, row_variance=None, tempering=1):
        """One slot's pilots, or with `row_variance` its data. Returns what the kernels report."""
        is_data = row_variance is not None
        if not is_data:
            self._predict()
        power_factors = self.snr_factor.repeat(self.prior.taps)
        rows = real_form(rows * np.sqrt(power_factors))
        edges = (np.ascontiguousarray(edge.T).view(float) for edge in self.converters.edges(levels))
        lower, upper = (edge - self.channel @ rows.T for edge in edges)
        spread = (np.zeros(rows.shape) if not is_data else np.kron(row_variance * power_factors, np.ones((2, 2)))) / 2
        noise = self.noise_factor / 2 + self.channel**2 @ spread.T
        sites = Sites(rows, lower, upper, noise, self.is_full, tempering, lambda p: p @ spread * self.channel)
        found = self.form.update(sites)
        predicted, self.channel = self.channel, self.channel + found.step

        renewal = 0 if is_data else self.prior.renewal.mean()
        before = self.unknown_length + renewal * (1 - self.unknown_length)
        rate = tempering * self.prior.shared_length.antennas / self.prior.shared_length.coefficients
        self.unknown_length = before / (1 + before * rate * sites.noise_information) * (self.converters.bits == 1)
        result = SimpleNamespace(mean=self.channel.view(complex).T, error=found.error)
        result.unknown_length = self.unknown_length.mean()
        if not is_data:
            latest = np.einsum("mii->mi", sites.information).reshape(len(predicted), -1, 2).mean(axis=2)
            usual = latest if self.usual_information is None else self.usual_information
            least = (rows**2).sum(axis=0)[::2] / (np.pi * ((rows**2).sum() / (2 * len(rows)) + noise[:, :1]))
            self.usual_information = usual = np.maximum(latest + C.information_memory * (usual - latest), least)
            measurement = predicted + found.mean + sites.score(found.mean) / usual.repeat(2, axis=1)
            result.measurement, result.measurement_noise = measurement.view(complex).T, 2 / usual.T
            self._review(predicted, found, sites)
        return result

    def _lag_statistic(self, predicted, found, sites):
        def by_column(array):
            return array.reshape(len(array), -1, 2).sum(axis=(0, 2))

        growth = by_column(self.trend * predicted).clip(0) / (by_column(predicted**2) + 1e-12)
        direction = self.trend - growth.repeat(2) * predicted
        products = direction * sites.score(found.mean)
        information, posterior = (np.einsum("mii->mi", matrix) for matrix in (sites.information, found.covariance))
        expected = direction**2 * information * (1 - information * posterior).clip(0)
        variance = np.maximum(by_column(products**2), by_column(expected))
        self.trend = C.trend_memory * self.trend + found.step
        users = len(self.prior.snr)
        return by_column(products).reshape(users, -1).sum(axis=1) / np.sqrt(
            variance.reshape(users, -1).sum(axis=1) + 1e-30
        )

    def _test_noise(self, sites):
        if self.converters.are_signs and not self.learns:
            return 1, False
        slope, information = sites.noise_slope.sum(), sites.noise_information.sum()
        self.noise_slope += (slope - self.noise_slope) / C.noise_slots
        is_alarmed = abs(self.noise_slope) > C.noise_alarm * information + 2 * np.sqrt(information) + 1
        if not (is_alarmed or self.noise_information):
            return 1, False
        before = 10 if is_alarmed else self.noise_information
        self.noise_information = min(before + C.averaging_growth * information, 20_000)
        return np.exp(np.clip(slope / (self.noise_information + information), -0.5, 0.5)), is_alarmed

    def _review(self, predicted, found, sites):
        prior, is_scale_free = self.prior, self.converters.are_signs
        correlation = self._lag_statistic(predicted, found, sites)
        shares = prior.importance / prior.modes.power[:, None]
        nmse = np.minimum((shares * found.error.reshape(shares.shape)).sum(axis=1), 1)
        explained = prior.importance - shares * found.error.reshape(shares.shape)
        power = (shares * (abs(self.channel.view(complex)) ** 2).mean(axis=0).reshape(shares.shape)).sum(axis=1)
        ratio = np.maximum((power + 1e-4) / (explained.sum(axis=1) + 1e-4), 0.02)
        difference = np.minimum((correlation - self.last_correlation) ** 2 / 2, 9 * self.dispersion.clip(1))
        self.dispersion += (difference - self.dispersion) / C.dispersion_slots
        self.last_correlation = correlation
        dimensions = explained.sum(axis=1) ** 2 / (explained**2).sum(axis=1) * prior.modes.degrees_of_freedom
        dimensions /= self.dispersion.clip(1)
        pooled = np.average(ratio, weights=dimensions)
        evidence = np.maximum(
            dimensions * (ratio - 1 - np.log(ratio)), dimensions.sum() * (pooled - 1 - np.log(pooled))
        )
        noise_change, has_noise_changed = self._test_noise(sites)
        for k in range(len(ratio)):
            self._test_lag(k, correlation[k], nmse[k])
            if is_scale_free and has_noise_changed:
                self.averaging[k] = C.shortest_average
            self._test_power(k, ratio[k], nmse[k], evidence[k] > C.power_alarm)
        if not is_scale_free:
            self.noise_factor *= noise_change
            return
        self.snr_factor /= noise_change
        excess = np.log(pooled) * max(1 - 1 / (dimensions.sum() * np.log(pooled) ** 2), 0)
        rate = C.scale_rate * (self.learns * prior.renewal + self.steady) * self.unknown_length.mean()
        self.mean_factor *= np.exp(-np.minimum(rate, 0.5) * excess / 2)

    def _test_lag(self, k, correlation, nmse):
        self.cusum[k] = max(self.cusum[k] + correlation - C.cusum_drift, 0)
        self.since_alarm[k] += 1
        self.steady[k] *= np.exp(C.steering * np.clip(correlation, -3, 3) - 1 / C.forgetting_slots)
        if self.cusum[k] >= C.lag_alarm:
            share = 1 if self.since_alarm[k] < C.repeat_slots else nmse
            self.forgetting[k] = max(share, self.steady[k])
            self.steady[k] += min(share, C.most_steady_share) / max(self.since_alarm[k], 10)
            self.cusum[k] = self.since_alarm[k] = 0
        self.steady[k] = min(self.steady[k], 0.5)

    def _test_power(self, k, ratio, nmse, is_alarmed):
        if is_alarmed and ratio < min(C.collapse * self.last_ratio[k], 1):
            self.forgetting[k], self.since_alarm[k], self.last_ratio[k] = max(1 - ratio, self.forgetting[k]), 0, 0
            return
        self.last_ratio[k] = ratio
        if is_alarmed or self.averaging[k]:
            self.averaging[k] = (C.shortest_average if is_alarmed else self.averaging[k]) + C.averaging_growth
            change = 1 + (min(ratio, 10) - 1) / self.averaging[k]
            self.snr_factor[k] *= change
            self.variance_factor[k] = 1 / (nmse + change * (1 - nmse))
            self.mean_factor[k] *= np.sqrt(change) * self.variance_factor[k]
