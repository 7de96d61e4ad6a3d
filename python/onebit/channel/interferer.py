"""An interferer's signal, as an array hears it."""

import numpy as np

from ..randomness import Purpose, Seed, complex_normal, generator

FILTER_ORDER = 6


class Interferer:
    """A plane wave from a random bearing: a tone, or Gaussian noise of a bandwidth. Chunking changes nothing."""

    def __init__(self, antennas: int, bandwidth: float, seed: Seed) -> None:
        self._rng = generator(seed, Purpose.INTERFERER)
        self._steering = np.exp(1j * np.pi * np.sin(self._rng.uniform(-np.pi / 2, np.pi / 2)) * np.arange(antennas))
        self._bandwidth = bandwidth
        self._cycles = 0.0
        if 0 < bandwidth < 1:
            from scipy import signal  # slow to import

            self._filter = signal.butter(FILTER_ORDER, bandwidth, output="sos")
            self._state = np.zeros((len(self._filter), 2), complex)

    def draw(self, count: int, level_db: float | None, frequency: float) -> np.ndarray | float:
        """The next (count, M) samples, at that power over 1 and about that frequency; 0 without a level."""
        if level_db is None or not count:
            return 0
        waveform = complex_normal(self._rng, (count,)) if self._bandwidth else np.ones(count)
        if 0 < self._bandwidth < 1:
            from scipy import signal

            waveform, self._state = signal.sosfilt(self._filter, waveform / np.sqrt(self._bandwidth), zi=self._state)
        carrier = np.exp(2j * np.pi * (self._cycles + frequency * np.arange(count)))
        self._cycles = (self._cycles + frequency * count) % 1
        return np.outer(10 ** (level_db / 20) * waveform * carrier, self._steering).astype(np.complex64)
