"""From a frame's levels and its users' taps to soft symbols."""

import numpy as np

from ..channel.temporal import Dynamics
from ..detection.likelihood import decisions
from ..detection.subcarriers import SubcarrierDetector
from ..inference.decided_data import Decisions, tempering
from ..inference.prior import Modes, Prior
from ..inference.tracker import Tracker
from ..measures.sinr import sinr_from_decisions
from ..scenario import Scenario
from ..sync.data_phase import Followed, follow_phases
from ..transmit.ofdm import in_time
from .frames import Draft, Frame
from .geometry import Geometry, phasors

# Below these, in dB, a packet is at risk and worth the cost of estimating the channel again from the data.
COMFORTABLE_SINR = {"qpsk": 6.5, "16qam": 12.5, "64qam": 18.0}
HOPELESS_SINR = -1.0  # of what the pilots promise
REFINEMENTS = 3
LEAST_TAP_SHARE = 0.03  # of an even share
STEADY_OFFSET_SPREAD = 2e-5  # cycles a sample, between the frames that refine the offsets
ERASED = 1e4  # the squared error of a symbol that never came


class Demodulator:
    """It keeps nothing from frame to frame, so frames may be shared out among several.

    Args:
        use_data: estimate the channel again from the data: always, never, or, with None, when a packet is at risk.
    """

    def __init__(self, scenario: Scenario, detector: str, use_data: bool | None) -> None:
        self._scenario, self._method, self._use_data = scenario, detector, use_data
        self._geometry = Geometry(scenario)
        self._detector = SubcarrierDetector(scenario, self._geometry.stride)
        self._known = np.resize(scenario.tone_values, (scenario.data_symbols, len(scenario.used_tones)))[:, :, None]
        nothing = np.empty((0, 1, len(scenario.used_tones), 1), np.complex64)
        follow_phases(
            nothing, nothing.real.copy(), scenario.tone_values, scenario.modulation, np.zeros(1), 0
        )  # compiles

    def sketch(self, draft: Draft, offset_variances: np.ndarray | float) -> Followed:
        """A linear pass, which finds the phases and what is left of the carrier offsets."""
        frame = draft.frame
        draft.phases = 2 * np.pi * self._geometry.symbol_times[:, None] * frame.offsets
        followed = self._detect(draft, "bmmse" if self._method == "likelihood" else self._method, offset_variances)
        frame.offsets = frame.offsets + followed.offsets[0]
        expected = followed.expected_errors[0] if draft.whole.all() else frame.variance[draft.whole].mean(axis=(0, 1))
        frame.promised_sinr = frame.heard / expected
        return followed

    def finish(self, draft: Draft) -> Frame:
        frame, scenario = draft.frame, self._scenario
        if not len(draft.phases):
            self.sketch(draft, STEADY_OFFSET_SPREAD**2)
        if self._method == "likelihood":
            self._detect(draft, "likelihood", 1e-11)
        for attempt in range(REFINEMENTS):
            if not self._wants_data(draft, attempt):
                break
            self._estimate_again(draft)
            self._detect(draft, self._method, 1e-10)
        frame.soft, frame.variance = (
            frame.soft.take(scenario.data_tones, 1),
            frame.variance.take(scenario.data_tones, 1),
        )
        return frame

    def _wants_data(self, draft: Draft, attempt: int) -> bool:
        if self._use_data is not None or self._method != "likelihood":
            return bool(self._use_data)
        frame, comfortable = draft.frame, 10 ** (COMFORTABLE_SINR[self._scenario.modulation] / 10)
        is_at_risk = (frame.sinr < comfortable) & (frame.promised_sinr > 10 ** (HOPELESS_SINR / 10))
        return draft.is_young or (attempt + 1 < REFINEMENTS and bool(is_at_risk.any()))

    def _turns(self, draft: Draft) -> np.ndarray:
        """Each user's phase in cycles and its delay, (OFDM symbols, 2, K)."""
        turns = np.empty((len(draft.phases), 2, len(draft.frame.delays)), np.float32)
        turns[:, 0], turns[:, 1] = (
            draft.phases / (2 * np.pi),
            draft.frame.delays + self._geometry.symbol_times[:, None] * draft.frame.drifts,
        )
        return turns

    def _detect(self, draft: Draft, method: str, offset_variances: np.ndarray | float) -> Followed:
        frame, scenario = draft.frame, self._scenario
        power = frame.powers + 1e-30
        common = float(power @ frame.offsets / power.sum())
        leak = (np.pi * scenario.subcarriers * (frame.offsets - common)) ** 2 / 3  # into other subcarriers
        cells = draft.cells.copy()
        cells[2] += draft.error + power @ np.minimum(leak, 1)
        channel, data = self._detector.response(frame.taps), draft.parts[self._geometry.data :]
        frame.soft, frame.variance = self._detector.detect(
            data, scenario.data_symbols, channel, cells, method, common, self._turns(draft)
        )
        if not (draft.whole.all() and frame.heard.all()):
            is_missing = ~draft.whole[:, None, None] | ~frame.heard
            frame.soft, frame.variance = (
                np.where(is_missing, 0, frame.soft),
                np.where(is_missing, np.float32(ERASED), frame.variance),
            )
        times = self._geometry.symbol_times
        followed = follow_phases(
            frame.soft[None], frame.variance[None], scenario.tone_values, scenario.modulation, times, offset_variances
        )
        draft.phases = draft.phases + followed.phases[0]
        frame.sinr = frame.heard * sinr_from_decisions(followed.errors[0], scenario.modulation)
        return followed

    def _estimate_again(self, draft: Draft) -> None:
        """From the frame alone: its pilots, and its decided data as more rows."""
        frame, scenario, geometry = draft.frame, self._scenario, self._geometry
        symbols, variance = decisions(frame.soft, frame.variance, scenario.modulation)
        symbols = np.where(self._known != 0, self._known, symbols) * frame.heard
        variance = variance * (self._known == 0) * frame.heard
        within = 2 * np.pi * (np.arange(scenario.subcarriers) - (scenario.subcarriers - 1) / 2)[:, None] * frame.offsets
        turns = self._turns(draft)
        turned = symbols * phasors(2 * np.pi * (turns[:, :1] - turns[:, 1:] * self._detector.frequencies[:, None]))
        sent = in_time(turned, scenario)[draft.whole]

        powers = frame.delay_profile + LEAST_TAP_SHARE / scenario.taps
        snr = frame.powers + draft.error / scenario.users
        delays = (powers / powers.sum(axis=1, keepdims=True))[:, :, None] * np.eye(scenario.taps)
        modes, memoryless = (
            Modes.white(np.ones((scenario.users, scenario.antennas))),
            Dynamics(np.zeros((scenario.users, 1))),
        )
        prior = Prior(geometry.tap_pilots(frame.delays, frame.offsets), snr, modes, memoryless, delays)
        tracker = Tracker(scenario, prior, draft.cells, is_scale_free=False, is_live=True)
        levels = draft.parts.astype(np.float32).view(np.complex64)
        variance = variance[draft.whole].reshape(-1, scenario.users)
        data = Decisions(
            levels=levels[geometry.windows[draft.whole].ravel()],
            sent=sent.reshape(-1, scenario.users),
            variance=variance,
            tempering=tempering(scenario, float(variance.mean()), 0, is_remembered=False),
            turning=np.tile(phasors(within), (len(sent), 1)),
        )
        found = tracker.step(levels[None, geometry.pilots], prior.pilot_rows[None], decide=lambda _: data)
        frame.taps = np.multiply(found.received_taps().swapaxes(1, 2), frame.heard, order="C")
        draft.error = float(found.received_error() @ frame.heard)
