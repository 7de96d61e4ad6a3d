"""What an array's cells say of everything but a known signal, as if there were no ADCs."""

from typing import NamedTuple

import numpy as np

STRETCH = 256  # samples over which the rest is taken to keep its power, while bursts come and go


class Residual(NamedTuple):
    samples: np.ndarray  # (n, M): the rest, and the ADCs' distortion
    power: np.ndarray  # (stretches, M): of the rest
    distortion: np.ndarray  # (stretches, M): of that
    lengths: np.ndarray  # (stretches,)


def linearised(parts: np.ndarray, adc: np.ndarray, known: np.ndarray | None) -> Residual:
    """From (n, 2 M) levels and an (n, M) complex64 signal. About no signal this is Bussgang's decomposition.

    `adc` is (3, M), as from `Converters.settings`. Its noise is the power of the rest wherever signs cannot tell that.
    """
    from ..compiled.lanes import aligned_zeros
    from .kernels.linearising import Linearised, linearise_cells

    stretches = max(len(parts) // STRETCH, 1)
    bounds = len(parts) * np.arange(stretches + 1) // stretches
    by_stretch = stretches, adc.shape[1]
    out = Linearised(np.empty(parts.shape, np.float32), np.empty(by_stretch), np.empty(by_stretch))
    signal = np.zeros(parts.shape, np.float32) if known is None else known.view(np.float32)
    linearise_cells(parts, signal, adc.astype(np.float32), bounds, aligned_zeros(5, 4 * STRETCH), out)
    return Residual(out.residual.view(np.complex64), out.power, out.distortion, np.diff(bounds))
