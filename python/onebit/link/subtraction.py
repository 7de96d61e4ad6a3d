"""A decoded frame's signal at the antennas, so that it can be taken out from under the others."""

import numpy as np
from scipy import fft

from ..scenario import Scenario
from ..sync.phasors import phasors
from .frame_fit import CHANGE
from .frames import Draft
from .geometry import Geometry
from .stream import Stream


def subtract(draft: Draft, sent: np.ndarray, stream: Stream, scenario: Scenario, geometry: Geometry) -> None:
    """Add the frame of one user, who `sent` these samples, to the stream's known signal.

    The detector's taps give a first signal. One Newton step on the cells about it then fits them to the whole frame.
    """
    frame = draft.frame
    lead, fraction = divmod(float(frame.delays[0]), 1)
    length = scenario.frame_length + scenario.taps
    times = lead + np.arange(length) - geometry.pilots.mean()
    wander = draft.phases[:, 0] - 2 * np.pi * frame.offsets[0] * geometry.symbol_times
    phases = 2 * np.pi * (frame.offsets[0] * times % 1) + np.interp(
        times, np.r_[0, geometry.symbol_times], np.r_[0, wander]
    )
    carrier = phasors(phases)[:, None]

    # Even a still channel needs the first order, for the drift of its clock.
    taps = np.pad(draft.taps[..., 0], [(0, len(draft.taps) == 1), (0, 0), (0, 0)])
    powers = (times / scenario.frame_length).astype(np.float32) ** np.arange(len(taps), dtype=np.float32)[:, None]
    late = np.pad(powers * _delayed(sent, fraction, length), [(0, 0), (scenario.taps - 1, 0)])
    rows = np.lib.stride_tricks.sliding_window_view(late, length, axis=1)[:, ::-1].reshape(-1, length)
    signal = carrier * (rows.T @ taps.reshape(len(rows), -1))

    first = frame.start + int(lead)
    window = stream.levels(first, length).in_units(draft.window.unit)
    is_inside = (np.arange(length) >= -lead) & (np.arange(length) < scenario.frame_length - lead)
    residual = window._replace(is_there=window.is_there & is_inside).residual(signal)
    weights = (1 / (residual.power + residual.distortion).mean(axis=1)).astype(np.float32).repeat(residual.lengths)
    weighted = rows.conj() * (weights * is_inside)
    ridge = scenario.taps / (CHANGE * frame.powers[0] + 1e-30)
    step = np.linalg.solve(
        weighted @ rows.T + ridge * np.eye(len(rows)), weighted @ (residual.samples * carrier.conj())
    )
    signal += carrier * (rows.T @ step.astype(np.complex64))
    stream.add_decoded(first, signal * window.unit.astype(np.float32))


def _delayed(samples: np.ndarray, delay: float, length: int) -> np.ndarray:
    size = fft.next_fast_len(length)
    return fft.ifft(fft.fft(samples, size) * phasors(-2 * np.pi * delay * fft.fftfreq(size)))[:length]
