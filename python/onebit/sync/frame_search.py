"""Finding frames by their known samples, and in a frame each user's delay and carrier offset.

A single carrier is the case of one tap and no offset. docs/method.md gives the statistic and its thresholds.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from .correlator import Correlator, derotated
from .whitening import independent_antennas, whitened

SPREAD = 5  # neighbouring delays whose energies are added, since echoes lie close together
INDEPENDENT_SHARE = 0.7  # of those, in a band that is not quite full
SEARCHED_SAMPLES, FEWEST_ANTENNAS = 2048, 16  # known samples times antennas; more find frames that cannot be decoded
MOST_OFFSET, MOST_DETUNING = 4.2, 0.7  # in subcarriers: of a frame, and of its users from each other
COARSE_STEP, FINE_STEP = 0.67, 0.25  # of the offsets, in cycles over the known samples
OFFSET_SPREAD = 0.06  # of the weakest arrivals' offsets, likewise
OFFSET_TOLERANCE = 3.3  # such spreads
PROBES = 128  # starts, whose median gives the background
AMBIGUOUS = 0.8  # a correlation
FALSE_FRAME, FALSE_USER = 1e-11, 1e-9  # for each position tried


class Candidate(NamedTuple):
    start: int
    offset: float  # of its strongest user's carrier, in cycles a sample
    score: float  # 1 for noise


class Arrival(NamedTuple):
    """A user in a frame. Delays are in samples after the start that was searched about."""

    centre: float  # of the energy
    offset: float  # in cycles a sample
    delays: np.ndarray
    response: np.ndarray  # (delays, searched antennas): the correlation, of unit power in noise
    powers: np.ndarray  # of the echoes at those delays, summing to 1
    energy: float  # before that scaling
    antennas: float  # how many independent ones the samples were worth
    offset_spread: float

    def delayed(self, samples: int) -> "Arrival":
        return self._replace(centre=self.centre + samples, delays=self.delays + samples)

    def has_carrier(self, offset: float) -> bool:
        return abs(self.offset - offset) <= OFFSET_TOLERANCE * self.offset_spread


class FrameSearch:
    """Its methods take samples that have passed through `prepared`.

    Attributes:
        length: of the known samples.
        reach: how far either side of a start `arrivals` looks.
        searched: the antennas that it uses.
        antennas: how many independent ones they were worth in the latest look.
        background: the energy that the latest `candidates` found between frames; 1 for white noise.
    """

    def __init__(self, known: np.ndarray, antennas: int, reach: int = 0, spacing: float = 0) -> None:
        """For (length, K) known samples. Carriers are searched over some subcarriers of that `spacing`, if any."""
        self._known = known
        self.length = len(known)
        self.reach = reach
        self._spacing = spacing
        self._spread = min(SPREAD, 2 * reach + 1)
        count = max(SEARCHED_SAMPLES // self.length, FEWEST_ANTENNAS) if reach else antennas
        self.searched = np.linspace(0, antennas - 1, min(count, antennas)).astype(int)
        self.antennas = 1.0
        self.background = 1.0
        self._on_tune = Correlator(known, np.zeros(1))
        # To a chirp, an offset is the same as a delay.
        self._finds_offsets = spacing > 0 and not _is_ambiguous(known, spacing)

    def prepared(self, samples: np.ndarray) -> np.ndarray:
        """From (n, M) complex64 samples, with zeros for those that are missing."""
        return whitened(samples if len(self.searched) == samples.shape[1] else samples.take(self.searched, axis=1))

    def candidates(self, samples: np.ndarray, period: int, offset: float | None = None) -> list[Candidate]:
        """The starts that stand out for certain and beat their side lobes, in order.

        Frames are at least `period` samples apart. An `offset` narrows the search to that carrier.
        """
        correlator = self._any_offset if offset is None and self._finds_offsets else self._on_tune
        centre = (offset or 0) * self._finds_offsets
        self.antennas = independent_antennas(samples)
        energies = correlator.energies(samples, centre)
        energies *= 1 / (self._spread * self._local_power(samples))
        near = _moving_sum(energies, self._spread)
        probed = np.sort(near[:, :, :: 1 + near.shape[2] // PROBES], axis=2)
        background = np.maximum(probed[:, :, probed.shape[2] // 2, None] / self.threshold(self._spread, 0.5), 1)
        self.background = float(background.mean())
        near *= 1 / background
        by_user = near.max(axis=1)

        chance = FALSE_FRAME / len(correlator.offsets)
        stands_out = by_user.max(axis=0) > self.threshold(self._spread, chance / len(near))
        if len(near) > 1:
            stands_out |= near.sum(axis=0).max(axis=0) > len(near) * self.threshold(self._spread, chance, len(near))
        if not stands_out.any():
            return []
        scores = by_user.mean(axis=0)
        side_lobes = max(min(self.length, period - self._spread), 1)
        is_peak = scores == ndimage.maximum_filter1d(scores, 2 * side_lobes - 1)
        found = []
        for start in np.flatnonzero(is_peak & ndimage.maximum_filter1d(stands_out, 2 * self.reach + 1)).tolist():
            row = near[:, :, start].max(axis=0).argmax()
            found.append(Candidate(start, centre + float(correlator.offsets[row]), float(scores[start])))
        return found

    def arrivals(self, samples: np.ndarray, start: int, offset: float, users: list[int]) -> dict[int, Arrival]:
        """Those of these users that are there for certain, near that start in the samples and near that offset."""
        samples = samples[start - self.reach : start + self.length + self.reach]
        samples = samples / np.sqrt(np.vdot(samples, samples).real / samples.size + 1e-30, dtype=np.float32)
        centre = offset * self._finds_offsets
        self.antennas = independent_antennas(samples)
        energies = self._near_tune.energies(samples, centre)
        seen = {user: arrival for user in users if (arrival := self._arrival(samples, energies, user, centre))}
        if not seen or len(energies) == 1:
            return seen
        # A strong user's side lobes can pass for another, so each must still be there once the stronger are gone.
        found = {}
        for user in np.argsort(-energies.max(axis=(1, 2))).tolist():
            if arrival := self._arrival(samples, energies, user, centre):
                found[user] = arrival
                samples = self._without(samples, user, arrival)
                energies = self._near_tune.energies(samples, centre)
        return {user: found[user] for user in users if user in found}

    def threshold(self, delays: float, chance: float, users: int = 1) -> float:
        return threshold(delays, self.antennas * users, chance)

    @cached_property
    def _any_offset(self) -> Correlator:
        return self._grid(MOST_OFFSET * self._spacing, COARSE_STEP / self.length)

    @cached_property
    def _near_tune(self) -> Correlator:
        return self._grid(max(MOST_DETUNING * self._spacing, COARSE_STEP / self.length), FINE_STEP / self.length)

    def _grid(self, most: float, step: float) -> Correlator:
        steps = int(np.ceil(min(most, 0.5) / step))
        return Correlator(self._known, step * np.arange(-steps, steps + 1))

    def _local_power(self, samples: np.ndarray) -> np.ndarray:
        """Summed over the antennas, in the known samples' place for each start."""
        parts = samples.view(np.float32)
        energy = np.r_[0, np.einsum("nm,nm->n", parts, parts).cumsum(dtype=float)]
        power = (energy[self.length :] - energy[: -self.length]) / self.length
        return (power + 1e-6 * power.mean() + 1e-30).astype(np.float32)

    def _arrival(self, samples: np.ndarray, energies: np.ndarray, user: int, centre: float) -> Arrival | None:
        energy = energies[user] / samples.shape[1]
        background = max(float(np.median(energy)) / self.threshold(1, 0.5), 0.25)
        near = ndimage.uniform_filter1d(energy, SPREAD, axis=1, mode="constant", cval=background)
        row, peak = np.unravel_index(near.argmax(), near.shape)
        if near[row, peak] < background * self.threshold(SPREAD, FALSE_USER):
            return None
        delays = np.arange(-self.reach, self.reach + 1)
        is_near = abs(delays - delays[peak]) <= SPREAD // 2
        clear_echoes = np.maximum(energy[row] - background * self.threshold(1, 0.1 / len(delays)), 0)
        powers = clear_echoes + np.maximum(energy[row] - background, 0) * is_near
        offset = centre + _peak(self._near_tune.offsets, energy @ powers)

        size = fft.next_fast_len(len(samples))
        known = (self._known[:, user] / np.linalg.norm(self._known[:, user])).astype(np.complex64)
        spectra = fft.fft(derotated(samples, offset), size, axis=0) * fft.fft(known, size).conj()[:, None]
        response = fft.ifft(spectra, axis=0)[: len(delays)] / np.sqrt(background)
        total = float(powers.sum())
        centre = float(delays @ powers) / total
        spread = OFFSET_SPREAD / self.length
        return Arrival(centre, offset, delays, response, powers / total, total, self.antennas, spread)

    def _without(self, samples: np.ndarray, user: int, arrival: Arrival) -> np.ndarray:
        known = np.pad(self._known[:, user], (0, len(samples) - self.length))
        copies = np.stack([np.roll(known, delay + self.reach) for delay in arrival.delays[arrival.powers > 0]], axis=1)
        basis = np.linalg.qr(copies * np.exp(2j * np.pi * arrival.offset * np.arange(len(samples)))[:, None])[0]
        return samples - (basis @ (basis.conj().T @ samples)).astype(np.complex64)


