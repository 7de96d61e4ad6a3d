"""What the tracker's kernels are given, keep and return, whatever the form of the covariance.

Antennas lie in (tiles, WIDTH), padded with lanes of weight 0. Covariances are of real parts, so a coefficient of unit
power has the variance 1/2. A column is one coefficient at every antenna, and those of one user follow each other.
"""

from typing import Any, NamedTuple

import numpy as np

Record = Any  # in annotations: an element of a structured array, whose fields a kernel reads as attributes


class Model(NamedTuple):
    weight: np.ndarray  # (tiles, WIDTH): 1 / M
    adc: np.ndarray  # (3, tiles, WIDTH): the step, the outermost level, and the variance of the noise's real part
    importance: np.ndarray  # (columns,): each one's share of its user's power
    transition: np.ndarray  # (K, p, p) complex: F
    process_noise: np.ndarray  # (K, 2 p, 2 p): Q, for unit power
    stationary: np.ndarray  # (K, 2 p, 2 p): P_0, for unit power
    corrections: np.ndarray  # (1,), with the fields of corrections.Filtering


class State(NamedTuple):
    channel: np.ndarray  # (tiles, 2 columns, WIDTH): the mean in the latest slot
    step: np.ndarray  # (tiles, 2 columns, WIDTH): the latest update of it
    trend: np.ndarray  # (tiles, 2 columns, WIDTH): the sum of the recent steps
    error: np.ndarray  # (columns,): the expected squared error, as a mean over the antennas
    amplitudes: np.ndarray  # (columns,): the roots of the users' `snr_factor`
    usual_information: np.ndarray  # (2, tiles, columns, WIDTH): from a slot's pilots, and from its data
    unknown_length: np.ndarray  # (tiles, WIDTH): the share that is left of the variance of an antenna's length
    users: np.ndarray  # (K,) of USER
    common: np.ndarray  # (1,) of COMMON


class Observations(NamedTuple):
    """Consecutive slots. What does not apply has no symbols, and what is the same in all has one slot."""

    levels: np.ndarray  # (slots, symbols, M) complex
    rows: np.ndarray  # (slots, symbols, columns) complex
    thresholds: np.ndarray  # (slots, symbols, M) complex: what was taken off before the ADCs
    row_variance: np.ndarray  # (symbols, columns), if the rows are decided data. They then belong to the latest slot.
    tempering: float  # the power to which the likelihood is raised
    are_signs: bool


class Results(NamedTuple):
    mean: np.ndarray  # (slots, columns, M) complex
    error: np.ndarray  # (slots, columns): as in State
    unknown_length: np.ndarray  # (slots,): as in State, as a mean over the antennas
    measurement: np.ndarray  # (slots or 0, columns, M) complex: what the slot's samples alone say of the channel
    measurement_noise: np.ndarray  # (slots or 0, columns, M): its squared error


def _record(*fields: str) -> np.dtype:
    return np.dtype([(name, np.float32) for name in fields])


USER = _record(
    # From the prior.
    "power",  # at a typical antenna
    "degrees_of_freedom",  # the number of independent antennas that the array is worth
    "renewal",  # the share of its channel's power that the slot before does not predict
    # What the latest update showed.
    "nmse",  # as believed
    "power_ratio",  # the mean's power over what it should be
    "dimensions",  # the complex numbers that this ratio averages
    "correlation",  # of the update with the trend, in standard deviations
    "last_correlation",
    "dispersion",  # the variance that `correlation` really has
    # The test for lag.
    "mean_correlation",
    "cusum",
    "slots_since_alarm",
    "steady_forgetting",  # the share that every slot forgets
    # The test for power.
    "snr_factor",  # the SNR as it has been found, over the prior's
    "least_snr_factor",
    "most_snr_factor",
    "last_ratio",
    "averaging",  # the slots over which `snr_factor` is averaged; 0 until there is cause
    # What the tests ask of the next prediction.
    "forgetting",
    "mean_factor",
    "variance_factor",
)
COMMON = _record(
    "learns",  # 1 if the SNR and the noise are learned from the start, and not only after an alarm
    "is_scale_free",  # 1 if the ADCs give signs about zero, which do not change with the scale of signal and noise
    "can_tell_noise",  # 1 if a spare pilot, or memory, tells the noise from the channel
    "renewal",  # the mean of the users'
    "length_rate",  # the antennas that share a length, over the coefficients that make it up
    "noise_factor",  # the noise's power as it has been found, over the stated one
    "noise_slope",  # the recent slope of the log-likelihood in ln(noise_factor)
    "noise_information",  # the Fisher information that is being averaged; 0 until there is cause
)
