"""The Bussgang-Kalman tracker: Algorithm 1 of Kim and Choi, IEEE GLOBECOM 2018."""

import numpy as np

from ..adc.bussgang import Bussgang
from ..adc.converters import Converters
from ..adc.samples import REAL_TYPES
from ..inference.estimator import Estimator
from ..inference.general_filter import GeneralFilter
from ..inference.split_filter import SplitFilter
from ..inference.split_model import splits_by_user
from ..inference.taps_as_users import TapsAsUsers
from ..scenario import SPATIAL_KEYS, Scenario


class Kalman(Estimator):
    """A Kalman filter on the Bussgang model r = B h + n, whose noise n it takes as Gaussian and white in time.

    Both paths give Algorithm 1's result. `fast_path` tells whether the pilots allow the split by user. That split
    does not survive echoes, so with more taps than one the ADCs' distortion is taken as white noise.
    """

    _trusts_eta = True

    def _build(self) -> None:
        model, noise = self._model()
        tolerance = 1e-6 if self.dtype == np.complex64 else 1e-11
        self.fast_path = (
            self._columns.are_orthogonal if self.scenario.taps > 1 else splits_by_user(model.pilot_matrix, tolerance)
        )
        self._filter = (SplitFilter if self.fast_path else GeneralFilter)(
            model, noise, self._columns.spread(self._eta()), self.dtype
        )

    def _model(self) -> tuple[Scenario, np.ndarray | None]:
        """The narrowband scenario that the filter runs on, and the noise if it is to ignore the ADCs."""
        scenario, noise = (
            self.scenario if self.takes_analog else self.scenario.with_dither_as_noise(),
            self._analog_noise(),
        )
        self._columns, self._input_scale = TapsAsUsers(scenario), None
        if noise is None and scenario.taps > 1:
            adc = Bussgang(Converters.of(scenario))
            power = 1 + ((abs(scenario.pilot_matrix) ** 2).mean(axis=0) * scenario.snr) @ scenario.channel_power
            self._input_scale = (adc.unit / adc.gain(power)).astype(REAL_TYPES[self.dtype])
            noise = np.tile(1 + adc.distortion(power) / adc.gain(power) ** 2, (scenario.pilot_length, 1))
        return self._columns.scenario, noise

    def _analog_noise(self) -> np.ndarray | None:
        """The noise variance of each (tau, M) sample, for a filter that has no quantizer before it."""
        return None

    def _eta(self) -> np.ndarray:
        return self.scenario.eta

    def _forget(self) -> None:
        self._filter.reset()

    def _retune(self, changed: set[str]) -> None:
        if changed & {"snr_db", "dither", *SPATIAL_KEYS}:
            self._filter.remodel(*self._model())
        self._filter.set_eta(self._columns.spread(self._eta()))

    def _update(self, pilots: np.ndarray, phasors: np.ndarray | None, estimates: np.ndarray, error: np.ndarray) -> None:
        if self._input_scale is not None:
            pilots = self._converters.levels(pilots, self.dtype) * self._input_scale
        self._columns.update(self._filter.update, pilots, phasors, estimates, error)

    def _coast(self, slots: int) -> tuple[np.ndarray, np.ndarray]:
        channel, error = self._columns.gathered(*(part[None] for part in self._filter.coast(slots)))
        return channel[0], error[0]
