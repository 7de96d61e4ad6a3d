"""The part of a scenario that describes the converters and their thresholds."""

from functools import cached_property

import numpy as np

from ..checks import read_only, real_number, whole_number
from .frame import Frame
from .interference import Interference
from .keys import declare, scalar
from .matrix_checks import checked_bits
from .propagation import Propagation


class Adc(Frame, Propagation, Interference):
    adc_bits: int | np.ndarray = declare(
        1,
        lambda _, value, array: checked_bits(value, array.antennas),
        "The ADCs' resolution, 1 to 12. Give one number, or one an antenna.",
        is_list=True,
        fixed=True,
    )
    dither: float = scalar(0.0, real_number, (0, 100), "The rms of known, random thresholds, over the samples' rms.")
    threshold_bits: int = scalar(0, whole_number, (0, 20), "The resolution of adaptive thresholds; 0 for unlimited.")
    feedback_delay: int = scalar(0, whole_number, (0, 1000), "The lag of adaptive thresholds in {unit}.", unit="slots")

    @cached_property
    def dither_power(self) -> float:
        """The variance of the random thresholds, in units of the noise's."""
        sent = (abs(self.pilot_matrix) ** 2).mean(axis=0) * self.snr
        return self.dither**2 * float(1 + sent @ self.channel_power.mean(axis=1))

    @property
    def fading_time(self) -> float:
        """The samples between independent fades, (1 + eta^2) / (1 - eta^2) frames."""
        memory = float(self.eta.max()) ** 2
        return self.frame_length * (1 + memory) / max(1 - memory, 1e-9)

    @cached_property
    def rms(self) -> np.ndarray:
        """Of each antenna's samples over a slot, in units of the noise's, (M,). The ADCs are set for it."""
        sent = ((abs(self.pilot_matrix) ** 2).sum(axis=0) + self.data_length) / self.slot_length * self.snr
        dither = self.dither_power * self.pilot_length / self.slot_length
        interference = 0 if self.interferer_db is None else 10 ** (self.interferer_db / 10)
        return read_only(np.sqrt(1 + dither + interference + sent @ self.channel_power))
