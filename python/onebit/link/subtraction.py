"""A decoded burst's signal at the antennas, so that it can be taken out from under the others."""

import numpy as np
from scipy import fft, linalg

from ..bursts.channel_fit import CHANGE
from ..bursts.records import Decoded
from ..sync.phasors import phasors
from .groups import Group
from .packet_code import PacketCode
from .records import Tracked
from .transmitter import user_frames


class Synthesis:
    """For a group of one user."""

    def __init__(self, group: Group, code: PacketCode) -> None:
        self._scenario = group.scenario
        self._user = group.members[0]
        self._code = code
        self._layout = group.layout(None)

    def signal(self, tracked: Tracked, decoded: Decoded) -> tuple[int, np.ndarray]:
        """Where it begins after the burst's start, and its (n, M) samples in the burst's unit.

        The decoder's taps give a first signal. One Newton step on the cells about it then fits them to the whole burst.
        """
        layout, count = self._layout, self._scenario.taps
        sent = user_frames(self._code.encode(decoded.blocks[0], self._user)[None], self._scenario, 0)[0]
        delay = float(tracked.prior.delays[0])
        lead = int(delay // 1)
        length = layout.length + count
        times = lead + np.arange(length) - layout.prior_time
        carrier = self._carrier(decoded, times)

        # Even a still channel needs the first order, for the drift of its clock.
        taps = np.zeros((max(len(decoded.taps), 2), *decoded.taps.shape[1:3]), np.complex64)
        taps[: len(decoded.taps)] = decoded.taps[..., 0]
        powers = np.array([(times / layout.length) ** order for order in range(len(taps))], np.float32)
        late = np.concatenate([np.zeros(count - 1, np.complex64), _delayed(sent, delay % 1, length)])
        copies = np.lib.stride_tricks.sliding_window_view(late, length)[::-1]
        rows = ((powers * carrier)[:, None] * copies).reshape(-1, length)
        taps = taps.reshape(len(rows), -1)
        given = len(decoded.taps) * count

        inside = slice(max(-lead, 0), min(layout.length - lead, length))
        cells = tracked.cells.at(slice(inside.start + lead, inside.stop + lead))
        residual = cells.residual(rows[:given, inside].T @ taps[:given])
        weights = (1 / (residual.power + residual.distortion).mean(axis=1)).astype(np.float32).repeat(residual.lengths)
        matched = (rows[:, inside] @ (residual.samples.conj() * weights[:, None])).conj()
        # The rows' Gram matrix is nearly that of the polynomials times that of the delays, which is far quicker.
        autocorrelation = (rows[:count] @ rows[0].conj()).conj() / length
        normal = np.kron((powers[:, inside] * weights) @ powers[:, inside].T, linalg.toeplitz(autocorrelation))
        ridge = count / (CHANGE * (abs(taps[:count]) ** 2).sum(axis=0).mean() + 1e-30)
        step = np.linalg.solve(normal + ridge * np.eye(len(rows)), matched)
        return lead, rows.T @ (taps + step.astype(np.complex64))

    def _carrier(self, decoded: Decoded, times: np.ndarray) -> np.ndarray:
        offset, symbol_times = decoded.offsets[0], self._layout.symbol_times
        wander = decoded.phases[:, 0] - 2 * np.pi * offset * symbol_times
        cycles = offset * times
        return phasors(2 * np.pi * (cycles - cycles.round()) + np.interp(times, [0, *symbol_times], [0, *wander]))


def _delayed(samples: np.ndarray, delay: float, length: int) -> np.ndarray:
    size = fft.next_fast_len(length)
    return fft.ifft(fft.fft(samples, size) * phasors(-2 * np.pi * delay * fft.fftfreq(size)))[:length]
