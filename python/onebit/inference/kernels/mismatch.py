"""Tests of the model against the samples, and what they do to the belief. docs/adapting.md gives their equations.

They run after every slot's pilots. The next prediction carries out what they ask for.
"""

import numpy as np

from ...compiled.compiling import helper
from ...compiled.lanes import lanes, larger, splat, total
from .records import Model, Record, State
from .sites import Sites

# Limits that keep one wild slot from doing lasting harm.
LEAST_POWER_RATIO, MOST_POWER_RATIO = 0.02, 10.0
MOST_DEVIATIONS = 3.0
MOST_RATE = 0.5  # of a share or a logarithm, in a slot
WATCHED_SLOTS = 50  # over which the learner sees the correlation
LEAST_ALARM_SPACING = 10  # slots
# Averages stop growing here, so that they can still follow a drift.
LONGEST_AVERAGE = 3000  # slots
FIRST_NOISE_INFORMATION, MOST_NOISE_INFORMATION = 10.0, 20_000.0


@helper
def measure_fit(model: Model, state: State, sites: Sites) -> None:
    """Each user's statistics of the pilots' update, before that is added to the channel."""
    taps = len(state.error) // len(state.users)
    for index, user in enumerate(state.users):
        error = power = explained = explained_squares = correlation = variance = 0.0
        for column in range(index * taps, (index + 1) * taps):
            importance = model.importance[column] / user.power
            share = max(importance * (user.power - state.error[column]), 1e-9)
            column_power, column_correlation, column_variance = _correlate(model, state, sites, column)
            error += importance * state.error[column]
            power += importance * column_power
            explained += share
            explained_squares += share * share
            correlation += column_correlation
            variance += column_variance
        user.nmse = min(error, 1.0)
        user.power_ratio = max((power + 1e-4) / (explained + 1e-4), LEAST_POWER_RATIO)
        user.dimensions = user.degrees_of_freedom * explained**2 / explained_squares
        user.correlation = correlation / np.sqrt(variance + 1e-30)


@helper
def _correlate(model: Model, state: State, sites: Sites, column: int) -> tuple[float, float, float]:
    """Returns the updated mean's power, the score's correlation with the trend, and its variance. Renews the trend."""
    corrections = model.corrections[0]
    weight = lanes(model.weight)
    channel = lanes(state.channel)[:, 2 * column :]
    trend = lanes(state.trend)[:, 2 * column :]
    along = predicted_power = splat(0)
    for tile in range(len(weight)):
        for part in range(2):
            along += weight[tile] * trend[tile, part] * channel[tile, part]
            predicted_power += weight[tile] * channel[tile, part] * channel[tile, part]
    # Steady growth is no lag: it undoes the very shrinking that forgetting brings.
    growth = max(total(along), 0) / (total(predicted_power) + 1e-12) if corrections.ignores_growth else 0

    block, first = divmod(2 * column, sites.information.shape[2])
    power = correlation = observed_variance = expected_variance = splat(0)
    for tile in range(len(weight)):
        for part in range(2):
            step = lanes(state.step)[tile, 2 * column + part]
            updated = channel[tile, part] + step
            power += weight[tile] * updated * updated
            direction = weight[tile] * (trend[tile, part] - growth * channel[tile, part])
            product = direction * lanes(sites.score)[tile, 2 * column + part]
            correlation += product
            observed_variance += product * product
            # Repeated signs give tiny scores of one sign, which their own variance would make look large.
            information = lanes(sites.information)[tile, block, first + part, first + part]
            posterior = lanes(sites.covariance)[tile, block, first + part, first + part]
            expected_variance += direction * direction * information * larger(1 - information * posterior, 0.0)
            trend[tile, part] = corrections.trend_memory * trend[tile, part] + step
    variance = max(total(observed_variance), total(expected_variance) if corrections.expects_variance else 0)
    return total(power), total(correlation), variance


@helper
def review(model: Model, state: State, sites: Sites, unknown_length: float) -> None:
    corrections = model.corrections[0]
    common = state.common[0]
    pooled_ratio = 0.0
    pooled_dimensions = 1e-9
    for user in state.users:
        _allow_for_dispersion(corrections, user)
        pooled_ratio += user.power_ratio * user.dimensions
        pooled_dimensions += user.dimensions
    pooled_ratio /= pooled_dimensions
    pooled_evidence = _power_evidence(pooled_ratio, pooled_dimensions) if corrections.pools_users else 0.0
    noise_change, has_noise_changed = _test_noise(model, state, sites)
    for user in state.users:
        _test_lag(corrections, user)
        evidence = max(_power_evidence(user.power_ratio, user.dimensions), pooled_evidence)
        if common.is_scale_free and has_noise_changed:
            user.averaging = corrections.shortest_average
        _test_power(corrections, user, evidence > corrections.power_alarm)
        if common.is_scale_free:  # signs cannot tell more noise from less signal
            user.snr_factor /= noise_change
            _hold_scale(corrections, common, user, unknown_length, _beyond_chance(pooled_ratio, pooled_dimensions))
        user.snr_factor = min(max(user.snr_factor, user.least_snr_factor), user.most_snr_factor)
    if not common.is_scale_free:
        common.noise_factor = min(max(common.noise_factor * noise_change, 1e-6), 1e10)


