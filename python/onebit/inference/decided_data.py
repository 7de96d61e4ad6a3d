"""Decided data as more rows of the tracker's update."""

from typing import NamedTuple

import numpy as np

from ..adc.converters import distortion
from ..scenario import Scenario
from ..transmit.constellations import CONSTELLATIONS
from ..transmit.pilots import delayed_copies
from . import corrections
from .prior import Prior

MOST_DATA = 10  # symbols for each pilot, beyond which the feedback grows no more


class Decisions(NamedTuple):
    """A slot's data, without prefixes."""

    levels: np.ndarray  # (samples, M)
    sent: np.ndarray  # (samples, K): the posterior mean of what the users sent
    variance: np.ndarray  # (symbols, K): the posterior variance of their symbols
    tempering: float  # the power to which their likelihood is raised
    turning: np.ndarray | None = None  # (samples, K): the phasors of carrier offsets, which act after the echoes


def data_rows(prior: Prior, decisions: Decisions, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The (samples, columns) rows, and the variance of their entries."""
    size = scenario.subcarriers or 1
    symbols = decisions.sent.reshape(-1, size, scenario.users)
    copies = delayed_copies(symbols, scenario.taps)
    rows = prior.rows(copies if decisions.turning is None else copies * decisions.turning[:, None])
    variance = decisions.variance
    powers = prior.snr[:, None] * prior.importance
    if scenario.subcarriers:  # the FFT spreads it evenly in time, but a column that lies in the guard bands gets none
        variance = variance.reshape(len(symbols), -1, scenario.users).mean(axis=1).repeat(size, axis=0)
        powers = (abs(np.fft.fft(prior.weights, size, axis=1)[:, scenario.used_tones]) ** 2).mean(axis=1)
    return rows, variance.repeat(scenario.taps, axis=1) * powers.astype(np.float32).ravel()


def tempering(scenario: Scenario, variance: float, snr: float) -> float:
    """The power to which the data's likelihood is raised, if the decisions have this mean variance.

    Decisions feed back the estimate that they were made with: the more, the less certain they are, the fewer antennas a
    user has, and the more the ADCs distort. `snr` is all users' power over the noise and the error.
    """
    constants = corrections.FITTING
    feedback = constants.feedback * variance * scenario.users / scenario.antennas
    feedback *= min(scenario.data_length / scenario.pilot_length, MOST_DATA)
    if not scenario.subcarriers:
        feedback *= (1 + distortion(2.0**scenario.adc_bits, snr)) ** constants.distorted_feedback
    else:
        # OFDM turns the distortion into noise. But a subcarrier can settle on wrong decisions, which a tracker keeps.
        points = len(CONSTELLATIONS[scenario.modulation])
        feedback *= 1 + constants.subcarrier_feedback * (points / scenario.antennas) ** 2
    return 1 / (1 + feedback)
