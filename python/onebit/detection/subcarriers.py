"""The detectors for OFDM symbols."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..adc.converters import Converters
from ..adc.samples import components
from ..compiled.ahead import dry_run
from ..scenario import Scenario
from ..transmit.constellations import amplitude_levels

if TYPE_CHECKING:
    from .subcarrier_kernel import Results, Workspace

ROUNDS = 5  # of `likelihood`: time against errors


class Measurement(NamedTuple):
    """The linear measurement that says as much as the cells did in a detector's last round."""

    spectra: np.ndarray  # (N, M, symbols), in the FFT's order, without the known signal and the shared offset
    noise: np.ndarray  # (M,): its power, the ADCs' distortion included


class SubcarrierDetector:
    """For one scenario's symbols, which follow each other `stride` samples apart. It serves one thread at a time.

    Attributes:
        group: so many symbols in a row share one channel.
        transform: (used tones, L), from taps to the response that symbols of unit power meet.
    """

    def __init__(self, scenario: Scenario, stride: int) -> None:
        from ..compiled import fourier
        from . import subcarrier_kernel

        self._kernels = subcarrier_kernel
        self.group = subcarrier_kernel.WIDTH
        size = scenario.subcarriers
        tones = scenario.used_tones
        self._used_first = np.r_[tones, np.setdiff1d(np.arange(size), tones)]
        twiddles, self._places = fourier.tables(size)
        self.frequencies = np.fft.fftfreq(size, 1)[tones].astype(np.float32)  # cycles a sample
        self._grid = subcarrier_kernel.Grid(
            twiddles=twiddles,
            places=self._places[self._used_first],
            frequencies=self.frequencies,
            known=scenario.tone_values,
            levels=amplitude_levels(scenario.modulation),
            stride=stride,
        )
        self._workspaces: dict[int, Workspace] = {}  # by the number of columns
        self._no_priors = self._in_lanes(np.zeros((1, len(tones), scenario.users, 2, len(self._grid.levels))))
        by_tap = np.exp(-2j * np.pi * np.outer(self.frequencies, np.arange(scenario.taps)))
        self.transform = (by_tap * np.sqrt(size / len(tones))).astype(np.complex64)
        channel = np.zeros((len(tones), scenario.antennas, scenario.users), np.complex64)
        no_parts = np.empty((0, 2 * scenario.antennas), np.int16)
        with dry_run():
            self.detect(no_parts, 0, channel, np.ones((3, scenario.antennas)), "zf")

    def response(self, taps: np.ndarray) -> np.ndarray:
        """(..., L, M, K) -> (..., used tones, M, K)."""
        by_tone = self.transform @ taps.reshape(*taps.shape[:-2], -1).astype(np.complex64)
        return by_tone.reshape(*by_tone.shape[:-1], *taps.shape[-2:])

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
        known_signal: np.ndarray | None = None,
        interferers: np.ndarray | None = None,
        rounds: int = ROUNDS,
    ) -> "Results":
        """Its `soft` symbols and their `variance` are (symbols, used tones, K).

        Args:
            parts, cells: from `whole_parts` and `Converters.settings`.
            channel: from `response`: one, or one for each `group` of symbols.
            offset: a carrier offset that all users share, in cycles a sample, to take out within each symbol.
            turns: each user's phase in cycles and its delay in samples, float32 of shape (symbols, 2, K).
            log_priors: (symbols, used tones, K, 2, levels), of each level of I and of Q, as from a decoder. They
                help `likelihood` with all other symbols, and are left out of each symbol's own result.
            known_signal: (samples, M) complex64: what else those samples are known to hold.
            interferers: (N, M, J): G, where G G^H is the covariance that interference adds in each bin of the FFT.
            rounds: of `likelihood`.
        """
        tones, antennas, users = channel.shape[-3:]
        size = len(self._places)
        columns = self._columns(channel.reshape(-1, tones, antennas, users), interferers)
        adc = np.array(cells, np.float32, order="C")
        adc[2] *= 0.5
        received = self._kernels.Received(
            parts=parts,
            known_signal=np.empty((0, 0), np.float32) if known_signal is None else known_signal.view(np.float32),
            channel=columns,
            adc=adc,
            offset=float(offset),
            turns=np.zeros((symbols, 2, users), np.float32) if turns is None else turns,
            log_priors=self._no_priors if log_priors is None else self._in_lanes(log_priors),
            rounds=rounds if method == "likelihood" else 1,
            loading=1e-3 if method in ("zf", "mrc") else self._kernels.UNIT_POWER,
            is_matched=method == "mrc",
        )
        groups = -(-symbols // self.group)
        results = self._kernels.Results(
            soft=np.empty((symbols, tones, users), np.complex64),
            variance=np.empty((symbols, tones, users), np.float32),
            measurement=np.empty((groups, antennas, 2 * size, self.group), np.float32),
            precision=np.empty((groups, antennas, self.group), np.float32),
        )
        if (count := columns.shape[3]) not in self._workspaces:
            self._workspaces[count] = self._kernels.make_workspace(size, antennas, users, count)
        self._kernels.detect_subcarriers(self._grid, received, self._workspaces[count], results)
        return results

    def measurement(self, results: "Results") -> Measurement:
        symbols = len(results.soft)
        groups, antennas, _, width = results.measurement.shape
        parts = results.measurement.reshape(groups, antennas, -1, 2, width).transpose(3, 2, 1, 0, 4)
        spectra = np.empty(parts.shape[1:], np.complex64)
        spectra.real, spectra.imag = parts
        precision = results.precision.swapaxes(0, 1).reshape(antennas, -1)[:, :symbols]
        return Measurement(
            spectra.reshape(-1, antennas, groups * width)[self._places, :, :symbols], (2 / precision).mean(axis=1)
        )

    def _columns(self, channel: np.ndarray, interferers: np.ndarray | None) -> np.ndarray:
        """Interferers also fill the bins that the users leave empty."""
        if interferers is None or not interferers.shape[2]:
            return channel
        groups, tones, antennas, users = channel.shape
        columns = np.zeros((groups, len(interferers), antennas, users + interferers.shape[2]), np.complex64)
        columns[:, :tones, :, :users] = channel
        columns[..., users:] = interferers[self._used_first]
        return columns

    def _in_lanes(self, by_symbol: np.ndarray) -> np.ndarray:
        padded = np.zeros((-(-len(by_symbol) // self.group), self.group, *by_symbol.shape[1:]), np.float32)
        padded.reshape(-1, *by_symbol.shape[1:])[: len(by_symbol)] = by_symbol
        return np.ascontiguousarray(np.moveaxis(padded, 1, -1))


def whole_parts(samples: np.ndarray, converters: Converters) -> np.ndarray:
    """Finite (n, M) levels as (n, 2 M) integers. At one bit, 0 stands for +1."""
    if converters.are_signs:
        return np.negative((components(samples) < 0).view(np.int8), dtype=np.int16, order="C")
    return components(converters.levels(samples, np.dtype(np.complex64))).astype(np.int16, order="C")
