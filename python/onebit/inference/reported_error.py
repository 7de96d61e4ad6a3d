"""The error that the tracker reports: its belief's own, and what a Gaussian belief misses of a length.

Signs far above the noise do not change if a channel vector is scaled. Its length is then as uncertain as the prior
leaves it, which for n complex coefficients is a relative variance of 1 / (4 n). A Gaussian belief takes repeated signs
as news of it, and holds too little of that. This shapes the report only, never the estimate.
"""

import numpy as np

from . import corrections
from .prior import Prior


def reported_error(prior: Prior, error: np.ndarray, unknown_length: np.ndarray) -> np.ndarray:
    """Each user's squared error, (slots, K), from the belief's (slots, columns) at a typical antenna."""
    constants = corrections.FITTING
    believed = prior.by_user(error) / prior.modes.power
    length_variance = (1 - believed).clip(0) * unknown_length[:, None] / (4 * prior.shared_length.coefficients)
    nmse = np.maximum(believed + constants.missed_length * length_variance, constants.least_length * length_variance)
    return nmse * prior.modes.power * prior.modes.scale.shape[1]
