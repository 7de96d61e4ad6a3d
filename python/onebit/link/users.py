"""Following each user from frame to frame: its presence, delay, clock, carrier and channel."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from ..adc.converters import Converters
from ..inference.prior import Modes, Prior
from ..inference.tracker import Tracker
from ..scenario import Scenario
from ..sync.data_phase import Followed
from ..sync.frame_search import Arrival, FrameSearch
from .geometry import Geometry

if TYPE_CHECKING:
    from .arrival_kernel import Matched

CENTRE = 0.42  # where in its taps a user's energy is put; echoes come after it
FURTHEST_FROM_CENTRE = 0.25  # of the taps; beyond it the user is found anew
LEAST_TAP_SHARE = 0.15  # of an even share, in the profile that a user starts with
DELAY_GAIN, DRIFT_GAIN = 0.25, 0.02  # of the timing loop: enough for clocks 50 ppm apart
FIRST_OFFSET_SPREAD = 0.06  # in cycles over the known samples
OFFSET_WANDER = 2e-6  # cycles a sample, from frame to frame
FALSE_HOLD = 1e-4
PROFILE_EVERY, OUTSIDE_EVERY = 8, 64  # frames


class Users:
    """Arrays are (K,), and times are in samples from the start of the frame at hand.

    Attributes:
        heard: who is being followed.
        ages: the frames since each was found.
        followed: the frames in which anyone was, one number.
        delays, drifts: of the first tap, and how far that moves in a frame.
        offsets, offset_variances: of the carrier, in cycles a sample. This is the one place that keeps them.
        outside: the share of each user's energy that lies outside its taps.
    """

    def __init__(self, scenario: Scenario, geometry: Geometry, search: FrameSearch) -> None:
        self._scenario, self._geometry, self._search = scenario, geometry, search
        blind = scenario.replace(fading="gauss-markov", delay_profile=None, phase_tracking="off")
        converters = Converters.of(blind)
        self.tracker = Tracker(
            blind,
            Prior.of(blind, Modes.of(blind)).at_unit_power(),
            converters.cells(1),
            is_scale_free=converters.are_signs,
            learns=True,
            is_live=True,
        )
        self.heard, self.ages = np.zeros(scenario.users, bool), np.zeros(scenario.users, int)
        self.delays, self.drifts, self.offsets, self.offset_variances, self.outside = np.zeros((5, scenario.users))
        self._taps = np.zeros((scenario.taps, scenario.users, scenario.antennas), np.complex64)
        self._profile = np.full((scenario.users, scenario.taps), 1 / scenario.taps)
        self._pilot_energy = (abs(scenario.pilot_matrix) ** 2).sum(axis=0)
        self._hold_level, self._centres = np.ones(scenario.users), np.zeros(scenario.users)
        self._is_centred, self.followed = np.ones(scenario.users, bool), 0

        from . import arrival_kernel as arrivals

        self._kernels, self._are_signs = arrivals, bool(np.max(scenario.adc_bits) == 1)
        length, users, taps, antennas = scenario.pilot_length, scenario.users, scenario.taps, scenario.antennas
        self._matched = arrivals.Matched(
            np.zeros((length, antennas), np.complex64),
            np.zeros((length, users, taps), np.complex64),
            np.zeros((users, taps)),
            np.zeros((3, users), complex),
            np.zeros((antennas + 3, 2, scenario.pilot_blocks, length // scenario.pilot_blocks + taps), np.float32),
        )
        self._match(np.zeros((scenario.frame_length, 2 * antennas), np.int16))  # compiles

    @property
    def centres(self) -> np.ndarray:
        """Of each user's energy."""
        return self.delays + self._centres

    def admit(self, user: int, arrival: Arrival, shift: int = 0) -> None:
        """`shift` is the frame's start less the one that the arrival's delays count from."""
        taps = self._scenario.taps
        first = round(arrival.centre - CENTRE * (taps - 1))
        powers = np.interp(first + np.arange(taps), arrival.delays, arrival.powers, 0, 0)
        self._profile[user] = powers = (powers + 1e-9) / (powers + 1e-9).sum()
        self._centres[user] = powers @ np.arange(taps)
        self.heard[user], self.ages[user], self._taps[:, user] = True, 0, 0
        self._is_centred[user] = True
        self.delays[user], self.offsets[user] = first - shift, arrival.offset
        self.offset_variances[user] = (FIRST_OFFSET_SPREAD / self._search.length) ** 2
        self._hold_level[user] = self._search.level(1 / (powers @ powers), FALSE_HOLD) * self._pilot_energy[user]
        self.tracker.restart_user(user, (powers + LEAST_TAP_SHARE / taps) / (1 + LEAST_TAP_SHARE))

    def pass_frames(self, count: int) -> None:
        self.heard &= self._is_centred
        self.delays += count * self.drifts
        self.offset_variances += count * OFFSET_WANDER**2

    def follow(self, parts: np.ndarray, frames: int) -> tuple[np.ndarray, np.ndarray, float] | None:
        """Drop the users who are not in a frame's levels, and track the others, if there are any.

        It comes so many `frames` after the latest that was tracked. Returns the (L, M, K) taps with their amplitudes
        and phases, the delays that they count from, and their squared error at one antenna.
        """
        delays, matched = self.delays.copy(), self._match(parts)
        turns = np.zeros(len(delays), np.complex64)
        energies = (matched.energy * self._profile).sum(axis=1)
        for user, (early, prompt, late) in enumerate(matched.likeness.T.tolist()):
            self.heard[user] &= energies[user] > self._hold_level[user] or not self.ages[user]
            if self.heard[user]:
                turns[user] = turn = prompt / abs(prompt) if prompt else 1
                moved = min(max(((late - early) / turn).real / (2.2 * abs(prompt) + 1e-30), -0.5), 0.5)
                self.delays[user] += DELAY_GAIN * moved
                self.drifts[user] += DRIFT_GAIN * moved
                self.ages[user] += 1
        if not turns.any():
            return None
        self.followed += 1
        if 1 in self.ages[self.heard] or self.followed % OUTSIDE_EVERY == 0:
            self._measure_outside(matched.pilots, delays)
        if frames > 1:
            self.tracker.coast(frames - 1)
        rows = matched.rows.reshape(len(matched.rows), -1) * turns.repeat(len(self._taps))
        found = self.tracker.step(matched.pilots[None], rows[None])
        self._taps = found.received_taps()
        if self.followed % PROFILE_EVERY == 0:
            self._renew_profile()
        return (
            np.multiply(self._taps.swapaxes(1, 2), turns, order="C"),
            delays,
            float(found.received_error() @ self.heard),
        )

    def _match(self, parts: np.ndarray) -> "Matched":
        late = self._geometry.late_pilots(self.delays)
        heard = self._kernels.Arriving(
            parts, self._are_signs, self._geometry.pilots, late, self.offsets, self._taps, self.tracker.prior.weights
        )
        self._kernels.match_pilots(heard, self._matched)
        return self._matched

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
            beyond = ((energy - background) * (energy > background * self._search.level(1, 1e-3))).sum(axis=1)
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

    def refine_offsets(self, followed: Followed, is_sound: np.ndarray) -> None:
        """By what a frame's data showed. Where they were far worse than promised, the offset may be wrong."""
        self.offsets += followed.offsets[0] * self.heard
        first = (FIRST_OFFSET_SPREAD / self._search.length) ** 2
        self.offset_variances = np.where(is_sound, np.minimum(4 * followed.offset_variances[0], first), first)
