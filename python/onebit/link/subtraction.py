"""A decoded burst's signal at the antennas, so that it can be taken out from under the others."""

import numpy as np
from scipy import fft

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
        layout = self._layout
        sent = user_frames(self._code.encode(decoded.blocks[0], self._user)[None], self._scenario, 0)[0]
        lead = int(tracked.prior.delays[0] // 1)
        length = layout.length + layout.taps
        times = lead + np.arange(length) - layout.prior_time
        carrier = self._carrier(decoded, times)[:, None]

        # Even a still channel needs the first order, for the drift of its clock.
        taps = np.pad(decoded.taps[..., 0], [(0, len(decoded.taps) == 1), (0, 0), (0, 0)])
        powers = (times / layout.length).astype(np.float32) ** np.arange(len(taps), dtype=np.float32)[:, None]
        late = np.pad(powers * _delayed(sent, tracked.prior.delays[0] % 1, length), [(0, 0), (layout.taps - 1, 0)])
        rows = np.lib.stride_tricks.sliding_window_view(late, length, axis=1)[:, ::-1].reshape(-1, length)
        signal = carrier * (rows.T @ taps.reshape(len(rows), -1))

        inside = slice(max(-lead, 0), min(layout.length - lead, length))
        residual = tracked.cells.at(slice(inside.start + lead, inside.stop + lead)).residual(signal[inside])
        weights = (1 / (residual.power + residual.distortion).mean(axis=1)).astype(np.float32).repeat(residual.lengths)
        weighted = rows[:, inside].conj() * weights
        ridge = layout.taps / (CHANGE * (abs(taps[0]) ** 2).sum(axis=0).mean() + 1e-30)
        normal = weighted @ rows[:, inside].T + ridge * np.eye(len(rows))
        step = np.linalg.solve(normal, weighted @ (residual.samples * carrier[inside].conj()))
        return lead, signal + carrier * (rows.T @ step.astype(np.complex64))

    def _carrier(self, decoded: Decoded, times: np.ndarray) -> np.ndarray:
        offset, symbol_times = decoded.offsets[0], self._layout.symbol_times
        wander = decoded.phases[:, 0] - 2 * np.pi * offset * symbol_times
        return phasors(2 * np.pi * (offset * times % 1) + np.interp(times, np.r_[0, symbol_times], np.r_[0, wander]))


def _delayed(samples: np.ndarray, delay: float, length: int) -> np.ndarray:
    size = fft.next_fast_len(length)
    return fft.ifft(fft.fft(samples, size) * phasors(-2 * np.pi * delay * fft.fftfreq(size)))[:length]
