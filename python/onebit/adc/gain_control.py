"""Setting ADCs of several bits for a radio, whose samples come in any units."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..scenario import Scenario
from .converters import Converters
from .samples import components

GAIN_WINDOW = 2**17  # samples; it must span many fades, or the gain control takes them out of the channel
HOLD = 256  # samples between changes of gain


class GainControl:
    """Digitizes at each antenna's measured rms, averaged over about `window` samples. Chunking changes nothing."""

    def __init__(self, antennas: int, bits: ArrayLike, window: int = GAIN_WINDOW) -> None:
        self._converters = Converters(bits, np.ones(antennas))
        self._window = whole_number("the gain control's window", window, HOLD)
        self._power, self._energy, self._seen, self._held = np.zeros(antennas), np.zeros(antennas), 0, 0

    @property
    def rms(self) -> np.ndarray:
        return np.sqrt(self._power)

    def digitize(self, samples: np.ndarray) -> np.ndarray:
        """(n, M). Until the first stretch is complete, each sample meets the rms of those up to it."""
        levels, start = np.empty(samples.shape, np.complex64), 0
        while start < len(samples):
            piece = samples[start : start + HOLD - self._held]
            energy = np.nan_to_num(np.square(abs(piece), dtype=float), posinf=0)
            so_far = (
                (self._energy + energy.cumsum(axis=0)) / (self._held + 1 + np.arange(len(piece)))[:, None]
                if not self._seen
                else self._power
            )
            levels[start : start + len(piece)] = self._converters.digitize(piece / np.sqrt(so_far + 1e-300))
            self._energy += energy.sum(axis=0)
            self._held, start = self._held + len(piece), start + len(piece)
            if self._held == HOLD:
                self._adapt(self._energy / HOLD)
        return levels

    def _adapt(self, latest: np.ndarray) -> None:
        """When users come on the air, the average starts afresh."""
        is_onset = np.median(latest > 4 * self._power) > 0.5
        self._seen = HOLD if is_onset else min(self._seen + HOLD, self._window)
        self._power = self._power + (latest - self._power) * (HOLD / self._seen)
        self._energy, self._held = np.zeros_like(latest), 0


def measured_rms(samples: np.ndarray, count: int) -> np.ndarray:
    """Each antenna's, over finite (n, M) samples of which so many came. A silent one takes the others'."""
    energy = np.einsum("nm,nm->m", *[components(samples)] * 2, dtype=float).reshape(-1, 2).sum(axis=1)
    rms = np.sqrt(energy / max(count, 1))
    return np.where(rms > 1e-9 * rms.max(), rms, rms.max() or 1)


class Digitizer:
    """Gives a scenario's levels, whether a stream holds those already or finer samples. Its start decides which."""

    def __init__(self, scenario: Scenario, source: str = "the stream") -> None:
        self._converters, self._source = Converters.of(scenario), source
        self._gain_control = GainControl(scenario.antennas, scenario.adc_bits)
        self._needs_digitizing: bool | None = False if self._converters.are_signs else None

    def needs_digitizing(self, samples: np.ndarray) -> bool:
        """(n, M)."""
        if self._needs_digitizing is None and np.nan_to_num(samples).any():
            sizes = abs(components(np.ascontiguousarray(samples[:, self._converters.bits > 1])))
            sizes = sizes[sizes > 0]
            if sizes.size >= 256 and sizes.min() == sizes.max():
                bits = self._converters.bits.max()
                raise ValueError(f"{self._source} holds only signs, but adc_bits is {bits}; set it to 1")
            self._needs_digitizing = not self._converters.are_levels(samples[samples.any(axis=1)])
        return self._needs_digitizing is not False

    def levels(self, samples: np.ndarray) -> np.ndarray:
        return self._gain_control.digitize(samples) if self.needs_digitizing(samples) else samples
