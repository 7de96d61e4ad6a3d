"""The rule that chooses the form of the tracker's covariance. docs/method.md states it in words."""

from typing import NamedTuple

import numpy as np

from ..adc.converters import distortion
from .prior import NEARLY_ORTHOGONAL, Prior, significant_modes

# A covariance costs the cube of its size. Few always have a full one; more, only where it pays.
MOST_MODES = 0, 32, 192  # with no reason for a dense covariance, with one, and with both
FEW_COLUMNS, MOST_COLUMNS = 8, 32


class Form(NamedTuple):
    ranks: tuple[int, ...]  # each user's modes in a dense covariance; none for the split
    is_full: bool  # whether an antenna's covariance spans all columns


def choose_form(prior: Prior, adc: np.ndarray, snr: np.ndarray, symbols: int, request: str, is_live: bool) -> Form:
    """For these ADCs, each user's linear `snr`, and so many `symbols` a slot.

    `request` is the scenario's `error_covariance`. A live receiver cannot wait for a large covariance.
    """
    modes = prior.modes
    # Where the ADCs' distortion is above the noise, levels fix a channel's direction far better than its length.
    is_distorted = distortion(adc[1] + 1, snr @ modes.power) > 1
    is_leaky = prior.leakage > NEARLY_ORTHOGONAL
    energy = prior.pilot_energy * symbols / len(prior.pilots) * snr * modes.power
    ranks = significant_modes(modes.values, energy, prior.dynamics).sum(axis=1)
    reasons = int(modes.is_predictable.any()) + int((is_distorted or is_leaky) and not modes.is_white.all())
    are_few = ranks.sum() * prior.taps <= MOST_MODES[reasons]
    if request == "dense" or (request == "default" and are_few and not is_live):
        return Form(tuple(ranks.tolist()), is_full=True)
    columns = prior.importance.size
    pays = is_leaky or (is_distorted and columns <= MOST_COLUMNS)
    return Form((), is_full=columns <= FEW_COLUMNS or (pays and not is_live))
