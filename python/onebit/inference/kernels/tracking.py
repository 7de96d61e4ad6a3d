"""The tracker's loop over slots, for each form of the covariance. Both return the rounds that they took."""

import numpy as np

from ...compiled.compiling import Kernel, helper
from ...compiled.lanes import WIDTH, lanes, larger, splat, total, where_below
from .dense import Dense, predict_dense, update_dense
from .mismatch import measure_fit, review
from .observation import sample_power, set_cells
from .records import Model, Observations, Results, State
from .sites import Rows, Sites
from .split import Split, predict_split, update_split

MOST_POWER = 1e6  # of the mean, over the prior's; beyond it the belief has diverged


@Kernel
def track_split(
    model: Model, state: State, split: Split, rows: Rows, sites: Sites, seen: Observations, out: Results
) -> int:
    rounds = 0
    for slot in range(len(seen.levels)):
        if not len(seen.row_variance):
            predict_split(model, state, split)
        if seen.levels.shape[1]:
            set_cells(model, state, rows, sites, seen, slot)
            rounds += update_split(model, state, split, rows, sites, seen)
            _conclude(model, state, rows, sites, seen, out, slot)
    return rounds


@Kernel
def track_dense(
    model: Model, state: State, dense: Dense, rows: Rows, sites: Sites, seen: Observations, out: Results
) -> int:
    rounds = 0
    for slot in range(len(seen.levels)):
        if not len(seen.row_variance):
            predict_dense(model, state, dense)
        if seen.levels.shape[1]:
            set_cells(model, state, rows, sites, seen, slot)
            rounds += update_dense(model, state, dense, rows, sites, seen)
            _conclude(model, state, rows, sites, seen, out, slot)
    return rounds


@helper
def _conclude(
    model: Model, state: State, rows: Rows, sites: Sites, seen: Observations, out: Results, slot: int
) -> None:
    """Take the step, report, and test the model."""
    is_data = len(seen.row_variance) > 0
    if len(out.measurement):
        usual = state.usual_information[int(is_data)]
        _follow_information(model, rows, sites, seen.tempering, usual)
        _report_measurement(state, sites, usual, out.measurement[slot], out.measurement_noise[slot])
    if not is_data:
        measure_fit(model, state, sites)
    for column in range(len(state.error)):
        power = splat(0)
        for tile in range(len(state.channel)):
            for index in range(2 * column, 2 * column + 2):
                mean = lanes(state.channel)[tile, index] + lanes(state.step)[tile, index]
                lanes(state.channel)[tile, index] = mean
                power += mean * mean * lanes(model.weight)[tile]
        is_sound = total(power) < MOST_POWER * state.users[column * len(state.users) // len(state.error)].power
        out.error[slot, column] = state.error[column] if is_sound else np.nan
        for antenna in range(out.mean.shape[2]):
            parts = state.channel[antenna // WIDTH, 2 * column :, antenna % WIDTH]
            out.mean[slot, column, antenna] = complex(parts[0], parts[1])
    out.unknown_length[slot] = _follow_length(model, state, sites, seen)
    if not is_data:
        review(model, state, sites, out.unknown_length[slot])


@helper
def _follow_length(model: Model, state: State, sites: Sites, seen: Observations) -> float:
    """A scalar Kalman filter's variance. Signs show a length only against the noise, so they say as much of it.

    Thresholds, and further bits, show it as well as they show anything.
    """
    unknown = lanes(state.unknown_length)
    renewal = 0 if len(seen.row_variance) else state.common[0].renewal
    rate = state.common[0].length_rate * seen.tempering
    mean = splat(0)
    for tile in range(len(unknown)):
        before = unknown[tile] + renewal * (1 - unknown[tile])
        after = before / (1 + before * rate * lanes(sites.noise_score)[tile, 1])
        unknown[tile] = (
            splat(0) if seen.thresholds.shape[1] else where_below(lanes(model.adc)[1, tile], 2.0, after, 0.0)
        )
        mean += unknown[tile] * lanes(model.weight)[tile]
    return total(mean)


@helper
def _follow_information(model: Model, rows: Rows, sites: Sites, tempering: float, usual: np.ndarray) -> None:
    """A running mean of the sites' precision for each column at each antenna.

    Sharp signs can say nothing for many slots, so it never falls below half of what a linear receiver gets from them.
    """
    size = sites.information.shape[2]
    memory = model.corrections[0].information_memory
    power = sample_power(rows)
    for column in range(usual.shape[1]):
        block, i = divmod(2 * column, size)
        for tile in range(len(usual)):
            information = lanes(sites.information)[tile, block]
            latest = 0.5 * (information[i, i] + information[i + 1, i + 1])
            before = lanes(usual)[tile, column]
            recent = where_below(0.0, before, latest + memory * (before - latest), latest)
            least = tempering * rows.energy[2 * column] / (np.pi * (power + lanes(sites.noise)[tile, 0]))
            lanes(usual)[tile, column] = larger(recent, least + 1e-12)


@helper
def _report_measurement(
    state: State, sites: Sites, usual: np.ndarray, measurement: np.ndarray, noise: np.ndarray
) -> None:
    """One Newton step from the posterior mean on the likelihood alone, with the `usual` information."""
    for column in range(len(measurement)):
        for antenna in range(measurement.shape[1]):
            tile, lane = antenna // WIDTH, antenna % WIDTH
            variance = np.float32(1) / usual[tile, column, lane]
            predicted = state.channel[tile, 2 * column :, lane]
            step = sites.mean[tile, 2 * column :, lane]
            score = sites.score[tile, 2 * column :, lane]
            real = predicted[0] + step[0] + variance * score[0]
            imaginary = predicted[1] + step[1] + variance * score[1]
            measurement[column, antenna] = complex(real, imaginary)
            noise[column, antenna] = 2 * variance
