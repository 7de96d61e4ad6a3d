"""From a frame's levels and its users' taps to soft symbols, and on to packets."""

from dataclasses import replace

import numpy as np

from ..channel.temporal import Dynamics
from ..detection.likelihood import decisions
from ..detection.subcarriers import SubcarrierDetector
from ..inference.decided_data import Decisions
from ..inference.prior import Modes, Prior
from ..inference.tracker import Tracker
from ..measures.sinr import sinr_from_decisions
from ..scenario import Scenario
from ..sync.data_phase import Followed, follow_phases
from ..transmit.constellations import bits_per_symbol, level_log_priors, soft_bits
from ..transmit.ofdm import in_time
from .frames import ERASED, Draft, Frame
from .geometry import Geometry, phasors
from .packet_code import PacketCode

# Below these, in dB, uncoded decisions are often wrong.
COMFORTABLE_SINR = {"qpsk": 6.5, "16qam": 12.5, "64qam": 18.0}
HOPELESS = 0.5  # of the SINR at Shannon's limit for the code: further below it, feedback rescues no packet
MOST_RETRIES = 3
KNOWN_BIT = 30.0  # the soft bit of a packet whose CRC holds
LEAST_TAP_SHARE = 0.03  # of an even share
STEADY_OFFSET_SPREAD = 2e-5  # cycles a sample, between the frames that refine the offsets


