"""The second stage: following each user's channel, clock, carrier and gain from one of a group's bursts to the next."""

from typing import TYPE_CHECKING

import numpy as np

from ..adc.converters import Converters
from ..bursts.cells import POWER, STEP, Cells
from ..bursts.records import ChannelPrior, Decoded
from ..compiled.ahead import dry_run
from ..inference import corrections
from ..inference.prior import Modes, Prior
from ..inference.tracker import Tracker
from ..sync.arrivals import OFFSET_SPREAD, Arrival, threshold
from ..sync.matched_filter import LastChannel
from .groups import Group
from .long_echoes import share_outside
from .pilot_cleaning import CleanPilots, clean_pilots
from .pilot_layout import PilotLayout
from .records import Forecast, Found, Tracked
from .timing import SAME_CHANNEL, Timing

if TYPE_CHECKING:
    from .arrival_kernel import Matched

EXAMINE_EVERY = 16  # bursts; the others can be decoded out of order
CHECK_EVERY = 256  # bursts between second looks at a lock that nothing casts doubt on
OUTSIDE_EVERY = 64
PROFILE_EVERY = 8
FALSE_HOLD = 1e-4  # the chance that a user who has stopped is still taken for present
STEADY_OFFSET_SPREAD = 2e-5  # cycles a sample: by so much a carrier that is known may have moved
CARRIER_ALARM = 4.5  # standard deviations of the phase's slope across the pilots
FAINT = 60.0  # the known samples' energy over the noise at an antenna, below which the search needs the last channel
UNEQUAL = 5.0  # in power; beyond it, the little that one user's pilots leak could drown another's
GAIN_JUMP = 4.0  # in power; a smaller change is left to the tracker
ANCHORING = 0.1  # draws the scale of signs to the stated power in each burst, or it could wander without end


