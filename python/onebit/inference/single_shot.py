"""One slot as a likelihood, for estimators that keep nothing from slot to slot."""

import numpy as np

from ..adc.converters import Converters
from ..adc.dither import dither_thresholds
from ..adc.samples import components
from ..transmit.pilots import delayed_copies
from .estimator import Estimator
from .probit import cell_update


class SlotLikelihood:
    """Of z = A x, (tau, M), where x is the (L K, M) channel with each column of A scaled so that its x has unit power.

    Attributes:
        rows: A.
    """

    def __init__(self, estimator: Estimator, levels: np.ndarray) -> None:
        scenario, adcs = estimator.scenario, Converters.of(estimator.scenario)
        self._shape, self._scale = (
            scenario.channel_shape,
            np.sqrt(scenario.tap_powers.T * scenario.channel_power.mean(axis=1)),
        )
        blocks = estimator.pilot_matrix.reshape(scenario.pilot_blocks, -1, scenario.users)
        self.rows = (delayed_copies(blocks, scenario.taps) * self._scale * np.sqrt(scenario.snr)).reshape(
            len(levels), -1
        )
        thresholds = dither_thresholds(scenario, estimator.slot, 1)[0] if scenario.dither else 0
        self._lower, self._upper = (components(edge + thresholds) for edge in adcs.edges(levels))

    def slope_and_curvature(self, z: np.ndarray, variance: float = 0) -> tuple[np.ndarray, float]:
        """Of the log-likelihood in each real part of z, if z is uncertain by that complex variance: the first
        derivative as a complex array, and the mean of minus the second."""
        slope, curvature = cell_update(self._lower, self._upper, components(z), (1 + variance) / 2)
        return slope.view(complex), float(curvature.mean())

    def channel(self, x: np.ndarray) -> np.ndarray:
        return (x.reshape(*self._scale.shape, -1) * self._scale[..., None]).swapaxes(1, 2).reshape(self._shape)