@helper
def _allow_for_dispersion(corrections: Record, user: Record) -> None:
    """If the antennas are more alike than the prior says, every statistic varies more, and they count for fewer.

    Successive differences measure that, since a lag does not change them (von Neumann, Ann. Math. Stat. 1941).
    """
    difference = 0.5 * (user.correlation - user.last_correlation) ** 2
    difference = min(difference, MOST_DEVIATIONS**2 * max(user.dispersion, 1))
    user.last_correlation = user.correlation
    user.dispersion += (difference - user.dispersion) / corrections.dispersion_slots
    user.dimensions /= max(user.dispersion, 1)


@helper
def _power_evidence(ratio: float, dimensions: float) -> float:
    """The log-likelihood ratio of this power against 1."""
    return dimensions * (ratio - 1 - np.log(ratio))


@helper
def _beyond_chance(ratio: float, dimensions: float) -> float:
    """The logarithm of a power ratio, shrunk by its variance of 1 / dimensions (James and Stein, 1961)."""
    logarithm = np.log(ratio)
    return logarithm * max(1 - 1 / (dimensions * logarithm**2 + 1e-30), 0)


@helper
def _hold_scale(corrections: Record, common: Record, user: Record, unknown_length: float, excess: float) -> None:
    """Sharp signs leave the scale to the prior, and a wrong model of the fading lets it drift. Where the model is in
    doubt, draw the logarithm of the power's `excess` back as the channel is renewed."""
    rate = corrections.scale_rate * (common.learns * user.renewal + user.steady_forgetting) * unknown_length
    user.mean_factor *= np.exp(-0.5 * min(rate, MOST_RATE) * excess)


@helper
def _test_lag(corrections: Record, user: Record) -> None:
    """Right updates are white, and those of a belief that lags point the same way (Mehra, IEEE Trans. Autom. Control
    1970). The cumulative sum of their correlation raises an alarm (Page, Biometrika 1954)."""
    user.cusum = max(user.cusum + user.correlation - corrections.cusum_drift, 0)
    user.mean_correlation += (user.correlation - user.mean_correlation) / WATCHED_SLOTS
    user.slots_since_alarm += 1
    steering = corrections.steering * min(max(user.correlation, -MOST_DEVIATIONS), MOST_DEVIATIONS)
    user.steady_forgetting *= np.exp(steering - 1 / corrections.forgetting_slots)
    if user.cusum >= corrections.lag_alarm:
        share = 1 if user.slots_since_alarm < corrections.repeat_slots else user.nmse
        user.forgetting = max(share, user.steady_forgetting)
        user.steady_forgetting += min(share, corrections.most_steady_share) / max(
            user.slots_since_alarm, LEAST_ALARM_SPACING
        )
        user.cusum = 0
        user.slots_since_alarm = 0
    user.steady_forgetting = min(user.steady_forgetting, MOST_RATE)


@helper
def _test_power(corrections: Record, user: Record, is_alarmed: bool) -> None:
    """A believed power that is not the prior's means a wrong SNR. From the first alarm on, the SNR is averaged over
    ever more slots, and the belief is rescaled as if all samples so far had come with it."""
    ratio = user.power_ratio
    if is_alarmed and ratio < min(corrections.collapse * user.last_ratio, 1):
        # Sharp signs of a new channel, which only a belief near zero fits as well as the old ones.
        user.forgetting = max(1 - ratio, user.forgetting)
        user.slots_since_alarm = 0
        user.last_ratio = 0
        return
    user.last_ratio = ratio
    if is_alarmed:
        user.averaging = corrections.shortest_average
    elif not user.averaging:
        return
    user.averaging = min(user.averaging + corrections.averaging_growth, LONGEST_AVERAGE)
    change = 1 + (min(ratio, MOST_POWER_RATIO) - 1) / user.averaging
    user.snr_factor *= change
    if corrections.rescales_belief:
        user.variance_factor = 1 / (user.nmse + change * (1 - user.nmse))
        user.mean_factor *= np.sqrt(change) * user.variance_factor


@helper
def _test_noise(model: Model, state: State, sites: Sites) -> tuple[float, bool]:
    """The factor by which the noise is to change, and whether there is an alarm.

    The factor is a step of Fisher scoring, once there is cause to learn the noise.
    """
    corrections = model.corrections[0]
    common = state.common[0]
    if not (corrections.tests_noise and common.can_tell_noise) or (common.is_scale_free and not common.learns):
        return 1.0, False
    slopes = informations = splat(0)
    for tile in range(len(model.weight)):
        is_antenna = lanes(model.weight)[tile] / model.weight[0, 0]
        slopes += is_antenna * lanes(sites.noise_score)[tile, 0]
        informations += is_antenna * lanes(sites.noise_score)[tile, 1]
    slope = total(slopes)
    information = total(informations)
    common.noise_slope += (slope - common.noise_slope) / corrections.noise_slots
    is_alarmed = abs(common.noise_slope) > corrections.noise_alarm * information + 2 * np.sqrt(information) + 1
    if is_alarmed:
        common.noise_information = FIRST_NOISE_INFORMATION
    elif not common.noise_information:
        return 1.0, False
    common.noise_information += corrections.averaging_growth * information
    common.noise_information = min(common.noise_information, MOST_NOISE_INFORMATION)
    return np.exp(min(max(slope / (common.noise_information + information), -MOST_RATE), MOST_RATE)), is_alarmed
