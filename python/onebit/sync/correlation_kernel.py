"""Correlating every antenna with several sequences, by overlap-save. The lanes are antennas."""

import numpy as np

from ..compiled.algebra import fill
from ..compiled.compiling import Kernel, helper
from ..compiled.fourier import forward, inverse
from ..compiled.lanes import WIDTH, lanes, total


@Kernel
def add_correlation_energies(
    parts: np.ndarray, filters: np.ndarray, twiddles: np.ndarray, workspace: np.ndarray, energies: np.ndarray
) -> None:
    """Adds each sequence's squared correlation at every start, summed over the antennas, to (sequences, starts).

    Args:
        parts: (starts + the sequences' length - 1, 2 M), I then Q.
        filters: (sequences, size): their conjugate spectra over the size, in the FFT's bit-reversed order.
        workspace: (2, 2 size, WIDTH).
    """
    starts = energies.shape[1]
    size = filters.shape[1]
    hop = size - (len(parts) - starts)
    spectrum = lanes(workspace)[0]
    correlation = lanes(workspace)[1]
    for first in range(0, starts, hop):
        for antenna in range(0, parts.shape[1] // 2, WIDTH):
            fill(spectrum, 0.0)
            _to_lanes(parts[first : first + size], antenna, workspace[0])
            forward(spectrum, twiddles)
            for sequence in range(len(filters)):
                for index, gain in enumerate(filters[sequence]):
                    x = spectrum[2 * index]
                    y = spectrum[2 * index + 1]
                    correlation[2 * index] = x * gain.real - y * gain.imag
                    correlation[2 * index + 1] = x * gain.imag + y * gain.real
                inverse(correlation, twiddles)
                energy = energies[sequence, first : first + hop]
                for start in range(len(energy)):
                    x = correlation[2 * start]
                    y = correlation[2 * start + 1]
                    energy[start] += total(x * x + y * y)


@helper
def _to_lanes(parts: np.ndarray, first_antenna: int, rows: np.ndarray) -> None:
    for time in range(len(parts)):
        for lane in range(min(WIDTH, parts.shape[1] // 2 - first_antenna)):
            rows[2 * time, lane] = parts[time, 2 * (first_antenna + lane)]
            rows[2 * time + 1, lane] = parts[time, 2 * (first_antenna + lane) + 1]
