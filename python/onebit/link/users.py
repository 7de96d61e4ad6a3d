"""Following each user of a group from frame to frame: its presence, delay, clock, carrier and channel."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import fft, special

from ..adc.converters import Converters
from ..compiled.ahead import dry_run
from ..inference.prior import Modes, Prior
from ..inference.tracker import Tracker
from ..scenario import Scenario
from ..sync.data_phase import Followed
from ..sync.frame_search import Arrival, FrameSearch
from ..sync.whitening import independent_antennas
from .geometry import Geometry
from .pilot_cleaning import CleanPilots
from .stream import Window

if TYPE_CHECKING:
    from .arrival_kernel import Matched

CENTRE = 0.42  # where in its taps a user's energy is put; echoes come after it
FURTHEST_FROM_CENTRE = 0.25  # of the taps; beyond it the user is found anew
LEAST_TAP_SHARE = 0.15  # of an even share, in the profile that a user starts with
DELAY_GAIN, DRIFT_GAIN = 0.25, 0.02  # of the timing loop: enough for clocks 50 ppm apart
FIRST_OFFSET_SPREAD = 0.06  # in cycles over the known samples
OFFSET_TOLERANCE = 0.2  # likewise: three times the spread of the weakest arrivals' offsets
OFFSET_WANDER = 2e-6  # cycles a sample, from frame to frame
FALSE_HOLD = FALSE_ECHO = 1e-4
SAME_CHANNEL = 0.5  # of the pilots' energy that the last channel must explain, for them to be its successor
DELAY_STEPS = 16  # to a sample, in aligning a burst with the last channel
UNEQUAL = 5.0  # in power
GAIN_JUMP = 4.0  # in power; a smaller change is left to the tracker
PROFILE_EVERY, OUTSIDE_EVERY = 8, 64  # frames


class Tracked(NamedTuple):
    taps: np.ndarray  # (L, M, K), with their amplitudes and phases
    errors: np.ndarray  # (K, L): their squared errors at one antenna
    delays: np.ndarray  # (K,): that they count from


class Users:
    """Arrays are (K,), and times are in samples from the start of the frame at hand.

    Attributes:
        heard: who is being followed.
        are_new: whom a search has found in the frame at hand.
        ages: the frames since the tracker began afresh for each.
        followed: the frames in which anyone was, one number.
        delays, drifts: of the first tap, and how far that moves in a frame.
        offsets, offset_variances: of the carrier, in cycles a sample. This is the one place that keeps them.
        outside: the share of each user's energy that lies outside its taps.
        unit: (M,): the tracker's, in the stream's units.
    """

    def __init__(self, scenario: Scenario, geometry: Geometry, search: FrameSearch) -> None:
        from . import arrival_kernel

        self._scenario = scenario
        self._geometry = geometry
        self._search = search
        self._kernels = arrival_kernel
        length, users, taps, antennas = scenario.pilot_length, scenario.users, scenario.taps, scenario.antennas
        blind = scenario.replace(fading="gauss-markov", delay_profile=None, phase_tracking="off")
        converters = Converters.of(blind)
        self._are_signs = converters.are_signs
        prior = Prior.of(blind, Modes.of(blind)).at_unit_power()
        self.tracker = Tracker(
            blind, prior, converters.settings(1), is_scale_free=self._are_signs, learns=True, is_live=True
        )
        self.heard, self.are_new = np.zeros((2, users), bool)
        self.ages = np.zeros(users, int)
        self.followed = 0
        self.delays, self.drifts, self.offsets, self.outside, self._centres = np.zeros((5, users))
        self._first_offset_variance = (FIRST_OFFSET_SPREAD / search.length) ** 2
        self.offset_variances = np.full(users, self._first_offset_variance)
        self.unit = np.ones(antennas)
        self._taps = np.zeros((taps, users, antennas), np.complex64)
        self._profile = np.full((users, taps), 1 / taps)
        self._pilot_energy = (abs(scenario.pilot_matrix) ** 2).sum(axis=0)
        self._hold_level = np.ones(users)
        self._is_centred = np.ones(users, bool)
        self._matched = arrival_kernel.Matched(
            rows=np.zeros((length, users, taps), np.complex64),
            energy=np.zeros((users, taps)),
            overlap=np.zeros((3, users), complex),
            workspace=np.zeros(
                (antennas + 3, 2, scenario.pilot_blocks, length // scenario.pilot_blocks + taps), np.float32
            ),
        )
        with dry_run():
            self._match(np.zeros((1, length, antennas), np.complex64), self.delays)

    @property
    def centres(self) -> np.ndarray:
        """Of each user's energy."""
        return self.delays + self._centres

    @property
    def known_offset(self) -> float | None:
        """The carrier that data have confirmed, if it is the only one."""
        is_known = len(self.offsets) == 1 and self.offset_variances[0] < self._first_offset_variance
        return float(self.offsets[0]) if is_known else None

    @property
    def power(self) -> float:
        """That the tracker expects at an antenna, with the noise, in its own unit."""
        return float(self.tracker.snr @ self.heard + self.tracker.belief.noise.mean())

    def rows(self) -> np.ndarray:
        """What the taps of those who are heard put on the pilots, (K, tau, L)."""
        return self._geometry.tap_pilots(self.delays, self.offsets).transpose(2, 0, 1) * self.heard[:, None, None]

    @property
    def are_unequal(self) -> bool:
        """Whether the little that one user's pilots leak could drown another's."""
        powers = np.einsum("lkm,lkm->k", *[self._taps.view(np.float32)] * 2)[self.heard]
        return bool(powers.max() > UNEQUAL * powers.min())

    def is_news(self, user: int, arrival: Arrival) -> bool:
        """Whether the user is not being followed, or not at that carrier."""
        return not self.heard[user] or self._has_retuned(user, arrival)

    def admit(self, user: int, arrival: Arrival, shift: int) -> None:
        """`shift` is the frame's start less the one that the arrival's delays count from."""
        has_retuned = self._has_retuned(user, arrival)
        if has_retuned or self.offset_variances[user] >= self._first_offset_variance:
            self.offsets[user] = arrival.offset
            self.offset_variances[user] = self._first_offset_variance
        delay = self._delay_of_last_channel(user, arrival) if self._is_centred[user] and not has_retuned else None
        self.delays[user] = (self._restart(user, arrival) if delay is None else delay) - shift
        profile = self._profile[user]
        self._hold_level[user] = self._search.threshold(1 / (profile @ profile), FALSE_HOLD) * self._pilot_energy[user]
        self.heard[user] = self.are_new[user] = True

    def pass_frames(self, count: int) -> None:
        self.heard &= self._is_centred
        self.are_new[:] = False
        self.delays += count * self.drifts
        self.offset_variances += count * OFFSET_WANDER**2

    def follow(self, pilots: Window, clean: CleanPilots | None, frames: int) -> Tracked | None:
        """Drop the users who are not in a frame's pilots, and track the others, if there are any.

        It comes so many `frames` after the latest that was tracked.
        """
        delays = self.delays.copy()
        levels = pilots.complex_levels()
        samples = levels[None] if clean is None else clean.by_user
        matched = self._match(samples, delays)
        turns = self._steer(matched)
        if not turns.any():
            return None
        self.followed += 1
        if 1 in self.ages[self.heard] or self.followed % OUTSIDE_EVERY == 0:
            self._measure_outside(levels if clean is None else clean.unexplained + clean.by_user.sum(axis=0), delays)
        others = pilots.known
        if clean is not None and clean.interferers.size:
            others = clean.interference if others is None else others + clean.interference
        if not self._are_signs:
            powers = (
                (abs(levels * (pilots.cells[0] / 2)) ** 2).mean(axis=0)
                if clean is None
                else clean.powers.sum() + clean.floor
            )
            self._follow_gain(pilots, powers)
        if frames > 1:
            self.tracker.coast(frames - 1)
            matched = self._match(samples, delays)  # the gap may have brought a new prior, and so new rows
        rows = matched.rows.reshape(len(matched.rows), -1) * turns.repeat(len(self._taps))
        thresholds = None if others is None else others[None] * -(pilots.unit / self.unit)
        found = self.tracker.step(levels[None], rows[None], thresholds)
        self._taps = found.received_taps()
        if self.followed % PROFILE_EVERY == 0:
            self._renew_profile()
        taps = np.multiply(self._taps.swapaxes(1, 2), turns, order="C")
        return Tracked(taps, found.received_errors() * self.heard[:, None], delays)

    def refine_offsets(self, followed: Followed, is_sound: np.ndarray) -> None:
        """By what a frame's data showed. Where they were far worse than promised, the offset may be wrong."""
        self.offsets += followed.offsets[0] * self.heard
        first = self._first_offset_variance
        self.offset_variances = np.where(is_sound, np.minimum(4 * followed.offset_variances[0], first), first)

    def _has_retuned(self, user: int, arrival: Arrival) -> bool:
        return abs(self.offsets[user] - arrival.offset) > OFFSET_TOLERANCE / self._search.length

    def _delay_of_last_channel(self, user: int, arrival: Arrival) -> float | None:
        """That at which the user's last taps fit the arrival best, if they fit it at all."""
        taps = self._taps[:, user, self._search.searched]
        size = fft.next_fast_len(len(arrival.response) + len(taps))
        spectrum = (fft.fft(arrival.response, size, axis=0) * fft.fft(taps, size, axis=0).conj()).sum(axis=1)
        overlap = abs(fft.ifft(np.insert(spectrum, [size // 2] * (DELAY_STEPS - 1) * size, 0)) * DELAY_STEPS) ** 2
        lag = (overlap.argmax() / DELAY_STEPS + len(taps)) % size - len(taps)
        response = arrival.response[max(round(lag), 0) : max(round(lag) + len(taps), 0)]
        energy = np.vdot(response, response).real - response.size
        is_same = energy > 0 and overlap.max() > SAME_CHANNEL * energy * np.vdot(taps, taps).real
        return float(arrival.delays[0] + lag) if is_same else None

    def _restart(self, user: int, arrival: Arrival) -> int:
        """Its channel owes nothing to the last. Returns the delay of its first tap."""
        taps = self._scenario.taps
        first = round(arrival.centre - CENTRE * (taps - 1))
        powers = np.interp(first + np.arange(taps), arrival.delays, arrival.powers, 0, 0) + 1e-9
        self._profile[user] = powers = powers / powers.sum()
        self._centres[user] = powers @ np.arange(taps)
        self._is_centred[user] = True
        self._taps[:, user] = 0
        self.ages[user] = 0
        self.tracker.restart_user(user, (powers + LEAST_TAP_SHARE / taps) / (1 + LEAST_TAP_SHARE))
        return first

    def _match(self, samples: np.ndarray, delays: np.ndarray) -> "Matched":
        arriving = self._kernels.Arriving(
            samples=samples,
            places=self._geometry.pilots,
            late=self._geometry.late_pilots(delays),
            offsets=self.offsets,
            taps=self._taps,
            weights=self.tracker.prior.weights,
        )
        self._kernels.match_pilots(arriving, self._matched)
        return self._matched

    def _steer(self, matched: "Matched") -> np.ndarray:
        """Decide who is there, and move their delays by an early-late loop. Returns their phasors, and 0 for others."""
        turns = np.zeros(len(self.delays), np.complex64)
        energies = (matched.energy * self._profile).sum(axis=1)
        for user, (early, prompt, late) in enumerate(matched.overlap.T.tolist()):
            if self.heard[user] and not self.are_new[user]:
                self.heard[user] = energies[user] > self._hold_level[user] and not self._has_paused(user, matched)
            if not self.heard[user]:
                continue
            turns[user] = turn = prompt / abs(prompt) if prompt else 1
            self.ages[user] += 1
            if not self.are_new[user]:
                moved = min(max(((late - early) / turn).real / (2.2 * abs(prompt) + 1e-30), -0.5), 0.5)
                self.delays[user] += DELAY_GAIN * moved
                self.drifts[user] += DRIFT_GAIN * moved
        return turns

    def _has_paused(self, user: int, matched: "Matched") -> bool:
        """After a pause of a few samples the pilots are still among the taps, but the last channel no longer fits."""
        if not self._scenario.free_running:
            return False
        taps = self._taps[:, user]
        energy = (matched.energy[user].sum() - len(taps) * self._pilot_energy[user]) * np.vdot(taps, taps).real
        overlap = abs(matched.overlap[:, user])
        return bool(overlap.argmax() != 1 or overlap[1] ** 2 < SAME_CHANNEL * energy)

    def _follow_gain(self, pilots: Window, powers: np.ndarray) -> None:
        """Keep the (M,) power of the users and the noise near what the tracker expects, and give it the ADCs' steps."""
        if self.followed == 1 or np.ptp(np.log(pilots.unit / self.unit)) > 2 * np.log(GAIN_JUMP):
            self.unit = pilots.unit
        excess = float(np.mean(powers * (pilots.unit / self.unit) ** 2)) / self.power
        if excess and abs(np.log(excess)) > np.log(GAIN_JUMP):
            self.unit = self.unit * np.sqrt(excess)
        self.tracker.set_steps(pilots.cells[0] * pilots.unit / self.unit)

    def _measure_outside(self, pilots: np.ndarray, delays: np.ndarray) -> None:
        """What the taps leave of the pilots, correlated with each user's at the delays that no other user owns."""
        by_tap, blocks = self._geometry.tap_pilots(delays, self.offsets), self._scenario.pilot_blocks
        (length, taps, users), rows = by_tap.shape, by_tap.reshape(len(by_tap), -1)
        gram, matched = rows.conj().T @ rows, rows.conj().T @ pilots
        left: np.ndarray = pilots - rows @ np.linalg.solve(gram + 1e-4 * np.diag(gram.diagonal()), matched)
        spectra = fft.fft(by_tap[:, 0].T.reshape(users, blocks, -1, 1), axis=2).conj()
        by_delay = fft.ifft((spectra * fft.fft(left.reshape(blocks, -1, left.shape[1]), axis=1)).sum(axis=1), axis=1)
        own = length // blocks // users
        energy = (abs(by_delay[:, np.r_[-(own // 8) : 0, taps : own - own // 8]]) ** 2).mean(axis=2)
        if energy.shape[1] >= 8:
            background = np.median(energy, axis=1, keepdims=True)
            antennas = independent_antennas(left)
            level = special.gammainccinv(antennas, FALSE_ECHO / energy.shape[1]) / special.gammainccinv(antennas, 0.5)
            beyond = ((energy - background) * (energy > background * level)).sum(axis=1)
            inside = (abs(matched) ** 2).mean(axis=1).reshape(taps, users).sum(axis=0)
            self.outside = beyond / (beyond + inside + 1e-30)

    def _renew_profile(self) -> None:
        """A user whose echoes have moved towards the end of its taps is to be found anew, in the next frame."""
        powers, taps = np.square(self._taps.view(np.float32)).sum(axis=2).T, len(self._taps)
        self._profile += (
            0.3 * self.heard[:, None] * (powers / (powers.sum(axis=1, keepdims=True) + 1e-30) - self._profile)
        )
        self._centres = self._profile @ np.arange(taps)
        self._is_centred = abs(self._centres - CENTRE * (taps - 1)) < max(FURTHEST_FROM_CENTRE * taps, 1)