class Demodulator:
    """It keeps nothing from frame to frame, so frames may be shared out among several.

    Args:
        use_data: estimate the channel again from the data: always, never, or, with None, when a packet is at risk.
        code: the packets', to decode them and feed them back.
    """

    def __init__(self, scenario: Scenario, detector: str, use_data: bool | None, code: PacketCode | None) -> None:
        self._scenario = scenario
        self._method = detector
        self._use_data = use_data
        self._feeds_back = detector == "likelihood" if use_data is None else use_data
        self._code = code
        self._geometry = Geometry(scenario)
        self._detector = SubcarrierDetector(scenario, self._geometry.stride)
        self._known = np.resize(scenario.tone_values, (scenario.data_symbols, len(scenario.used_tones)))[:, :, None]
        self._hopeless_sinr = HOPELESS * (2 ** (scenario.code_rate * bits_per_symbol(scenario.modulation)) - 1)
        nothing = np.empty((0, 1, len(scenario.used_tones), 1), np.complex64)
        follow_phases(
            nothing, nothing.real.copy(), scenario.tone_values, scenario.modulation, np.zeros(1), 0
        )  # compiles
        if code:
            code.compile()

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
        if not len(draft.phases):
            self.sketch(draft, STEADY_OFFSET_SPREAD**2)
        if self._method == "likelihood":
            self._detect(draft, "likelihood", 1e-11)
        frame = self._decode_with_feedback(draft, self._code) if self._code else self._refine(draft)
        frame.soft = frame.soft.take(self._scenario.data_tones, 1)
        frame.variance = frame.variance.take(self._scenario.data_tones, 1)
        return frame

    def _decode_with_feedback(self, draft: Draft, code: PacketCode) -> Frame:
        """Turbo equalisation (Douillard and others, Eur. Trans. Telecommun. 1995), with the channel in the loop."""
        frame = draft.frame
        frame.packets = [None] * self._scenario.users
        self._decode(frame, code)
        best = replace(frame)
        for retry in range(MOST_RETRIES * self._feeds_back):
            is_due = self._use_data and not retry
            if not (is_due or (frame.failed & (frame.promised_sinr > self._hopeless_sinr)).any()):
                break
            log_priors = self._decoders_beliefs(frame, code)
            self._estimate_again(draft, log_priors)
            self._detect(draft, self._method, 1e-10, log_priors)
            self._decode(frame, code)
            # What a decoder makes of a frame that is not its code would only spoil the symbols.
            if frame.failed.sum() < max(best.failed.sum(), 1):
                best = replace(frame)
        return best

    def _refine(self, draft: Draft) -> Frame:
        """The same loop without a decoder, for which a low SINR must stand in for a failed CRC."""
        frame = draft.frame
        comfortable = 10 ** (COMFORTABLE_SINR[self._scenario.modulation] / 10)
        for attempt in range(MOST_RETRIES * self._feeds_back):
            is_at_risk = (frame.sinr < comfortable) & (frame.promised_sinr > self._hopeless_sinr)
            if not (self._use_data or draft.is_young or (attempt + 1 < MOST_RETRIES and is_at_risk.any())):
                break
            self._estimate_again(draft, None)
            self._detect(draft, self._method, 1e-10)
        return frame

    def _decode(self, frame: Frame, code: PacketCode) -> None:
        frame.packets = [
            code.decode(self._soft_bits(frame, user), user) if has_failed else packet
            for user, (packet, has_failed) in enumerate(zip(frame.packets, frame.failed, strict=True))
        ]

    def _soft_bits(self, frame: Frame, user: int) -> np.ndarray:
        soft, variance = (
            values[:, :, user].take(self._scenario.data_tones, 1) for values in (frame.soft, frame.variance)
        )
        return soft_bits(soft, variance, self._scenario.modulation).ravel()

    def _decoders_beliefs(self, frame: Frame, code: PacketCode) -> np.ndarray:
        """The (OFDM symbols, used tones, K, 2, levels) log priors. A packet whose CRC holds is known outright."""
        scenario = self._scenario
        bits = np.zeros((*frame.soft.shape, bits_per_symbol(scenario.modulation)), np.float32)
        for user in np.flatnonzero(frame.heard).tolist():
            if packet := frame.packets[user]:
                beliefs = KNOWN_BIT * (2.0 * code.sent_bits(packet, user) - 1)
            else:
                beliefs = code.extrinsic(self._soft_bits(frame, user)).clip(-KNOWN_BIT, KNOWN_BIT)
            bits[:, scenario.data_tones, user] = beliefs.reshape(scenario.data_symbols, len(scenario.data_tones), -1)
        return level_log_priors(bits, scenario.modulation)

    def _turns(self, draft: Draft) -> np.ndarray:
        """Each user's phase in cycles and its delay, (OFDM symbols, 2, K)."""
        turns = np.empty((len(draft.phases), 2, len(draft.frame.delays)), np.float32)
        turns[:, 0], turns[:, 1] = (
            draft.phases / (2 * np.pi),
            draft.frame.delays + self._geometry.symbol_times[:, None] * draft.frame.drifts,
        )
        return turns

    def _detect(
        self, draft: Draft, method: str, offset_variances: np.ndarray | float, log_priors: np.ndarray | None = None
    ) -> Followed:
        frame, scenario = draft.frame, self._scenario
        power = frame.powers + 1e-30
        common = float(power @ frame.offsets / power.sum())
        leak = (np.pi * scenario.subcarriers * (frame.offsets - common)) ** 2 / 3  # into other subcarriers
        cells = draft.cells.copy()
        cells[2] += draft.error + power @ np.minimum(leak, 1)
        channel, data = self._detector.response(frame.taps), draft.parts[self._geometry.data :]
        frame.soft, frame.variance = self._detector.detect(
            data, scenario.data_symbols, channel, cells, method, common, self._turns(draft), log_priors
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

    def _estimate_again(self, draft: Draft, log_priors: np.ndarray | None) -> None:
        """From the frame alone: its pilots, and its decided data as more rows."""
        frame, scenario, geometry = draft.frame, self._scenario, self._geometry
        symbols, variance = decisions(frame.soft, frame.variance, scenario.modulation, log_priors)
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
            tempering=1,
            turning=np.tile(phasors(within), (len(sent), 1)),
        )
        found = tracker.step(levels[None, geometry.pilots], prior.pilot_rows[None], decide=lambda _: data)
        frame.taps = np.multiply(found.received_taps().swapaxes(1, 2), frame.heard, order="C")
        draft.error = float(found.received_error() @ frame.heard)
