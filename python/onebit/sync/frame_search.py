"""Finding frames by their known samples, at any start and carrier offset: first roughly, and then for certain."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .arrivals import FALSE_USER, Arrival, ArrivalFinder
from .lag_scores import HOP, LAGS, OFFSET_STEP, LagScores, Scores
from .matched_filter import LastChannel, matched_scores
from .whitening import independent_antennas

MOST_OFFSET = 4.2  # in subcarriers
MOST_DETUNING = 0.7  # of a group's users from each other, likewise
FALSE_CANDIDATE = 1e-5  # for each start and offset; each costs a closer look
FALSE_FRAME = 1e-11  # likewise, in that look
ANY_ARRIVAL = 0.4  # as the chance of a false one, where it is certain already
AMBIGUOUS = 0.8  # a correlation


class Sighting(NamedTuple):
    """A frame of a group."""

    start: int
    arrivals: dict[int, Arrival]

    @property
    def energy(self) -> float:
        return sum(arrival.energy for arrival in self.arrivals.values())


class FrameSearch:
    """Its methods take whitened (n, M) samples. It keeps nothing from one call to the next.

    Args:
        known: (length, users) samples for each group of users who start together.
        reach: how far from a frame's start its users' echoes may lie.
        spacing: of the subcarriers, in cycles a sample.
        taps: over which one user's echoes may spread.

    Attributes:
        before, after: the samples that it needs on either side of the starts that it is asked about.
    """

    def __init__(self, known: Sequence[np.ndarray], reach: int, spacing: float, taps: int) -> None:
        self._length, self._users = known[0].shape
        self._known = known
        self._reach = reach
        self.before = self._length + reach
        self.after = 2 * self._length + reach
        # To a chirp, an offset is the same as a delay.
        self._finds_offsets = not _is_ambiguous(known[0][:, 0], spacing)
        self._rough = LagScores(np.hstack(known), MOST_OFFSET * spacing * self._finds_offsets)
        doubt = min(OFFSET_STEP / LAGS, 2 * MOST_OFFSET * spacing)  # of a rough offset
        offset_reach = max(doubt, MOST_DETUNING * spacing * (self._users > 1 or not self._finds_offsets))
        self._finders = [ArrivalFinder(own, reach, offset_reach, taps) for own in known]

    def frames(
        self, samples: np.ndarray, earliest: Mapping[int, int], last: Mapping[int, LastChannel] = {}
    ) -> dict[int, list[Sighting]]:
        """Those of some groups in order, from each one's `earliest` start up to `after` before the samples' end.

        A group of one user whose `last` channel still holds is found at a far lower SNR.
        """
        products = self._rough.products(samples)
        spreads = self._rough.spreads(products)
        threshold = self._rough.threshold(independent_antennas(samples[::4]), FALSE_CANDIDATE)
        found = {}
        for group, first in earliest.items():
            scores = [self._rough.scores(products, group * self._users + user) for user in range(self._users)]
            best = np.array([own.by_size.max(axis=0) for own in scores]) / spreads
            candidates = list(self._candidates(scores, best, threshold)) if best.max() > threshold else []
            sightings = self._sightings(samples, group, candidates)
            found[group] = [each for each in sightings if first <= each.start < len(samples) - self.after]
            if group in last and not found[group]:
                found[group] = self._by_last_channel(samples, group, last[group], first)
        return found

    def arrivals(self, samples: np.ndarray, group: int, start: int, offset: float) -> dict[int, Arrival]:
        """A group's users in a frame that is expected near that start and that offset."""
        return self._finders[group].arrivals(samples, start, offset * self._finds_offsets, FALSE_USER)

    def _by_last_channel(self, samples: np.ndarray, group: int, last: LastChannel, earliest: int) -> list[Sighting]:
        scores = matched_scores(samples, self._known[group][:, 0], last)
        lead = len(last.taps) // 2
        start = int(scores.argmax()) + lead
        if scores[start - lead] < -np.log(FALSE_FRAME) or not earliest <= start < len(samples) - self.after:
            return []
        arrivals = self._finders[group].arrivals(samples, start, last.offset, ANY_ARRIVAL)
        return [Sighting(start, {0: arrival._replace(offset=last.offset)}) for arrival in arrivals.values()]

    def _candidates(self, scores: list[Scores], best: np.ndarray, threshold: float) -> Iterator[tuple[int, float]]:
        """Starts and offsets, the likeliest first. `best` is each user's score at each start, over the spread."""
        width = 2 * (self._reach // HOP) + 1
        strongest = best.max(axis=0)
        peaks = np.flatnonzero((strongest > threshold) & (strongest == ndimage.maximum_filter1d(strongest, width)))
        together = ndimage.maximum_filter1d(best, width, axis=1).sum(axis=0)
        for hop in peaks[np.argsort(-together[peaks], kind="stable")].tolist():
            yield hop * HOP, scores[best[:, hop].argmax()].best_offset(hop)

    def _sightings(self, samples: np.ndarray, group: int, candidates: list[tuple[int, float]]) -> list[Sighting]:
        """In order. Of candidates that overlap, only the likeliest can be a frame.

        The others are its side lobes, or users whose pilots are shifts of each other pass for one another there.
        """
        frames: list[Sighting] = []
        tried: list[int] = []
        for start, offset in candidates:
            has_room = self._reach <= start <= len(samples) - self._length - self._reach
            if has_room and all(abs(other - start) >= self._length for other in tried):
                tried.append(start)
                if arrivals := self._finders[group].arrivals(samples, start, offset, FALSE_FRAME):
                    frames.append(Sighting(start, arrivals))
        return sorted(frames, key=lambda sighting: sighting.start)


def _is_ambiguous(known: np.ndarray, spacing: float) -> bool:
    """Whether the known samples, a subcarrier or two off, look nearly the same as some delay of them."""
    size = 2 * len(known)
    turning = np.exp(2j * np.pi * spacing * np.outer([0.5, 1, 1.5, 2], np.arange(len(known))))
    spectra = fft.fft(known * turning, size) * fft.fft(known, size).conj()
    correlation = abs(fft.ifft(spectra)[:, 1:]).max() / np.vdot(known, known).real
    return bool(correlation > AMBIGUOUS)
