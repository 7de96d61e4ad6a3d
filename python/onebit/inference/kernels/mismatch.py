"""Tests that stay idle while the scenario is right, and correct the belief when the samples contradict it.

Their constants were set by trial on simulated jumps and wrong scenarios: lower bars react sooner, and cost accuracy
through false alarms.
"""

import numpy as np

from ...compiled.compiling import helper
from ...compiled.lanes import lanes, smaller, splat, total
from .listening import LEAST_SIGN_NOISE
from .sites import Sites
from .state import Model, Room, State

TREND_MEMORY = 0.7  # higher finds a slow lag, lower a jump
DRIFT, LAG_ALARM = 0.5, 7.0  # of the cumulative sum, in standard deviations
FORGETTING_SLOTS = 300  # over which a learned forgetting factor decays
STEERING = 0.006  # of its logarithm by the agreement
REFILL_SLOTS, LARGE_FADE = 8, 0.2  # after so large a fade, the steps that refill the belief agree by themselves
REFILL_BIAS = 2.2  # and so do those after steady forgetting: this times its cube and the root of the antennas
POWER_ALARM = 12.0  # a log-likelihood ratio
MOST_DIMENSIONS = 200  # the belief's own approximations are worth a few per cent of its power
SHORTEST_AVERAGE, LONGEST_AVERAGE = 3, 3000  # slots: short follows steps, long is precise
HOLD = 7  # how much faster than the channel's renewal an unmeasured scale is drawn back
NOISE_INFORMATION = 20_000  # the most that is averaged, which finds the noise to 0.03 dB


