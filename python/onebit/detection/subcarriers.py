"""The detectors for OFDM symbols."""

import numpy as np

from ..adc.converters import Converters
from ..adc.samples import components
from ..scenario import Scenario
from ..transmit.constellations import amplitude_levels

ROUNDS = 5  # of `likelihood`: time against errors


class SubcarrierDetector:
    """For one scenario's symbols, which follow each other `stride` samples apart. It serves one thread at a time."""

    def __init__(self, scenario: Scenario, stride: int) -> None:
        from ..compiled import fourier
        from . import subcarrier_kernel

        self._kernels = subcarrier_kernel
        size, tones = scenario.subcarriers, scenario.used_tones
        twiddles, places = fourier.tables(size)
        self.frequencies = np.fft.fftfreq(size, 1)[tones].astype(np.float32)  # cycles a sample
        self._grid = subcarrier_kernel.Grid(
            twiddles,
            places[tones],
            self.frequencies,
            scenario.tone_values,
            amplitude_levels(scenario.modulation),
            stride,
        )
        self._workspace = subcarrier_kernel.make_workspace(size, len(tones), scenario.antennas, scenario.users)
        self._no_priors = self._in_lanes(np.zeros((1, len(tones), scenario.users, 2, len(self._grid.levels))))
        by_tap = np.exp(-2j * np.pi * np.outer(self.frequencies, np.arange(scenario.taps)))
        self._transform = (by_tap * np.sqrt(size / len(tones))).astype(np.complex64)
        channel = np.zeros((len(tones), scenario.antennas, scenario.users), np.complex64)
        self.detect(
            np.empty((0, 2 * scenario.antennas), np.int16), 0, channel, np.ones((3, scenario.antennas)), "zf"
        )  # compiles

    def response(self, taps: np.ndarray) -> np.ndarray:
        """(L, M, K) -> (used tones, M, K), for symbols of unit power."""
        return (self._transform @ taps.reshape(len(taps), -1).astype(np.complex64)).reshape(-1, *taps.shape[1:])

    def detect(
        self,
        parts: np.ndarray,
        symbols: int,
        channel: np.ndarray,
        cells: np.ndarray,
        method: str,
        offset: float = 0,
        turns: np.ndarray | None = None,
        log_priors: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Soft symbols and their squared errors, (symbols, used tones, K).

        Args:
            parts, channel, cells: from `whole_parts`, `response` and `Converters.cells`.
            offset: a carrier offset that all users share, in cycles a sample, to take out within each symbol.
            turns: each user's phase in cycles and its delay in samples, float32 of shape (symbols, 2, K).
            log_priors: (symbols, used tones, K, 2, levels), of each level of I and of Q, as from a decoder. They
                help `likelihood` with all other symbols, and are left out of each symbol's own result.
        """
        turns = np.zeros((symbols, 2, channel.shape[2]), np.float32) if turns is None else turns
        adc = np.array(cells, np.float32, order="C")
        adc[2] *= 0.5
        received = self._kernels.Received(
            parts=parts,
            channel=channel,
            adc=adc,
            offset=float(offset),
            turns=turns,
            log_priors=self._no_priors if log_priors is None else self._in_lanes(log_priors),
            rounds=ROUNDS if method == "likelihood" else 1,
            loading=1e-3 if method in ("zf", "mrc") else 2.0,
            is_matched=method == "mrc",
        )
        soft = np.empty((symbols, *channel.shape[::2]), np.complex64)
        variance = np.empty(soft.shape, np.float32)
        self._kernels.detect_subcarriers(self._grid, received, self._workspace, soft, variance)
        return soft, variance

    def _in_lanes(self, by_symbol: np.ndarray) -> np.ndarray:
        width = self._kernels.WIDTH
        padded = np.zeros((-(-len(by_symbol) // width), width, *by_symbol.shape[1:]), np.float32)
        padded.reshape(-1, *by_symbol.shape[1:])[: len(by_symbol)] = by_symbol
        return np.ascontiguousarray(np.moveaxis(padded, 1, -1))


def whole_parts(samples: np.ndarray, converters: Converters) -> np.ndarray:
    """Finite (n, M) levels as (n, 2 M) integers. At one bit, 0 stands for +1."""
    if converters.are_signs:
        return np.negative((components(samples) < 0).view(np.int8), dtype=np.int16, order="C")
    return components(converters.levels(samples, np.dtype(np.complex64))).astype(np.int16, order="C")
