"""A test of whether samples are in units of the noise, where more than their signs count."""

import numpy as np
from scipy import special

from ..logs import log
from ..scenario import Scenario
from .samples import components

RARE = 1e-4  # the chance that fading alone passes a limit
TOLERANCE = 2.0  # in power, beyond that
FEWEST_SAMPLES = 64  # in a stretch, to show its power
MOST_STRETCHES = 16


def independent_draws(scenario: Scenario) -> float:
    """So many equal, independent coefficients would have as steady a total power as the channel has."""
    strongest = int(scenario.snr.argmax())
    antennas = scenario.antennas
    if not scenario.is_white:
        covariance = scenario.covariance[strongest]
        antennas = covariance.trace().real ** 2 / np.linalg.norm(covariance) ** 2
    return float(antennas * scenario.snr.sum() / scenario.snr[strongest])


def warn_of_another_scale(samples: np.ndarray, scenario: Scenario, has_dither: bool) -> None:
    """Such as volts, or a radio's counts. The loudest stretch counts, since a stream may have pauses."""
    parts = components(samples).ravel()
    stretches = min(len(parts) // (2 * FEWEST_SAMPLES), MOST_STRETCHES)
    if not stretches:
        return
    with np.errstate(over="ignore"):
        powers = np.array([2 * np.square(each, dtype=float).mean() for each in np.array_split(parts, stretches)])
    powers = powers[np.isfinite(powers)]
    dither = scenario.dither_power * scenario.pilot_length / scenario.slot_length
    expected = float(np.mean(scenario.rms**2)) - dither * (not has_dither)
    if not powers.any() or expected / TOLERANCE < powers.mean() < expected * TOLERANCE:
        return
    draws = independent_draws(scenario)
    least, most = 1 + (expected - 1) * special.gammaincinv(draws, [RARE, 1 - RARE]) / draws
    if powers.max() < least / TOLERANCE or powers.mean() > most * TOLERANCE:
        log.warning(
            "the samples' rms is %.3g, but the scenario expects %.3g, so the estimates will be poor. "
            "Scale the samples so that the noise has unit power, and state their true snr_db",
            np.sqrt(powers.mean()),
            np.sqrt(expected),
        )
