"""Handing a burst to a detector from outside, one OFDM symbol at a time."""

import numpy as np

from ..bursts.cells import STEP, Cells
from ..detection.detectors import make_detector
from ..detection.outside import squared_errors
from ..detection.subcarriers import Measurement, tap_transform
from ..scenario import Scenario
from ..transmit.resource_grid import ResourceGrid


class OutsideDetector:
    """What `bursts.decoder.OutsideDetector` asks for, from a `Detector` of that name."""

    def __init__(self, name: str, scenario: Scenario) -> None:
        self._detector = make_detector(name, scenario)
        self._scenario = scenario
        grid = ResourceGrid.of(scenario, scenario.known_length, scenario.prefix)
        self._places = grid.places.ravel()
        self._to_taps = np.linalg.pinv(tap_transform(grid, scenario.taps), 1e-3)

    def __call__(
        self, cells: Cells, noise: np.ndarray, measured: Measurement, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The measurement is without the shared carrier offset and the decoded bursts."""
        scenario = self._scenario
        symbols, tones, antennas, _ = response.shape
        noise_rms = np.sqrt(noise)
        samples = np.fft.ifft(measured.spectra, axis=0, norm="ortho").transpose(2, 0, 1).reshape(-1, antennas)
        taps = self._to_taps @ (response / noise_rms[:, None]).reshape(symbols, tones, -1)
        self._detector.step = cells.adc[STEP] / noise_rms
        soft = self._detector.detect_in_stretches(
            cells.at(self._places).complex_levels(),
            samples / noise_rms,
            taps.reshape(symbols, *scenario.channel_shape),
            scenario.subcarriers,
            len(scenario.data_tones),
        )
        return soft.ravel(), squared_errors(soft, scenario.modulation).ravel()
