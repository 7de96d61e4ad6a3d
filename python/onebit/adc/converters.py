"""Uniform, mid-rise ADCs of 1 to 12 bits. Their output is a *level*: an odd integer in I and in Q."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..scenario import Scenario, require_scenario
from .quantizer import signs
from .samples import REAL_TYPES, all_finite, as_complex, components
from .scale_check import warn_of_another_scale

# The step with the least squared error for a Gaussian of unit variance, by bits (Max, IRE Trans. Inf. Theory 1960).
BEST_STEPS = (1.596, 0.9957, 0.586, 0.3352, 0.1881, 0.1041, 0.05687, 0.03076, 0.0165, 0.008785, 0.00465, 0.002448)
FINEST_BITS = len(BEST_STEPS)
FAR_EDGE = 1e6  # of an outermost cell, as a level


class Converters:
    """One ADC for I and one for Q at each antenna, set for complex samples of the given rms.

    Attributes:
        bits, rms, step, top: (M,). A level l stands for l step / 2, and the outermost is `top`.
        are_signs: whether all have one bit.
    """

    def __init__(self, bits: ArrayLike, rms: np.ndarray) -> None:
        self.bits, self.rms = np.broadcast_to(bits, rms.shape), rms
        self.step = np.take(BEST_STEPS, self.bits - 1) * rms * np.sqrt(0.5)
        self.top = 2**self.bits - 1
        self.are_signs = bool((self.bits == 1).all())

    @classmethod
    def of(cls, scenario: Scenario) -> "Converters":
        return cls(scenario.adc_bits, scenario.rms)

    def digitize(self, samples: np.ndarray) -> np.ndarray:
        """(..., M) complex samples as levels. Zero counts as positive, and a non-finite sample becomes NaN."""
        real = REAL_TYPES[samples.dtype]
        with np.errstate(over="ignore", invalid="ignore"):
            parts = components(samples) * (1 / self.step).astype(real).repeat(2)
        np.floor(parts, out=parts)
        np.minimum(parts, -1, out=parts, where=components(samples) < 0)  # the product may have underflowed
        parts += parts + 1
        top = self.top.astype(real).repeat(2)
        levels = parts.clip(-top, top, out=parts).view(samples.dtype)
        if not all_finite(samples):
            levels[~np.isfinite(samples)] = complex(np.nan, np.nan)
        return levels

    def are_levels(self, samples: np.ndarray) -> bool:
        """Whether (..., M) samples can have come from these ADCs. One-bit antennas take anything, and all take NaN."""
        if self.are_signs:
            return True
        parts = components(samples)
        with np.errstate(invalid="ignore"):
            halves = (parts + 1) * 0.5
            is_wrong = (halves != np.floor(halves)) | (abs(parts) > self.top.repeat(2))
        return not (is_wrong & self._is_fine & np.isfinite(parts)).any()

    def require_levels(self, samples: np.ndarray) -> None:
        if not self.are_levels(samples):
            raise ValueError(
                f"with adc_bits {self.bits.max()}, I and Q must be odd integers from -{self.top.max()} to "
                f"{self.top.max()}; pass the samples through onebit.digitize, or a Quantizer block with those bits"
            )

    def levels(self, samples: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Of finite samples that `are_levels`, with the signs of those at one-bit antennas."""
        if self.are_signs:
            return signs(samples, dtype)
        return np.where(self.bits > 1, samples, signs(samples, dtype)).astype(dtype, copy=False)

    def edges(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper edges of the cells of (..., M) levels, in I and in Q."""
        parts = components(levels.astype(complex))
        top = self.top.repeat(2)
        half_step = self.step.repeat(2) / 2
        lower = np.where(parts > -top, parts - 1, -FAR_EDGE) * half_step
        upper = np.where(parts < top, parts + 1, FAR_EDGE) * half_step
        return lower.view(complex), upper.view(complex)

    def settings(self, noise: ArrayLike) -> np.ndarray:
        """(..., 3, M), as the kernels take them: the step, the outermost level, and the noise's power."""
        return np.stack(np.broadcast_arrays(self.step, self.top, noise), axis=-2)

    @cached_property
    def _is_fine(self) -> np.ndarray:
        return (self.bits > 1).repeat(2)


def distortion(cell_count: np.ndarray | float, snr: float) -> float:
    """Roughly, the ADCs' distortion over the noise, if they have so many cells. At one bit it is (pi / 2 - 1) snr."""
    return float(4 * (np.pi / 2 - 1) * np.mean(1 / cell_count**2) * snr)


def digitize(samples: ArrayLike, scenario: Scenario) -> np.ndarray:
    """What the scenario's ADCs make of (..., M) samples in units of the noise: +-1, +-3, ... in I and in Q."""
    array = as_complex(samples)
    if array.shape[-1:] != (require_scenario(scenario).antennas,):
        raise ValueError(f"samples must have shape (..., {scenario.antennas}), not {array.shape}")
    converters = Converters.of(scenario)
    if not converters.are_signs:
        warn_of_another_scale(array, scenario, has_dither=True)
    return converters.digitize(array)