def threshold(delays: float, antennas: float, chance: float) -> float:
    """The mean energy of so many delays and independent antennas, over the background, that has that chance."""
    dimensions = max(INDEPENDENT_SHARE * delays, 1) * antennas
    return float(special.gammainccinv(dimensions, chance) / dimensions)


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    """Of an odd number of neighbours along the last axis."""
    sums = values.copy()
    for shift in range(1, width // 2 + 1):
        sums[..., shift:] += values[..., :-shift]
        sums[..., :-shift] += values[..., shift:]
    return sums


def _is_ambiguous(known: np.ndarray, spacing: float) -> bool:
    """Whether the known samples, a subcarrier or two off, look nearly the same as some delay of them."""
    size = 2 * len(known)
    turning = np.exp(2j * np.pi * spacing * np.outer([0.5, 1, 1.5, 2], np.arange(len(known))))
    spectra = fft.fft(known[:, 0] * turning, size) * fft.fft(known[:, 0], size).conj()
    correlation = abs(fft.ifft(spectra)[:, 1:]).max() / np.vdot(known[:, 0], known[:, 0]).real
    return bool(correlation > AMBIGUOUS)


def _peak(grid: np.ndarray, values: np.ndarray) -> float:
    """Of the parabola through the largest value and its neighbours."""
    index = int(np.clip(values.argmax(), 1, len(values) - 2))
    before, best, after = values[index - 1 : index + 2]
    between = np.clip((before - after) / (2 * (before + after - 2 * best) - 1e-9), -1, 1)
    return float(grid[index] + between * (grid[1] - grid[0]))