class Tracking:
    """Arrays are (K,). The channel's tracker works in a unit in which the users and the noise have the power that it
    expects. That unit, (M,) in the stream's units, is the link's one gain control."""

    def __init__(self, group: Group) -> None:
        from . import arrival_kernel

        self._group = group
        self._scenario = scenario = group.scenario
        self._kernels = arrival_kernel
        self._pilots = PilotLayout(scenario)
        users, taps, antennas = scenario.users, scenario.taps, scenario.antennas
        blind = scenario.replace(fading="gauss-markov", delay_profile=None, phase_tracking="off")
        converters = Converters.of(blind)
        self._are_signs = converters.are_signs
        prior = Prior.of(blind, Modes.of(blind)).at_unit_power()
        adc = converters.settings(1)
        self._tracker = Tracker(blind, prior, adc, is_scale_free=self._are_signs, learns=True, is_live=True)
        self._taps = np.zeros((taps, users, antennas), np.complex64)
        self._powers = np.zeros(users)  # of those taps, at an antenna
        self._basis = group.basis()
        self._timing = Timing(users, taps)
        self._offsets = np.zeros(users)
        self._first_offset_variance = (OFFSET_SPREAD / scenario.known_length) ** 2
        self._offset_variances = np.full(users, self._first_offset_variance)
        self._unit = np.ones(antennas)
        self._interference = np.zeros(antennas)  # its power on the latest pilots
        self._outside = np.zeros(users)
        self._present = np.zeros(users, bool)
        self._hold_thresholds = np.ones(users)
        self._is_new = np.ones(users, bool)  # whether the tracker has just begun afresh for it
        self._bursts = 0
        self._number = -1  # of the latest
        self._start = 0
        self._doubted_at = -EXAMINE_EVERY  # the latest burst that called for a second look at the lock
        self._has_paused_before = self._is_faint = False
        self._pilot_energy = (abs(scenario.pilot_matrix) ** 2).sum(axis=0)
        powers = abs(scenario.pilot_matrix.T) ** 2
        times = self._pilots.places - (powers @ self._pilots.places / self._pilot_energy)[:, None]
        self._ramp_energy = (powers * times**2).sum(axis=1)
        sizes = scenario.pilot_length, self._pilots.blocks, *self._taps.shape
        self._matched = arrival_kernel.make_matched(*sizes)  # of the burst at hand
        self._spare = arrival_kernel.make_matched(*sizes)
        with dry_run():
            self._match(np.zeros((1, scenario.pilot_length, antennas), np.complex64))

    def predict(self, found: Found) -> Tracked | None:
        """The burst with its channel's prior, from its pilots and those before them. None if nobody sent it."""
        frames = self._advance(found)
        is_young = any(self._is_new & self._present)
        is_due = is_young or bool(found.arrivals) or self._bursts % EXAMINE_EVERY == 0
        pilots, clean = self._examine(found.cells.at(self._pilots.places), is_due)
        levels = pilots.complex_levels()[None]
        samples = levels if clean is None else clean.by_user
        matched = self._match(samples)
        if not found.arrivals and self._has_a_carrier_stepped(levels, clean):
            self._offset_variances[:] = self._first_offset_variance
            return None
        users = [user for user in self._present.nonzero()[0].tolist() if user in found.arrivals or self._holds(user)]
        has_vanished = len(users) < self._present.sum()
        self._present = np.array([user in users for user in range(len(self._present))])
        if not users:
            return None

        self._count(found.start, frames)
        if has_vanished:  # or the others hold only on a side lobe
            self._doubted_at = self._bursts
        if is_young or self._bursts % OUTSIDE_EVERY == 0:
            everyone = levels[0] if clean is None else clean.unexplained + clean.by_user.sum(axis=0)
            self._outside = share_outside(everyone, self._by_tap(), self._pilots.blocks)
        prior = self._step(pilots, levels, clean, frames)
        awaits_correction = is_due or max(self._offset_variances[self._present]) > STEADY_OFFSET_SPREAD**2
        for user in set(users) - set(found.arrivals):
            self._timing.steer(user, *matched.overlap[:, user].tolist())
        if self._bursts % PROFILE_EVERY == 0:
            self._timing.renew_profile(self._present, self._taps)
        return Tracked(
            group=found.group,
            number=self._number,
            start=found.start,
            cells=found.cells if self._are_signs else found.cells.in_units(self._unit),
            unit=self._unit,
            present=self._present,
            prior=prior,
            outside=self._outside,
            pilots=clean,
            is_young=is_young,
            awaits_correction=bool(awaits_correction),
        )

    def correct(self, decoded: Decoded) -> None:
        """By the carriers that the latest burst's data showed."""
        scenario = self._scenario
        self._is_faint = decoded.predicted_sinr.max() * scenario.known_length < FAINT * scenario.antennas
        if np.isinf(decoded.offset_variances[self._present]).any() and self._bursts >= self._doubted_at + EXAMINE_EVERY:
            self._doubted_at = self._bursts
        self._offsets = decoded.offsets.copy()
        self._offset_variances = np.minimum(decoded.offset_variances, self._first_offset_variance)

    @property
    def forecast(self) -> Forecast:
        """A free user who has paused will likely do so again, and the search finds it if it does not."""
        present = self._present & (not self._has_paused_before)
        return Forecast(
            present=present,
            centres=self._timing.next_centres,
            offsets=self._offsets.copy(),
            wants_check=self._bursts % CHECK_EVERY == 0 or self._doubted_at == self._bursts,
            channel=self._last_channel() if len(present) == 1 and self._is_faint else None,
        )

    def _last_channel(self) -> LastChannel:
        taps = self._taps[:, 0]
        rms = np.sqrt((abs(taps) ** 2).sum(axis=0) + self._tracker.belief.noise, dtype=np.float32)
        return LastChannel(taps / rms, float(self._offsets[0]))

    def _advance(self, found: Found) -> int:
        """To this burst, and admit its new users. Returns the frames' worth of time since the latest."""
        period = self._scenario.frame_length
        frames = max(round((found.start - self._start) / period), 1) if self._bursts else 1
        self._present = found.expected.copy()
        self._timing.advance(self._present, frames, found.start - self._start - frames * period)
        for user, arrival in found.arrivals.items():
            self._admit(user, arrival)
        return frames

    def _admit(self, user: int, arrival: Arrival) -> None:
        has_retuned = not arrival.has_carrier(self._offsets[user])
        if has_retuned or self._offset_variances[user] >= self._first_offset_variance:
            self._offsets[user] = arrival.offset
            self._offset_variances[user] = self._first_offset_variance
        if has_retuned or not self._timing.resume(user, arrival, self._taps[:, user]):
            self._timing.restart(user, arrival)
            powers = self._timing.profile[user] + corrections.FITTING.least_tap_share / len(self._taps)
            self._tracker.restart_user(user, powers / powers.sum())
            self._taps[:, user] = self._powers[user] = 0
            self._is_new[user] = True
        profile = self._timing.profile[user]
        self._hold_thresholds[user] = threshold(1 / (profile @ profile), arrival.antennas, FALSE_HOLD)
        self._present[user] = True

    def _examine(self, cells: Cells, is_due: bool) -> tuple[Cells, CleanPilots | None]:
        """The pilots in the tracker's unit; and without the interferers, if there may be any."""
        if self._are_signs:
            return cells, self._clean(cells, is_due)
        set_for = np.sqrt(cells.adc[POWER]) / self._scenario.rms
        if not self._bursts or np.ptp(np.log(set_for / self._unit)) > 2 * np.log(GAIN_JUMP):
            self._unit = set_for
        pilots = cells.in_units(self._unit)
        clean = self._clean(pilots, is_due)
        power = abs(pilots.complex_levels() * (pilots.adc[STEP] / 2)) ** 2 if clean is None else clean.power
        excess = float(np.mean(power)) / self._expected_power
        if not excess or abs(np.log(excess)) <= np.log(GAIN_JUMP):
            return pilots, clean
        self._unit = self._unit * np.sqrt(excess)
        pilots = cells.in_units(self._unit)
        return pilots, self._clean(pilots, clean is not None)

    def _clean(self, pilots: Cells, is_due: bool) -> CleanPilots | None:
        """Signs show no scale, so they are given the one that the tracker expects."""
        if not (is_due or self._group.may_collide or self._interference.any() or self._are_unequal):
            return None
        expected = self._expected_power + self._interference
        expected *= (pilots.adc[POWER] / expected) ** ANCHORING
        rows = self._by_tap().transpose(2, 0, 1) * self._present[:, None, None]
        clean = clean_pilots(pilots._replace(adc=np.vstack([pilots.adc[:POWER], expected])), rows)
        self._interference = (abs(clean.interferers) ** 2).sum(axis=1)
        return clean

    @property
    def _expected_power(self) -> float:
        """Of the users and the noise, at an antenna."""
        return float(self._tracker.snr @ self._present + self._tracker.belief.noise.mean())

    @property
    def _are_unequal(self) -> bool:
        powers = self._powers[self._present].tolist()
        return max(powers) > UNEQUAL * min(powers)

    def _by_tap(self) -> np.ndarray:
        return self._pilots.by_tap(self._timing.delays, self._offsets)

    def _match(self, samples: np.ndarray, out: "Matched | None" = None) -> "Matched":
        arriving = self._kernels.Arriving(
            samples=samples,
            places=self._pilots.places,
            late=self._pilots.late(self._timing.delays),
            offsets=self._offsets,
            taps=self._taps,
            weights=self._tracker.prior.weights,
        )
        self._kernels.match_pilots(arriving, out or self._matched)
        return out or self._matched

    def _has_a_carrier_stepped(self, levels: np.ndarray, clean: CleanPilots | None) -> bool:
        """Then the phase turns across that user's pilots, and acquisition must find this burst anew."""
        # What a wrong carrier leaves of the pilots may have been taken out as an interferer.
        is_cleaned = clean is not None and clean.interferers.size
        matched = self._match(levels, self._spare) if is_cleaned else self._matched
        pairs = zip(matched.ramp.tolist(), matched.overlap[1].tolist(), strict=True)
        for user, (ramp, overlap) in enumerate(pairs):
            variance = self._ramp_energy[user] * self._powers[user] / 2
            if (
                self._present[user]
                and (ramp * overlap.conjugate()).imag ** 2 > CARRIER_ALARM**2 * variance * abs(overlap) ** 2
            ):
                return True
        return False

    def _holds(self, user: int) -> bool:
        """Whether the user's pilots are where they were expected."""
        energies = self._matched.energy[user]
        if energies @ self._timing.profile[user] <= self._hold_thresholds[user] * self._pilot_energy[user]:
            return False
        if not self._scenario.free_running:
            return True
        # After a pause of a few samples the pilots are still among the taps, but the last channel no longer fits.
        most = (energies.sum() - len(energies) * self._pilot_energy[user]) * self._powers[user] * len(self._unit)
        early, prompt, late = map(abs, self._matched.overlap[:, user].tolist())
        return prompt > max(early, late) and prompt**2 >= SAME_CHANNEL * most

    def _count(self, start: int, frames: int) -> None:
        self._bursts += 1
        self._is_new &= ~self._present
        self._number += frames
        is_late = abs(start - self._start - self._scenario.frame_length) > self._scenario.prefix
        self._has_paused_before = self._scenario.free_running and self._bursts > 1 and is_late
        self._start = start

    def _step(self, pilots: Cells, levels: np.ndarray, clean: CleanPilots | None, frames: int) -> ChannelPrior:
        """The channel's tracker takes the pilots. What else is known to be in them moves their cells."""
        matched = self._matched
        tracker = self._tracker
        turns = np.exp(1j * np.angle(matched.overlap[1])).astype(np.complex64) * self._present
        others, interferers = pilots.known, None
        if clean is not None and clean.interferers.size:
            others = clean.interference if others is None else others + clean.interference
            interferers = clean.interferers
        if not self._are_signs:
            tracker.set_steps(pilots.adc[STEP])
        if frames > 1:
            tracker.coast(frames - 1)
            self._match(
                levels if clean is None else clean.by_user
            )  # the gap may have brought a new prior, and so new rows
        rows = matched.rows.reshape(len(matched.rows), -1) * turns.repeat(len(self._taps))
        thresholds = None if others is None else -others[None]
        estimates = tracker.step(levels, rows[None], thresholds)
        self._taps = estimates.received_taps()
        self._powers = np.einsum("lkm,lkm->k", *[self._taps.view(np.float32)] * 2) / len(self._unit)
        return ChannelPrior(
            basis=self._basis,
            taps=np.multiply(self._taps.swapaxes(1, 2), turns, order="C")[None],
            errors=(estimates.received_errors().T * self._present)[None],
            delays=self._timing.delays.copy(),
            drifts=self._timing.drifts / self._scenario.frame_length,
            offsets=self._offsets.copy(),
            offset_variances=np.maximum(self._offset_variances, STEADY_OFFSET_SPREAD**2),
            noise=tracker.belief.noise,
            interferers=interferers,
        )