@helper
def measure(model: Model, state: State, sites: Sites, room: Room, is_new: bool) -> None:
    """Each column's squared error and believed power, and how far this update follows the latest ones."""
    mean, local, trend = lanes(state.mean), lanes(state.local), lanes(state.trend)
    score, step, weight = lanes(sites.score), lanes(sites.prior_mean), lanes(model.weight)
    size, each = score.shape[1] // mean.shape[1], len(room.by_column) // len(state.users)
    for column in range(len(room.by_column)):
        error = power = agreement = variance = growth = past_growth = surprise = splat(0)
        block, first = 2 * column // size, 2 * column % size
        for tile in range(len(mean)):
            scale = lanes(model.scale)[column // each, tile]
            for part in range(2):
                i, index = first + part, 2 * column + part
                error += weight[tile] * (local[tile, block, i, i] + scale * scale * room.marginal[2, column, 0, 0])
                power += weight[tile] * mean[tile, block, i, 0] * mean[tile, block, i, 0]
                product = weight[tile] * score[tile, index] * trend[tile, index]
                agreement, variance = agreement + product, variance + product * product
                misfit = score[tile, index] * score[tile, index] / (lanes(sites.information)[tile, block, i, i] + 1e-9)
                surprise += weight[tile] * smaller(misfit, 8.0)
                growth += weight[tile] * score[tile, index] * (mean[tile, block, i, 0] - step[tile, index])
                past_growth += weight[tile] * trend[tile, index] * (mean[tile, block, i, 0] - step[tile, index])
                trend[tile, index] = (TREND_MEMORY if is_new else 1.0) * trend[tile, index] + step[tile, index]
        found = room.by_column[column]
        found.error, found.power = max(total(error), 1e-12), total(power)
        # Steady growth is no lag: it undoes the very shrinking that forgetting brings.
        found.agreement = total(agreement) - total(growth) * max(total(past_growth), 0) / (found.power + 1e-9)
        found.agreement_variance, found.surprise = total(variance), 0.5 * total(surprise)


@helper
def review(model: Model, state: State, sites: Sites, room: Room, length_doubt: float) -> None:
    each, pooled, pooled_dimensions = len(room.by_column) // len(state.users), 0.0, 1e-9
    noise_factor = _test_noise(model, state, sites)
    for is_second_pass in (False, True):
        for index in range(len(state.users)):
            error = power = agreement = variance = squares = known = surprise = 0.0
            prior = _prior_power(model, index)
            for column in range(index * each, (index + 1) * each):
                found, importance = room.by_column[column], model.importance[column] / prior
                error, power = error + importance * found.error, power + importance * found.power
                agreement, variance = agreement + found.agreement, variance + found.agreement_variance
                surprise += found.surprise / each
                share = max(importance * (prior - found.error), 1e-9)
                known, squares = known + share, squares + share * share
            ratio, dimensions = (
                max((power + 1e-4) / (known + 1e-4), 0.02),
                min(model.looks[index] * known**2 / squares, MOST_DIMENSIONS),
            )
            if not is_second_pass:
                pooled, pooled_dimensions = pooled + ratio * dimensions, pooled_dimensions + dimensions
                root = 1 / np.sqrt(model.weight[0, 0])  # of the antennas
                agreement = (
                    agreement / np.sqrt(variance + 1e-30) - REFILL_BIAS * root * state.users[index].forgetting ** 3
                )
                _test_lag(state, index, agreement, (surprise - 1.5) * root, error)
                continue
            evidence = max(
                dimensions * _divergence(ratio),
                min(pooled_dimensions, MOST_DIMENSIONS) * _divergence(pooled / pooled_dimensions),
            )
            _learn_power(state, index, ratio, evidence > POWER_ALARM, min(error, 1.0))
            if state.level[0].stays_level:  # signs cannot tell more noise from less signal, where the belief cannot
                user = state.users[index]
                user.gain = min(max(user.gain / noise_factor ** (length_doubt**2), user.least_gain), user.most_gain)
    if state.level[0].stays_level:
        _hold_scale(model, state, sites, pooled / pooled_dimensions)
    else:
        state.level[0].noise = min(max(state.level[0].noise * noise_factor, 1e-6), 1e10)


@helper
def _hold_scale(model: Model, state: State, sites: Sites, ratio: float) -> None:
    """Signs at high SNR leave the overall scale to the prior. The modes take it as measured, and so let it sink;
    a lagging belief lets it swell. Draw the believed power back to the prior's, as the channel is renewed."""
    level, shown = state.level[0], splat(0)
    for tile in range(len(model.weight)):
        shown += lanes(sites.noise_score)[tile, 1] * lanes(model.weight)[tile]
    for index, user in enumerate(state.users):
        renewal = 1e-9 + (level.fading + user.forgetting) * level.signal / (level.signal + 20)
        rate = min(HOLD * renewal / (1 + 0.3 * total(shown) / (len(state.users) * renewal)), 0.5)
        lag = min(user.forgetting / level.fading, 1) if user.forgetting and ratio > 1 else 0
        user.mean_factor *= ratio ** (-0.5 * rate * max(1 - model.own_share[index], lag))


@helper
def _prior_power(model: Model, user: int) -> float:
    power = splat(0)
    for tile in range(len(model.weight)):
        scale = lanes(model.scale)[user, tile]
        power += lanes(model.weight)[tile] * scale * scale
    return total(power)


@helper
def _divergence(power: float) -> float:
    """For each dimension, the log-likelihood ratio of this power against 1."""
    return power - 1 - np.log(power)


@helper
def _test_lag(state: State, index: int, agreement: float, surprise: float, error: float) -> None:
    """Right updates are white, and those of a belief that lags point the same way (Mehra, IEEE Trans. Autom.
    Control 1970). Page's cumulative sum of their agreement raises an alarm, which replaces a fraction of the channel
    with a new one: as much as its error, or more if the last alarm did not do. Frequent alarms add up to a
    forgetting factor, which the agreement then steers. After a jump, samples that still do not fit
    add their surprise."""
    user = state.users[index]
    if user.last_fade > LARGE_FADE and user.quiet_slots < REFILL_SLOTS:
        agreement = 0
    user.evidence = max(user.evidence + agreement + max(surprise, 0) - DRIFT, 0)
    user.agreement += (agreement - user.agreement) / 50
    user.quiet_slots += 1
    user.forgetting = min(user.forgetting * np.exp(STEERING * min(max(agreement, -3), 3) - 1 / FORGETTING_SLOTS), 0.5)
    if user.evidence >= LAG_ALARM:
        user.last_fade = min(max(error, 30 * user.last_fade if user.quiet_slots < 5 else 0), 1)
        user.fade = max(user.last_fade, user.forgetting)
        user.forgetting = min(user.forgetting + 0.8 * min(user.last_fade, 0.15) / max(user.quiet_slots, 10), 0.5)
        user.evidence, user.quiet_slots = 0, 0


@helper
def _learn_power(state: State, index: int, ratio: float, is_alarmed: bool, error: float) -> None:
    """A believed power that is not the prior's means a wrong SNR. From the first alarm on, the gain is averaged
    over ever more slots; the belief is rescaled as if all samples so far had come with it."""
    user = state.users[index]
    has_collapsed, user.last_ratio = is_alarmed and ratio < 0.3 * user.last_ratio, ratio
    if has_collapsed:  # sharp signs of a new channel, which only a belief of zero fits as well as the old ones
        user.fade, user.last_fade, user.quiet_slots, user.last_ratio = 1 - ratio, 1, 0, 0
        return
    if is_alarmed:
        user.averaging = SHORTEST_AVERAGE
    elif not user.averaging:
        return
    user.averaging = min(user.averaging + (0.8 if state.level[0].always_learns else 0.4), LONGEST_AVERAGE)
    factor = 1 + (min(ratio, 10) - 1) / user.averaging
    user.gain = min(max(user.gain * factor, user.least_gain), user.most_gain)
    user.variance_factor = 1 / (error + factor * (1 - error))
    user.mean_factor *= np.sqrt(factor) * user.variance_factor


@helper
def _test_noise(model: Model, state: State, sites: Sites) -> float:
    """The factor by which the noise is to change: a step of Fisher scoring, once there is cause to learn it."""
    level, slope, information = state.level[0], splat(0), splat(0)
    for tile in range(len(model.weight)):
        is_real = lanes(model.weight)[tile] * (1 / model.weight[0, 0])
        slope += is_real * lanes(sites.noise_score)[tile, 0]
        information += is_real * lanes(sites.noise_score)[tile, 1]
    if level.stays_level and not level.always_learns:
        return 1.0
    if level.stays_level and level.signal * LEAST_SIGN_NOISE > 1:  # no sign shows less noise than this
        return min(level.signal * LEAST_SIGN_NOISE, 1.5)
    level.evidence = 0.9 * level.evidence + 0.1 * total(slope)
    if abs(level.evidence) > 0.3 * total(information) + 2 * np.sqrt(total(information)) + 1:
        level.information = 10
    elif not level.information:
        return 1.0
    level.information = min(level.information + 0.5 * total(information), NOISE_INFORMATION + 200 * total(information))
    return np.exp(min(max(total(slope) / (level.information + total(information)), -0.5), 0.5))
