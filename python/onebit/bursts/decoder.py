"""From one burst's cells and its channel's prior to soft symbols and blocks. docs/receivers.md follows this order."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..detection.subcarriers import ROUNDS, Measurement, SubcarrierDetector
from ..inference.noise_covariance import noise_before_adcs
from ..sync.phasors import phasors
from .basis import response
from .carriers import Carriers, CarrierSmoother
from .cells import POWER, Cells
from .channel_fit import ChannelFit, Symbols
from .codewords import Beliefs, Blocks, Codewords
from .records import ERASED, Burst, ChannelMeasurement, Decoded, Layout

if TYPE_CHECKING:
    from ..detection.subcarrier_kernel import Results

MOST_RETRIES = 3
SAFE_ROUNDS = 3  # of `likelihood`, for codewords that the linear pass finds within 3 dB of comfortable
UNSOUND = 0.25  # of the predicted SINR; below it, the carrier that the data show may be wrong

# From the cells, the (M,) noise, a linear measurement and the (S, T, M, K) channel, to the data elements' soft symbols
# and their squared errors.
OutsideDetector = Callable[[Cells, np.ndarray, Measurement, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Channel(NamedTuple):
    """The channel and the noise, as one pass takes them."""

    taps: np.ndarray  # (orders, L, M, K)
    phases: np.ndarray  # (S, K)
    shared_offset: float  # the carrier that is taken out within each symbol
    noise: np.ndarray  # (M,)
    interferers: np.ndarray | None  # (N, M, J)


class Pass(NamedTuple):
    channel: Channel  # with the phases that this pass found
    detected: "Results"
    carriers: Carriers
    variance: np.ndarray  # of `carriers.soft`
    sinr: np.ndarray


class Decoder:
    """It keeps nothing from burst to burst, so bursts may be shared out among several. It serves one thread at a time.

    Args:
        detector: "likelihood", "bmmse", "zf" or "mrc"; or one from outside, which follows a pass of "bmmse".
    """

    def __init__(self, layout: Layout, detector: str | OutsideDetector = "likelihood") -> None:
        self._grid = layout.grid
        self._times = layout.symbol_times
        self._all_symbols = np.ones(len(self._times), bool)
        self._sent_phases = np.reshape(layout.phases, (-1, 1))
        self._method = detector
        self._linear_method = detector if detector in ("zf", "mrc") else "bmmse"
        self._detector = SubcarrierDetector(layout.grid, layout.antennas)
        self._smoother = CarrierSmoother(layout)
        self._codewords = Codewords(layout)
        self._fit = ChannelFit(layout, self._detector.batch)

    def decode(self, burst: Burst) -> Decoded:
        """Turbo equalisation (Douillard and others, Eur. Trans. Telecommun. 1995), with the channel in the loop."""
        words, effort, present = self._codewords, burst.effort, burst.present
        linear = self._linear_pass(burst)
        predicted_sinr = self._predicted_sinr(burst, linear)

        kept = latest = linear if effort.is_linear else self._chosen_pass(burst, linear)
        blocks = words.decode(latest.carriers.soft, latest.variance, present)
        doubt = present & words.in_doubt(blocks, latest.sinr)
        earlier = present
        for retry in range(effort.most_retries):
            has_better_detector = latest is linear and self._method != self._linear_method
            if retry >= effort.least_retries and not self._may_gain(burst, latest, doubt, earlier, has_better_detector):
                break
            beliefs = words.beliefs(latest.carriers.soft, latest.variance, present, blocks)
            channel = self._learn(burst, latest, beliefs, effort.learns_taps)
            latest = self._detect(burst, channel, self._method, log_priors=words.log_priors(beliefs))
            blocks = words.decode(latest.carriers.soft, latest.variance, present, blocks)
            earlier, doubt = doubt, present & words.in_doubt(blocks, latest.sinr)
            # What a decoder makes of a burst that is not its code would only spoil the symbols.
            if not words.are_coded or doubt.sum() < max(earlier.sum(), 1):
                kept = latest

        is_sound = linear.sinr > UNSOUND * predicted_sinr
        return Decoded(
            blocks=blocks,
            soft=kept.carriers.soft,
            variance=kept.variance,
            sinr=kept.sinr,
            predicted_sinr=predicted_sinr,
            taps=kept.channel.taps,
            phases=kept.channel.phases,
            offsets=burst.prior.offsets + linear.carriers.offsets * present,
            offset_variances=np.where(is_sound, linear.carriers.offset_variances, np.inf),
            agreeing_symbols=linear.carriers.agreeing_symbols * present,
            measurement=self._measure(burst, kept, blocks) if effort.measures else None,
        )

    def _may_gain(self, burst: Burst, latest: Pass, doubt: np.ndarray, earlier: np.ndarray, is_early: bool) -> bool:
        """The stopping rule: a layer is in doubt, and it is too early to say, its SINR gives hope, or another
        layer has just become sure."""
        wanted = [layer for layer in doubt.nonzero()[0].tolist() if layer not in burst.effort.given_up]
        if not wanted:
            return False
        has_hope = self._predicted_sinr(burst, latest) > self._codewords.hopeless_sinr
        return is_early or any(has_hope[wanted]) or (self._codewords.are_coded and any(earlier & ~doubt))

    def _linear_pass(self, burst: Burst) -> Pass:
        """It finds the phases, and what is left of the carrier offsets."""
        channel = self._expected_channel(burst)
        if burst.effort.learns_noise:
            first = self._detect(burst, channel, self._linear_method, burst.prior.offset_variances)
            channel = self._learn(burst, first, (), learns_taps=False)._replace(phases=channel.phases)
        return self._detect(burst, channel, self._linear_method, burst.prior.offset_variances)

    def _expected_channel(self, burst: Burst) -> Channel:
        """The prior's error counts as noise, and so does what layers off the shared carrier put into other bins."""
        prior, size = burst.prior, self._grid.fft_size
        powers = [float(np.vdot(taps, taps).real) / len(taps) + 1e-30 for taps in prior.taps[0].T]
        layers = list(zip(powers, prior.offsets.tolist(), strict=True))
        shared_offset = sum(power * offset for power, offset in layers) / sum(powers)
        leakage = sum(power * min((np.pi * size * (offset - shared_offset)) ** 2 / 3, 1) for power, offset in layers)
        return Channel(
            taps=prior.taps,
            phases=self._times[:, None] * (2 * np.pi * prior.offsets),
            shared_offset=shared_offset,
            noise=prior.noise + (self._fit.error_power(prior) + leakage),
            interferers=None if prior.interferers is None else np.tile(prior.interferers, (size, 1, 1)),
        )

    def _predicted_sinr(self, burst: Burst, done: Pass) -> np.ndarray:
        if (came := self._came(burst)) is self._all_symbols:
            return burst.present / (done.carriers.expected_errors + 1e-30)
        is_data = self._grid.is_data[came]
        return burst.present * is_data.sum(axis=(0, 1)) / ((done.variance[came] * is_data).sum(axis=(0, 1)) + 1e-30)

    def _chosen_pass(self, burst: Burst, linear: Pass) -> Pass:
        if self._method == self._linear_method:
            return linear
        words = self._codewords
        is_safe = words.are_coded and (linear.sinr > words.comfortable_sinr / 2)[burst.present].all()
        rounds = SAFE_ROUNDS if is_safe else ROUNDS
        return self._detect(burst, linear.channel, self._method, rounds=rounds)

    def _detect(
        self,
        burst: Burst,
        channel: Channel,
        method: str | OutsideDetector,
        offset_variances: np.ndarray | float = 0,
        log_priors: np.ndarray | None = None,
        rounds: int = ROUNDS,
    ) -> Pass:
        """One pass: the detector, and then the carriers' smoother."""
        cells = burst.cells
        detected = self._detector.detect(
            parts=cells.levels,
            channel=self._fit.channel(burst.prior.basis, channel.taps),
            adc=np.array([*cells.adc[:POWER], channel.noise]),
            method=method if isinstance(method, str) else self._linear_method,
            offset=channel.shared_offset,
            turns=self._turns(burst, channel),
            log_priors=log_priors,
            known_signal=cells.known,
            interferers=channel.interferers,
            rounds=rounds,
        )
        soft, variance = detected.soft, detected.variance
        if not isinstance(method, str):
            turned = response(burst.prior.basis, channel.taps[:1]) * self._turning(burst, channel)[:, :, None]
            found = method(cells, channel.noise, self._detector.measurement(detected), turned)
            soft[self._grid.is_data], variance[self._grid.is_data] = found
        came = self._came(burst)
        if came is not self._all_symbols or not all(burst.present):
            is_missing = ~came[:, None, None] | ~burst.present
            soft = np.where(is_missing, 0, soft)
            variance = np.where(is_missing, np.float32(ERASED), variance)

        carriers = self._smoother.follow(soft, variance, offset_variances)
        sinr = burst.present * self._codewords.sinr(carriers.errors)
        if any(is_contradicted := burst.present & (carriers.agreeing_symbols < len(came))):
            by_known = 1 / (self._smoother.known.errors(carriers.soft) + 1e-30)
            sinr = np.where(is_contradicted, np.minimum(sinr, by_known), sinr)
        return Pass(channel._replace(phases=channel.phases + carriers.phases), detected, carriers, variance, sinr)

    def _learn(self, burst: Burst, latest: Pass, beliefs: Beliefs, learns_taps: bool) -> Channel:
        """The taps and the noise, from a pass's measurement and its symbols' posterior."""
        channel, came = latest.channel, self._came(burst)
        measured = self._detector.measurement(latest.detected)
        symbols = self._as_sent(
            burst, channel, *self._codewords.posterior(latest.carriers.soft, latest.variance, beliefs)
        )
        taps = self._fit.taps(measured, symbols, burst.prior, channel.taps) if learns_taps else channel.taps
        by_order = response(burst.prior.basis, taps)
        left = self._fit.unexplained(measured, symbols, by_order, came)
        floor, interferers = self._fit.noise(left, symbols, by_order, int(came.sum()))
        noise = noise_before_adcs(floor, measured.noise - channel.noise)
        return channel._replace(taps=taps, noise=noise, interferers=interferers)

    def _measure(self, burst: Burst, done: Pass, blocks: Blocks) -> ChannelMeasurement:
        """For a tracker. Only the blocks that hold are taken at their word."""
        soft = done.carriers.soft
        held = burst.present & ~self._codewords.in_doubt(blocks, np.zeros(len(burst.present)))
        mean, variance = self._codewords.posterior(
            soft, done.variance, self._codewords.beliefs(soft, done.variance, held, blocks)
        )
        errors = ((abs(soft - mean) ** 2 + variance) * self._grid.is_data).sum(axis=(0, 1))
        symbols = self._as_sent(burst, done.channel, mean, variance)
        by_order = response(burst.prior.basis, done.channel.taps)
        left = self._fit.unexplained(self._detector.measurement(done.detected), symbols, by_order, self._came(burst))
        found, noise, times = self._fit.measurement(left, symbols, by_order)
        return ChannelMeasurement(found, noise, times, self._grid.is_data.sum(axis=(0, 1)) / (errors + 1e-30))

    def _as_sent(self, burst: Burst, channel: Channel, mean: np.ndarray, variance: np.ndarray) -> Symbols:
        is_there = self._came(burst)[:, None, None] & burst.present
        mean = mean * self._turning(burst, channel) * is_there
        return Symbols(mean.transpose(1, 2, 0).copy(), (variance * is_there).transpose(1, 2, 0).copy())

    def _came(self, burst: Burst) -> np.ndarray:
        """(S,): the symbols of which no sample was lost."""
        return self._all_symbols if burst.cells.is_whole else burst.cells.is_there[self._grid.places].all(axis=1)

    def _turning(self, burst: Burst, channel: Channel) -> np.ndarray:
        """What the phases and the delays multiply the elements by, (S, T, K)."""
        turns = self._turns(burst, channel)
        return phasors(2 * np.pi * (turns[:, :1] - turns[:, 1:] * self._grid.frequencies[:, None]))

    def _turns(self, burst: Burst, channel: Channel) -> np.ndarray:
        """Each layer's phase in cycles and its delay, (S, 2, K)."""
        turns = np.empty((len(self._times), 2, len(burst.present)), np.float32)
        cycles = (channel.phases + self._sent_phases) / (2 * np.pi)
        turns[:, 0] = cycles - np.floor(cycles)
        turns[:, 1] = burst.prior.delays + self._times[:, None] * burst.prior.drifts
        return turns
