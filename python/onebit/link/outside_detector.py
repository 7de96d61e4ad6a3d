"""Handing a frame to a detector from outside, one OFDM symbol at a time."""

import numpy as np

from ..detection.outside import Detector, squared_errors
from ..detection.subcarriers import Measurement
from .frames import Draft
from .geometry import Geometry


def detect_outside(
    detector: Detector,
    draft: Draft,
    measured: Measurement,
    response: np.ndarray,
    transform: np.ndarray,
    geometry: Geometry,
) -> None:
    """Put its symbols on the frame's data subcarriers.

    Args:
        measured: by a linear pass, which has taken out the shared carrier offset and the decoded frames.
        response: (OFDM symbols, used tones, M, K): the channel with each symbol's phases and delays.
        transform: (used tones, L), from taps to a response.
    """
    scenario = detector.scenario
    size = scenario.subcarriers
    symbols, tones, antennas, users = response.shape
    noise_rms = np.sqrt(draft.noise)
    samples = np.fft.ifft(measured.spectra, axis=0, norm="ortho").transpose(2, 0, 1).reshape(-1, antennas) / noise_rms
    taps = np.linalg.pinv(transform, 1e-3) @ (response / noise_rms[:, None]).reshape(symbols, tones, -1)
    places = geometry.data + (geometry.stride * np.arange(symbols)[:, None] + np.arange(size)).ravel()
    detector.step = draft.window.cells[0] / noise_rms
    soft = detector.detect_in_stretches(
        draft.window.at(places).complex_levels(),
        samples,
        taps.reshape(symbols, *scenario.channel_shape),
        size,
        len(scenario.data_tones),
    )
    draft.frame.soft[:, scenario.data_tones] = soft.reshape(symbols, -1, users)
    draft.frame.variance[:, scenario.data_tones] = squared_errors(soft, scenario.modulation)[0]
