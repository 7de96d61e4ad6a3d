"""The base of a detector that lives outside the package."""

import numpy as np
from numpy.typing import ArrayLike

from ..adc.bussgang import Bussgang
from ..adc.converters import Converters
from ..outside_code.calling import returned_array, running
from ..scenario import Scenario
from ..transmit.constellations import CONSTELLATIONS, nearest_symbols
from .single_carrier import GROUP


class Detector:
    """A subclass writes `detect`, and is then given, or named as `file.py:Class`, wherever a detector is chosen.

    Attributes:
        levels: those of the slot at hand, as the ADCs gave them.
        step: (M,). A level l means that the sample's part lay within one half of a step from l step / 2, or beyond
            that for the outermost levels.
    """

    levels: np.ndarray
    step: np.ndarray
    _needs_whole_slots = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def detect(self, samples: np.ndarray, channel: np.ndarray) -> ArrayLike:
        """From one slot's (data samples, M) samples to its (symbols a slot, K) symbols, soft or hard, of unit power.

        `channel` is the estimate times the root of the SNR. The samples are the levels over each antenna's Bussgang
        gain, so they are the channel times the symbols, plus noise of unit power and the ADCs' distortion.

        Where the carriers turn, it is called for a stretch of the slot at a time, with the channel as it is there.
        """
        raise NotImplementedError("a detector must have a method detect(self, samples, channel)")

    def process(
        self, levels: np.ndarray, channels: np.ndarray, converters: Converters, phases: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For many slots. `phases`, (slots, K, groups), are what each user's carrier has turned by in each group."""
        scenario = self.scenario
        soft = np.empty((len(levels), scenario.symbols_per_slot, scenario.users), np.complex64)
        adc = Bussgang(converters)
        self.step = converters.step
        for slot, channel in enumerate(channels):
            power = 1 + (abs(channel) ** 2).sum(axis=-1).reshape(-1, scenario.antennas).sum(axis=0)
            samples = levels[slot] * (adc.unit / adc.gain(power))
            if phases is None or not phases[slot].any():
                soft[slot] = self._detect_checked(levels[slot], samples, channel, soft.shape[1])
            else:
                turned = channel * np.exp(1j * phases[slot].T)[:, None]
                soft[slot] = self.detect_in_stretches(levels[slot], samples, turned, GROUP, GROUP)
        return soft, squared_errors(soft, scenario.modulation)

    def detect_in_stretches(
        self, levels: np.ndarray, samples: np.ndarray, channels: np.ndarray, length: int, symbols: int
    ) -> np.ndarray:
        """One slot, whose channel changes after every `length` samples, which carry so many `symbols`."""
        total = self.scenario.symbols_per_slot
        soft = np.empty((total, self.scenario.users), np.complex64)
        for index, channel in enumerate(channels):
            stretch = slice(index * length, (index + 1) * length)
            rows = slice(index * symbols, (index + 1) * symbols)
            if not self._needs_whole_slots:
                try:
                    soft[rows] = self._detect_checked(levels[stretch], samples[stretch], channel, len(soft[rows]))
                    continue
                except (RuntimeError, ValueError):  # a true fault shows again below
                    self._needs_whole_slots = True
            soft[rows] = self._detect_checked(levels, samples, channel, total)[rows]
        return soft

    def _detect_checked(self, levels: np.ndarray, samples: np.ndarray, channel: np.ndarray, symbols: int) -> np.ndarray:
        self.levels = levels
        with running(type(self)):
            found = self.detect(samples.copy(), channel)
        return returned_array(f"{type(self).__name__}.detect", found, (symbols, self.scenario.users))


def squared_errors(soft: np.ndarray, modulation: str) -> np.ndarray:
    """Of (..., symbols, K) symbols, judged by their distance from the constellation."""
    distance = abs(soft - CONSTELLATIONS[modulation][nearest_symbols(soft, modulation)])
    return np.broadcast_to((distance**2).mean(axis=-2, keepdims=True) + 1e-3, soft.shape)
