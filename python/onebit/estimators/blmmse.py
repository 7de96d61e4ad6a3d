"""The single-shot Bussgang LMMSE estimator."""

import numpy as np

from .kalman import Kalman


class Blmmse(Kalman):
    """h^ = R B^H C_r^-1 r, from one slot alone. That is the Kalman filter with no memory."""

    _trusts_eta = False

    def _eta(self) -> np.ndarray:
        return np.zeros(self.scenario.users)
