"""The detectors for symbols that follow each other on one carrier."""

import numpy as np

from ..adc.bussgang import Bussgang
from ..adc.converters import Converters
from ..scenario import Scenario
from ..sync.data_phase import Reference, follow_phases, offset_spectrum
from .likelihood import by_likelihood
from .linear import linear_errors, linear_weights

GROUP = 16  # symbols that share a phase
LONG_SLOT = 512  # symbols
CACHED_NUMBERS = 2**16
OFFSET_SPREAD = 0.03  # what is expected, in cycles over the pilots; much more would spoil the estimate too
CLEAR_LINE = 13  # over the fourth power's mean spectrum; noise gets there in one slot of thousands
LEAST_TURN = 0.7  # radians, over the rms error; the ADCs' distortion pulls a loop nearly so far
EVIDENCE = 6.0  # the log-likelihood that following must gain, or it only follows the noise


def detect_single_carrier(
    data: np.ndarray,
    channel: np.ndarray,
    noise: np.ndarray,
    converters: Converters,
    scenario: Scenario,
    method: str,
    turns_back: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """(slots, symbols, K) soft symbols and their squared errors."""
    if method == "likelihood" and not turns_back:
        return by_likelihood(data, channel, converters.settings(noise), scenario.modulation)
    by_user, errors = _combined(data, channel, noise, converters, "zf" if method == "likelihood" else method)
    slots, length, antennas = data.shape
    users = channel.shape[2]
    groups = by_user.shape[2] // GROUP
    phases = turn_back(by_user, errors, scenario) if turns_back else None
    if method != "likelihood" or phases is None:
        return by_user[:, :, :length].swapaxes(1, 2), np.broadcast_to(errors[:, None], (slots, length, users))
    # Each group is a slot of its own, with the channel turned.
    grouped = np.pad(data, [(0, 0), (0, groups * GROUP - length), (0, 0)], "edge").reshape(-1, GROUP, antennas)
    channels = (channel[:, None] * np.exp(1j * phases.swapaxes(1, 2))[:, :, None]).reshape(-1, antennas, users)
    found = by_likelihood(grouped, channels, converters.settings(noise).repeat(groups, axis=0), scenario.modulation)
    soft, variance = (values.reshape(slots, groups * GROUP, users)[:, :length] for values in found)
    return soft, variance


def carrier_phases(
    data: np.ndarray, channel: np.ndarray, noise: np.ndarray, converters: Converters, scenario: Scenario
) -> np.ndarray:
    """(slots, K, groups): how far each user's carrier has turned since the pilots, going by zero forcing."""
    return turn_back(*_combined(data, channel, noise, converters, "zf"), scenario)


def _combined(
    data: np.ndarray, channel: np.ndarray, noise: np.ndarray, converters: Converters, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """A linear detector's (slots, K, symbols), filled up to whole groups, and their (slots, K) squared errors."""
    adc = Bussgang(converters)
    channel = channel.astype(complex)
    weights = linear_weights(channel, method, adc, noise)
    errors = linear_errors(weights, channel, adc, noise).astype(np.float32)
    weights = (weights * adc.unit).astype(np.complex64)
    slots, length, antennas = data.shape
    by_user = np.empty((slots, channel.shape[2], -(-length // GROUP) * GROUP), np.complex64)
    step = 1 + CACHED_NUMBERS // (length * antennas)
    for rows in map(slice, range(0, slots, step), range(step, slots + step, step)):
        by_user[rows, :, :length] = weights[rows] @ converters.levels(data[rows], by_user.dtype).swapaxes(1, 2)
    by_user[:, :, length:] = by_user[:, :, length - 1 : length]
    return by_user, errors


def turn_back(soft: np.ndarray, errors: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Turns (slots, K, symbols) soft symbols of (slots, K) squared errors back to the pilots' phase, in place.

    Returns the (slots, K, groups) phases, which are 0 where following them gains nothing.
    """
    from ..sync.phase_kernel import sum_fourth_powers

    groups, spread = soft.shape[2] // GROUP, min(OFFSET_SPREAD / scenario.pilot_length, 2e-3)
    rows, errors = soft.reshape(-1, groups, GROUP, 1), errors.reshape(-1, 1)
    # A loop that has to find the offset may slip, so it starts from the spectrum's line where that is clear.
    sums = np.empty((len(rows), groups), np.complex64)
    sum_fourth_powers(soft.view(np.float32).reshape(-1, 2 * GROUP), sums.reshape(-1))
    offsets, spectra = offset_spectrum(sums, GROUP)
    is_clear = spectra.max(axis=1) > CLEAR_LINE * spectra.mean(axis=1)
    # In a long slot of QPSK, any turn worth following gives a line.
    chosen = np.flatnonzero(is_clear | (scenario.data_symbols < LONG_SLOT or scenario.modulation != "qpsk"))
    is_clear, errors, turned = is_clear[chosen, None], errors[chosen], rows[chosen]
    first = offsets[spectra[chosen].argmax(axis=1)][:, None] * is_clear
    spreads, variance = (
        np.where(is_clear, min(abs(offsets[1]), spread), spread),
        errors.repeat(groups * GROUP).reshape(turned.shape),
    )
    times = scenario.pilot_length / 2 + GROUP * (np.arange(groups) + 0.5)
    all_data = Reference.of(np.zeros((1, GROUP, 1)), np.ones((1, GROUP, 1)), (scenario.modulation,))
    followed = follow_phases(turned, variance, all_data, times, spreads**2, first)
    is_better = (followed.errors_before - followed.errors) * scenario.data_symbols > EVIDENCE * followed.errors
    is_turning = ((is_better | is_clear) & (abs(followed.phases).max(axis=1) > LEAST_TURN * np.sqrt(errors)))[:, 0]
    phases = np.zeros((len(rows), groups))
    rows[chosen[is_turning]], phases[chosen[is_turning]] = turned[is_turning], followed.phases[is_turning, :, 0]
    return phases.reshape(*soft.shape[:2], groups)
