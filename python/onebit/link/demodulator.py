"""From a frame's cells and its users' taps to soft symbols, and on to packets."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..compiled.ahead import dry_run
from ..detection.detectors import DETECTORS, make_detector
from ..detection.likelihood import decisions
from ..detection.subcarriers import ROUNDS, SubcarrierDetector
from ..inference.noise_covariance import noise_before_adcs
from ..measures.sinr import sinr_from_decisions
from ..scenario import Scenario
from ..sync.data_phase import Followed, Reference, follow_phases
from ..sync.phasors import phasors
from ..transmit.constellations import bits_per_symbol, level_log_priors, soft_bits
from ..transmit.resource_grid import ResourceGrid
from .frame_fit import FrameFit, Symbols
from .frames import ERASED, LEAST_WHOLE, Draft, Frame
from .geometry import Geometry
from .known_tones import KnownTones
from .outside_detector import detect_outside
from .packet_code import PacketCode

if TYPE_CHECKING:
    from ..detection.subcarrier_kernel import Results


# Below these, in dB, uncoded decisions are often wrong.
COMFORTABLE_SINR = {"qpsk": 6.5, "16qam": 12.5, "64qam": 18.0}
HOPELESS = 0.5  # of the SINR at Shannon's limit for the code: further below it, feedback rescues no packet
MOST_RETRIES = 3
SAFE_ROUNDS = 3  # of `likelihood`, for packets that the linear pass finds within 3 dB of comfortable
KNOWN_BIT = 30.0  # the soft bit of a packet whose CRC holds
LEAST_TAP_SHARE = 0.03  # of an even share of the power, by which the data may move any tap
STEADY_OFFSET_SPREAD = 2e-5  # cycles a sample, between the frames that refine the offsets


class Demodulator:
    """It keeps nothing from frame to frame, so frames may be shared out among several.

    Args:
        use_data: estimate the channel again from the data: always, never, or, with None, when a packet is at risk.
        code: the packets', to decode them and feed them back.
        members: the users' numbers in that code.
    """

    def __init__(
        self, scenario: Scenario, detector: str, use_data: bool | None, code: PacketCode | None, members: list[int]
    ) -> None:
        self._scenario = scenario
        self._outside = None if detector in DETECTORS else make_detector(detector, scenario)
        self._method = "bmmse" if self._outside else detector
        self._linear_method = "bmmse" if detector == "likelihood" else self._method
        self._use_data = use_data
        self._feeds_back = detector == "likelihood" if use_data is None else use_data
        self.code = code
        self._members = members
        self._geometry = Geometry(scenario)
        self._grid = grid = ResourceGrid.of(scenario, scenario.known_length, scenario.prefix)
        self._detector = SubcarrierDetector(grid, scenario.antennas, scenario.taps)
        self._reference = Reference.of(grid.known, grid.is_data, grid.modulations)
        self._fit = FrameFit(scenario, self._geometry, self._detector)
        self._tones = KnownTones(scenario)
        self._comfortable_sinr = 10 ** (COMFORTABLE_SINR[scenario.modulation] / 10)
        self._hopeless_sinr = HOPELESS * (2 ** (scenario.code_rate * bits_per_symbol(scenario.modulation)) - 1)
        self._detected: Results  # of the latest pass
        nothing = np.empty((0, 1, len(scenario.used_tones), 1), np.complex64)
        with dry_run():
            follow_phases(nothing, nothing.real.copy(), self._reference, np.zeros(1), 0)

    def sketch(self, draft: Draft, offset_variances: np.ndarray | float) -> Followed:
        """A linear pass, which finds the phases and what is left of the carrier offsets."""
        frame = draft.frame
        expected_phases = 2 * np.pi * self._geometry.symbol_times[:, None] * frame.offsets
        powers = frame.powers + 1e-30
        draft.shared_offset = float(powers @ frame.offsets / powers.sum())
        draft.noise = draft.noise_of_pilots + draft.tap_errors.sum() + self._leakage(draft, powers)
        if draft.is_disturbed:
            draft.phases = expected_phases
            self._detect(draft, self._linear_method, offset_variances)
            self._learn(draft, None, learns_taps=False)
        draft.phases = expected_phases
        followed = self._detect(draft, self._linear_method, offset_variances)
        frame.offsets = frame.offsets + followed.offsets[0]
        expected = followed.expected_errors[0] if draft.whole.all() else frame.variance[draft.whole].mean(axis=(0, 1))
        frame.promised_sinr = frame.heard / expected
        return followed

    def try_linearly(self, draft: Draft) -> Frame | None:
        """The frame, if a linear pass is enough for all its packets."""
        if self.code is None or self._use_data or self._outside:
            return None
        if draft.phases is None:
            self.sketch(draft, STEADY_OFFSET_SPREAD**2)
        draft.frame.packets = [None] * self._scenario.users
        self._decode(draft.frame, self.code)
        return None if draft.frame.failed.any() else self._of_data_tones(draft.frame)

    def finish(self, draft: Draft) -> Frame:
        if draft.phases is None:
            self.sketch(draft, STEADY_OFFSET_SPREAD**2)
        is_short = (draft.agreeing[draft.frame.heard] > 0).all() and draft.agreeing.max() < LEAST_WHOLE * len(
            draft.whole
        )
        # The sketch may have been another process's.
        if self._method == "likelihood" or self._use_data or self._outside:
            is_safe = self.code is not None and (draft.frame.sinr[draft.frame.heard] > self._comfortable_sinr / 2).all()
            self._detect(draft, self._method, 1e-11, rounds=SAFE_ROUNDS if is_safe else ROUNDS, is_final=True)
        frame = self._decode_with_feedback(draft, self.code) if self.code else self._refine(draft)
        frame.is_short = bool(is_short) and not self.code
        return self._of_data_tones(frame)

    def _of_data_tones(self, frame: Frame) -> Frame:
        tones = self._scenario.data_tones
        return replace(frame, soft=frame.soft.take(tones, 1), variance=frame.variance.take(tones, 1))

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
            self._learn(draft, log_priors)
            self._detect(draft, self._method, 1e-10, log_priors, is_final=True)
            self._decode(frame, code)
            # What a decoder makes of a frame that is not its code would only spoil the symbols.
            if frame.failed.sum() < max(best.failed.sum(), 1):
                best = replace(frame)
        return best

    def _refine(self, draft: Draft) -> Frame:
        """The same loop without a decoder, for which a low SINR must stand in for a failed CRC."""
        frame = draft.frame
        for attempt in range(MOST_RETRIES * self._feeds_back):
            is_at_risk = (frame.sinr < self._comfortable_sinr) & (frame.promised_sinr > self._hopeless_sinr)
            if not (self._use_data or draft.is_young or (attempt + 1 < MOST_RETRIES and is_at_risk.any())):
                break
            self._learn(draft, None)
            self._detect(draft, self._method, 1e-10, is_final=True)
        return frame

    def _detect(
        self,
        draft: Draft,
        method: str,
        offset_variances: np.ndarray | float,
        log_priors: np.ndarray | None = None,
        rounds: int = ROUNDS,
        is_final: bool = False,
    ) -> Followed:
        frame, window = draft.frame, draft.window
        self._detected = self._detector.detect(
            parts=window.parts,
            channel=self._fit.channel(draft.taps),
            adc=np.array([*window.cells[:2], draft.noise]),
            method=method,
            offset=draft.shared_offset,
            turns=self._turns(draft),
            log_priors=log_priors,
            known_signal=window.known,
            interferers=draft.interferers,
            rounds=rounds,
        )
        frame.soft = self._detected.soft
        frame.variance = self._detected.variance
        if self._outside and is_final:
            measured = self._detector.measurement(self._detected)
            response = self._detector.response(draft.taps[0]) * self._turning(draft)[:, :, None]
            detect_outside(self._outside, draft, measured, response, self._detector.transform, self._geometry)
        if not (draft.whole.all() and frame.heard.all()):
            is_missing = ~draft.whole[:, None, None] | ~frame.heard
            frame.soft = np.where(is_missing, 0, frame.soft)
            frame.variance = np.where(is_missing, np.float32(ERASED), frame.variance)
        followed, draft.agreeing = self._follow_phases(frame, offset_variances)
        draft.phases = draft.phases + followed.phases[0]
        frame.sinr = frame.heard * sinr_from_decisions(followed.errors[0], self._scenario.modulation)
        draft.agreeing *= frame.heard
        if (is_contradicted := frame.heard & (draft.agreeing < len(draft.whole))).any():
            frame.sinr = np.where(
                is_contradicted, np.minimum(frame.sinr, 1 / self._tones.errors(frame.soft)), frame.sinr
            )
        return followed

    def _follow_phases(self, frame: Frame, offset_variances: np.ndarray | float) -> tuple[Followed, np.ndarray]:
        """And for how many symbols each user's known tones agree.

        Decisions fit as well after a quarter turn. Where the known tones say that they slipped, those alone lead.
        """

        def follow(soft: np.ndarray, variance: np.ndarray) -> tuple[Followed, np.ndarray]:
            times = self._geometry.symbol_times
            followed = follow_phases(soft[None], variance[None], self._reference, times, offset_variances)
            return followed, self._tones.agreeing_symbols(soft, frame.variance, followed.errors[0])

        soft = frame.soft.copy()
        followed, agreeing = follow(frame.soft, frame.variance)
        if (agreeing < len(soft)).any():
            by_tones, then_agreeing = follow(
                soft, np.where(self._tones.values[:, :, None] == 0, np.float32(ERASED), frame.variance)
            )
            if (then_agreeing == len(soft)).sum() > (agreeing == len(soft)).sum():
                frame.soft = soft
                return by_tones._replace(expected_errors=followed.expected_errors), then_agreeing
        return followed, agreeing

    def _learn(self, draft: Draft, log_priors: np.ndarray | None, learns_taps: bool = True) -> None:
        """The channel and the noise, from the latest pass."""
        frame = draft.frame
        measured = self._detector.measurement(self._detected)
        symbols = self._posterior_symbols(draft, log_priors)
        if learns_taps:
            profile = frame.powers[:, None] * (frame.delay_profile + LEAST_TAP_SHARE / self._scenario.taps)
            errors = draft.tap_errors + LEAST_TAP_SHARE * frame.powers[:, None] / self._scenario.taps
            draft.taps = self._fit.taps(measured, symbols, draft.taps_of_pilots, profile, errors)
            frame.taps = draft.taps[0]
        floor, draft.interferers = self._fit.noise(measured, symbols, draft.taps, draft.whole)
        draft.noise = noise_before_adcs(floor, measured.noise - draft.noise)

    def _posterior_symbols(self, draft: Draft, log_priors: np.ndarray | None) -> Symbols:
        frame = draft.frame
        mean, variance = decisions(frame.soft, frame.variance, self._scenario.modulation, log_priors)
        known = self._tones.values[:, :, None]
        is_there = draft.whole[:, None, None] & frame.heard
        mean = np.where(known == 0, mean, known) * self._turning(draft) * is_there
        return Symbols(mean.transpose(1, 2, 0), (variance * (is_there & (known == 0))).transpose(1, 2, 0))

    def _decode(self, frame: Frame, code: PacketCode) -> None:
        frame.packets = [
            code.decode(self._soft_bits(frame, user), self._members[user]) if has_failed else packet
            for user, (packet, has_failed) in enumerate(zip(frame.packets, frame.failed, strict=True))
        ]

    def _decoders_beliefs(self, frame: Frame, code: PacketCode) -> np.ndarray:
        """The (OFDM symbols, used tones, K, 2, levels) log priors. A packet whose CRC holds is known outright."""
        scenario = self._scenario
        bits = np.zeros((*frame.soft.shape, bits_per_symbol(scenario.modulation)), np.float32)
        for user in np.flatnonzero(frame.heard).tolist():
            if packet := frame.packets[user]:
                beliefs = KNOWN_BIT * (2.0 * code.sent_bits(packet, self._members[user]) - 1)
            else:
                beliefs = code.extrinsic(self._soft_bits(frame, user)).clip(-KNOWN_BIT, KNOWN_BIT)
            bits[:, scenario.data_tones, user] = beliefs.reshape(scenario.data_symbols, len(scenario.data_tones), -1)
        return level_log_priors(bits, scenario.modulation)

    def _soft_bits(self, frame: Frame, user: int) -> np.ndarray:
        soft, variance = (
            values[:, :, user].take(self._scenario.data_tones, 1) for values in (frame.soft, frame.variance)
        )
        return soft_bits(soft, variance, self._scenario.modulation).ravel()

    def _leakage(self, draft: Draft, powers: np.ndarray) -> float:
        """The power that users who are off the shared carrier put into other subcarriers."""
        shares = (np.pi * self._scenario.subcarriers * (draft.frame.offsets - draft.shared_offset)) ** 2 / 3
        return float(powers @ np.minimum(shares, 1))

    def _turning(self, draft: Draft) -> np.ndarray:
        """What the phases and the delays multiply the symbols by, (OFDM symbols, used tones, K)."""
        turns = self._turns(draft)
        return phasors(2 * np.pi * (turns[:, :1] - turns[:, 1:] * self._grid.frequencies[:, None]))

    def _turns(self, draft: Draft) -> np.ndarray:
        """Each user's phase in cycles and its delay, (OFDM symbols, 2, K)."""
        frame = draft.frame
        turns = np.empty((len(draft.whole), 2, len(frame.delays)), np.float32)
        turns[:, 0] = draft.phases / (2 * np.pi) % 1
        turns[:, 1] = frame.delays + self._geometry.symbol_times[:, None] * frame.drifts
        return turns
