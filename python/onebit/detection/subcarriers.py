"""The detectors for OFDM symbols."""

from functools import cache, lru_cache
from threading import get_ident
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..adc.converters import Converters
from ..adc.samples import components
from ..compiled.ahead import dry_run
from ..transmit.constellations import amplitude_levels, amplitude_table
from ..transmit.resource_grid import ResourceGrid

if TYPE_CHECKING:
    from .subcarrier_kernel import Results, Workspace

ROUNDS = 5  # of `likelihood`: time against errors


class Measurement(NamedTuple):
    """The linear measurement that says as much as the cells did in a detector's last round."""

    spectra: np.ndarray  # (N, M, symbols), in the FFT's order, without the known signal and the shared offset
    noise: np.ndarray  # (M,): its power, the ADCs' distortion included


class SubcarrierDetector:
    """For one resource grid.

    Attributes:
        batch: so many symbols in a row share one channel.
    """

    def __init__(self, grid: ResourceGrid, antennas: int) -> None:
        from . import subcarrier_kernel

        self._kernels = subcarrier_kernel
        self.batch = subcarrier_kernel.WIDTH
        _, tones, layers = self._shape = grid.shape
        self._length = grid.windows[-1] + grid.fft_size
        self._used_first = np.concatenate([grid.bins, np.delete(np.arange(grid.fft_size), grid.bins)])
        twiddles, self._places = _fourier_tables(grid.fft_size)
        is_used = (grid.is_known | grid.is_data).any(axis=0)
        self._layers = np.argsort(~is_used, axis=1, kind="stable")[:, : max(is_used.sum(axis=1).max(), 1)].copy()
        self._is_packed = not is_used.all()
        elements = np.stack([grid.known.real, grid.known.imag, grid.is_data], axis=3)
        self._grid = subcarrier_kernel.Grid(
            twiddles=twiddles,
            places=self._places[self._used_first],
            frequencies=grid.frequencies,
            windows=grid.windows.astype(np.int64),
            layers=self._layers.astype(np.int64),
            elements=self._in_lanes(
                elements[:, np.arange(tones)[:, None], self._layers] if self._is_packed else elements
            ),
            amplitudes=amplitude_table(grid.modulations),
            amplitude_counts=np.array([len(amplitude_levels(name)) for name in grid.modulations], np.int64),
        )
        self._no_priors = np.zeros((1, tones, layers, 2, self._grid.amplitudes.shape[1], self.batch), np.float32)
        channel = np.zeros((tones, antennas, layers), np.complex64)
        with dry_run():
            self.detect(np.empty((self._length, 2 * antennas), np.int16), channel, np.ones((3, antennas)), "zf")

    def detect(
        self,
        parts: np.ndarray,
        channel: np.ndarray,
        adc: np.ndarray,
        method: str,
        offset: float = 0,
        turns: np.ndarray | None = None,
        log_priors: np.ndarray | None = None,
        known_signal: np.ndarray | None = None,
        interferers: np.ndarray | None = None,
        rounds: int = ROUNDS,
    ) -> "Results":
        """Its `soft` symbols and their `variance` are (symbols, T, K).

        Args:
            parts, adc: from `whole_parts` and `Converters.settings`.
            channel: (T, M, K): one, or one for each `batch` of symbols.
            offset: a carrier offset that all users share, in cycles a sample, to take out within each symbol.
            turns: each user's phase in cycles and its delay in samples, float32 of shape (symbols, 2, K).
            log_priors: (symbols, T, K, 2, amplitudes), of each one of I and of Q, as from a decoder. They
                help `likelihood` with all other symbols, and are left out of each symbol's own result.
            known_signal: (samples, M) complex64: what else those samples are known to hold.
            interferers: (N, M, J): G, where G G^H is the covariance that interference adds in each bin of the FFT.
            rounds: of `likelihood`.
        """
        tones, antennas, users = channel.shape[-3:]
        symbols, size = self._shape[0], len(self._places)
        if (tones, users) != self._shape[1:] or len(parts) < self._length or parts.shape[1] != 2 * antennas:
            raise ValueError(f"levels of shape {parts.shape} and a channel of {channel.shape} do not fit the grid")
        columns = self._columns(channel.reshape(-1, tones, antennas, users), interferers)
        adc = np.array(adc, np.float32, order="C")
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
        batches = -(-symbols // self.batch)
        results = self._kernels.Results(
            soft=np.zeros((symbols, tones, users), np.complex64),
            variance=np.ones((symbols, tones, users), np.float32),
            measurement=np.empty((batches, antennas, 2 * size, self.batch), np.float32),
            precision=np.empty((batches, antennas, self.batch), np.float32),
        )
        workspace = _workspace(get_ident(), size, antennas, users, columns.shape[3])
        self._kernels.detect_subcarriers(self._grid, received, workspace, results)
        return results

    def measurement(self, results: "Results") -> Measurement:
        symbols = len(results.soft)
        batches, antennas, _, width = results.measurement.shape
        parts = results.measurement.reshape(batches, antennas, -1, 2, width).transpose(3, 2, 1, 0, 4)
        spectra = np.empty(parts.shape[1:], np.complex64)
        spectra.real, spectra.imag = parts
        precision = results.precision.swapaxes(0, 1).reshape(antennas, -1)[:, :symbols]
        return Measurement(
            spectra.reshape(-1, antennas, batches * width)[self._places, :, :symbols], (2 / precision).mean(axis=1)
        )

    def _columns(self, channel: np.ndarray, interferers: np.ndarray | None) -> np.ndarray:
        """Interferers also fill the bins that the users leave empty."""
        if self._is_packed:
            channel = np.ascontiguousarray(
                channel.swapaxes(2, 3)[:, np.arange(len(self._layers))[:, None], self._layers].swapaxes(2, 3)
            )
        if interferers is None or not interferers.shape[2]:
            return channel
        batches, tones, antennas, users = channel.shape
        columns = np.zeros((batches, len(interferers), antennas, users + interferers.shape[2]), np.complex64)
        columns[:, :tones, :, :users] = channel
        columns[..., users:] = interferers[self._used_first]
        return columns

    def _in_lanes(self, by_symbol: np.ndarray) -> np.ndarray:
        padded = np.zeros((-(-len(by_symbol) // self.batch), self.batch, *by_symbol.shape[1:]), np.float32)
        padded.reshape(-1, *by_symbol.shape[1:])[: len(by_symbol)] = by_symbol
        return np.ascontiguousarray(np.moveaxis(padded, 1, -1))


@lru_cache(maxsize=8)
def _workspace(thread: int, *sizes: int) -> "Workspace":
    """Detectors of one size share it, since each 5G slot has a grid of its own."""
    from .subcarrier_kernel import make_workspace

    return make_workspace(*sizes)


@cache
def _fourier_tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    from ..compiled.fourier import tables

    return tables(size)


def tap_transform(grid: ResourceGrid, taps: int) -> np.ndarray:
    """(T, L), from taps to the response. A layer on all T bins gives samples of its taps' power."""
    by_tap = np.exp(-2j * np.pi * np.outer(grid.frequencies, np.arange(taps)))
    return (by_tap * np.sqrt(grid.fft_size / len(grid.bins))).astype(np.complex64)


def whole_parts(samples: np.ndarray, converters: Converters) -> np.ndarray:
    """Finite (n, M) levels as (n, 2 M) integers. At one bit, 0 stands for +1."""
    if converters.are_signs:
        return np.negative((components(samples) < 0).view(np.int8), dtype=np.int16, order="C")
    return components(converters.levels(samples, np.dtype(np.complex64))).astype(np.int16, order="C")
