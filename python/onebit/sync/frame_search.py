"""Finding a wideband frame, and in it each user's delay and carrier offset, from the signs of its known samples."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..adc.quantizer import signs
from ..adc.samples import components
from ..scenario import Scenario
from ..transmit.ofdm import known_samples

SPREAD = 5  # neighbouring delays whose energies are added, since echoes lie close together
SEARCHED_ANTENNAS = 16  # more find weaker frames than can be decoded
PIECE = 16  # samples within which a carrier offset turns the phase little
MOST_OFFSET = 0.6  # of the subcarrier spacing
OFFSET_TOLERANCE = 0.15  # cycles over the known samples: three times the spread of the weakest arrivals' offsets
FALSE_CANDIDATE, FALSE_USER = 1e-6, 1e-9  # for each position tried


class Arrival(NamedTuple):
    """A user in a frame. Delays are in samples after the start that was searched about."""

    centre: float  # of the energy
    offset: float  # in cycles a sample
    delays: np.ndarray
    powers: np.ndarray  # at those delays, summing to 1
    energy: float  # before that scaling


class FrameSearch:
    """Attributes:
    reach: how far either side of a start `arrivals` looks.
    antennas: how many independent ones the array was worth in the latest `arrivals`.
    """

    def __init__(self, scenario: Scenario) -> None:
        from .correlation_kernel import SEGMENT, as_word, sign_energies

        self._correlate, self._users = sign_energies, scenario.users
        self._known = known = known_samples(scenario)
        self.length, self.reach, self.antennas = len(known), max(scenario.prefix, scenario.taps, 8) + 4, 1.0
        if self.length < 2 * SEGMENT:
            raise ValueError(
                f"a frame needs {2 * SEGMENT} known samples to be found, not {self.length}; add a preamble"
            )
        power = (abs(known[: self.length // SEGMENT * SEGMENT]) ** 2).reshape(-1, SEGMENT, scenario.users).sum(axis=1)
        self._places = np.argwhere((power > power.max(axis=0) / 4).T) * [1, SEGMENT]
        segments = (known[first : first + SEGMENT, user] for user, first in self._places)
        self._words = np.array([[as_word(segment), as_word(1j * segment)] for segment in segments], np.uint64)
        self._places = np.array(self._places, np.int64, order="C")
        self._searched = np.linspace(0, scenario.antennas - 1, min(scenario.antennas, SEARCHED_ANTENNAS)).astype(
            np.int64
        )
        self._candidate_level = _level(0.6 * SPREAD * len(self._searched) * len(self._words), FALSE_CANDIDATE)

        pieces = np.pad(known / np.linalg.norm(known, axis=0), [(0, -len(known) % PIECE), (0, 0)]).T.reshape(
            scenario.users, -1, PIECE
        )
        delayed = [
            np.pad(pieces, [(0, 0), (0, 0), (delay, 2 * self.reach - delay)]) for delay in range(2 * self.reach + 1)
        ]
        self._matched = np.stack(delayed, axis=2).conj().astype(np.complex64)  # (K, pieces, delays, samples)
        most = MOST_OFFSET / scenario.subcarriers
        self._offsets = np.linspace(-most, most, 1 + 2 * int(np.ceil(5 * most * len(known))))
        self._unturn = np.exp(-2j * np.pi * PIECE * np.outer(self._offsets, np.arange(pieces.shape[1]))).astype(
            np.complex64
        )
        self.candidate(np.zeros((self.length + 1, scenario.antennas), np.complex64))  # compiles

    @property
    def needed(self) -> int:
        """The samples that `arrivals` needs, from `reach` before the start."""
        return self._matched.shape[1] * PIECE + 2 * self.reach

    def candidate(self, samples: np.ndarray) -> int | None:
        """The likeliest start of a frame in contiguous (n, M) complex64 samples, if it stands out."""
        energies = np.zeros((self._users, len(samples) - self.length + 1), np.float32)
        self._correlate(
            components(samples), self._searched, self._words, self._places, np.empty(len(samples), np.uint64), energies
        )
        near = ndimage.uniform_filter1d(energies, SPREAD, axis=1)
        scores = near.sum(axis=0)
        best = int(scores.argmax())
        # Users may arrive apart, and then one of them alone must stand out.
        excess = near[:, max(best - self.reach, 0) : best + self.reach].max(axis=1).sum()
        background = max(float(np.median(scores[::4])), 0.8 * 32 * len(self._searched) * len(self._words))
        return best if excess > background * self._candidate_level else None

    def arrivals(
        self, samples: np.ndarray, users: list[int], unless_at: np.ndarray | None = None
    ) -> dict[int, Arrival]:
        """Those of these users that are there for certain. `samples` begin `reach` before the start.

        With the (K,) offsets `unless_at`, only those whose carriers are clearly elsewhere.
        """

        def is_news(user: int, arrival: Arrival | None) -> bool:
            return arrival is not None and (unless_at is None or self._contradicts(arrival, unless_at[user]))

        bits = signs(samples[: self.needed], np.dtype(np.complex64))
        bits -= bits.mean(axis=0)
        gram = bits.conj().T @ bits
        likeness = np.vdot(gram, gram).real / (np.trace(gram).real ** 2 + 1e-9) - 1 / len(bits)
        self.antennas = 1 / float(np.clip(likeness, 1 / bits.shape[1], 1))
        if not any(is_news(user, self._arrival(bits, user)) for user in users):
            return {}
        # A strong user's side lobes can pass for another, so each must still be there once the stronger are gone.
        seen = {user: arrival for user in range(self._users) if (arrival := self._arrival(bits, user))}
        found = {}
        for user in sorted(seen, key=lambda user: -seen[user].energy):
            if arrival := self._arrival(bits, user):
                found[user], bits = arrival, self._without(bits, user, arrival)
        return {user: found[user] for user in users if is_news(user, found.get(user))}

    def _contradicts(self, arrival: Arrival, offset: float) -> bool:
        """Whether it rules that offset out. It cannot judge one that lies well beyond those searched."""
        most = self._offsets[-1]
        return (
            abs(offset) < 1.4 * most
            and abs(np.clip(offset, -most, most) - arrival.offset) > OFFSET_TOLERANCE / self.length
        )

    def _without(self, bits: np.ndarray, user: int, arrival: Arrival) -> np.ndarray:
        known = np.pad(self._known[:, user], (0, len(bits) - self.length))
        copies = np.stack([np.roll(known, delay + self.reach) for delay in arrival.delays[arrival.powers > 0]], axis=1)
        basis = np.linalg.qr(copies * np.exp(2j * np.pi * arrival.offset * np.arange(len(bits)))[:, None])[0]
        return bits - (basis @ (basis.conj().T @ bits)).astype(np.complex64)

    def level(self, delays: float, chance: float) -> float:
        """The energy, over that of the background, which so many delays together pass with that chance."""
        return _level(max(0.7 * delays, 1) * self.antennas, chance)

    def _arrival(self, bits: np.ndarray, user: int) -> Arrival | None:
        windows = np.lib.stride_tricks.sliding_window_view(bits, self._matched.shape[3], axis=0)[::PIECE].swapaxes(1, 2)
        by_piece = self._matched[user] @ windows  # (pieces, delays, M)
        coherent = self._unturn @ by_piece.reshape(len(by_piece), -1)
        energy = np.square(coherent.view(np.float32)).reshape(len(coherent), by_piece.shape[1], -1).mean(axis=2)
        background = max(float(np.median(energy)), 0.5)
        near = ndimage.uniform_filter1d(energy, SPREAD, axis=1, mode="constant", cval=background)
        row, peak = np.unravel_index(near.argmax(), near.shape)
        if near[row, peak] < background * self.level(SPREAD, FALSE_USER):
            return None
        powers = np.maximum(energy[row] - background * self.level(1, 3e-3), 0) + np.maximum(
            energy[row] - background, 0
        ) * (abs(np.arange(energy.shape[1]) - peak) <= SPREAD // 2)
        by_offset, row = energy @ powers, int(np.clip((energy @ powers).argmax(), 1, len(energy) - 2))
        before, best, after = by_offset[row - 1 : row + 2]
        between = np.clip((before - after) / (2 * (before + after - 2 * best) - 1e-9), -1, 1)
        delays, total = np.arange(len(powers)) - self.reach, float(powers.sum())
        offset = float(self._offsets[row] + between * (self._offsets[1] - self._offsets[0]))
        return Arrival(float(delays @ powers) / total, offset, delays, powers / total, total)


def _level(dimensions: float, chance: float) -> float:
    return float(special.gammainccinv(dimensions, chance) / dimensions)
