"""One layer's latest looks at its channel, kept in step with a sender whose phase, power and timing may jump."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..sync.phasors import phasors
from .delays import Span
from .known_elements import CERTAINTY
from .records import Look

MOST_LOOKS = 12
LEAST_LIKENESS = 0.25  # the share of a new look that the last estimate must explain, for a shift to be believed
FINER = 16  # times than the band resolves, in the search for that shift


class History:
    """Subcarriers are counted along the carrier. Each look has its first one."""

    def __init__(self, span: Span) -> None:
        self._span = span
        self._looks: list[tuple[int, Look]] = []
        self._first = 0
        self._latest = np.empty((0, 0), np.complex64)  # the estimate from that subcarrier on

    def shared(self, first: int, width: int) -> int:
        """How many of those subcarriers the latest estimate has."""
        own = _overlap(first, width, self._first, len(self._latest))[0]
        return int(own.stop - own.start)

    def add(self, first: int, looks: Sequence[Look], estimate: np.ndarray) -> None:
        """A burst's looks, and the (T, M) estimate that they led to."""
        self._looks = [*self._looks, *((first, look) for look in looks)][-MOST_LOOKS:]
        self._first, self._latest = first, estimate

    def align(self, first: int, new_looks: Sequence[Look]) -> None:
        """Give the looks the gain and the delay of a new burst's, where both have subcarriers."""
        new_look = mean_look(new_looks)
        new, old = _overlap(first, len(new_look.response), self._first, len(self._latest))
        now, before = new_look.response[new], self._latest[old]
        energy = float(np.vdot(before, before).real)
        if not energy > 0:
            return
        products = (now * before.conj()).sum(axis=1)
        size = fft.next_fast_len(FINER * len(products))
        delays = fft.fftfreq(size)
        fits = abs(fft.ifft(products, size)) * size * (abs(delays) < self._span.latest)
        peak = int(fits.argmax())
        explained = float(fits[peak]) ** 2 / energy
        # Not the mean's energy, which fast fading cancels.
        new_energy = max(
            float(np.mean([self._energy(look.response[new], look.noise) for look in new_looks])), explained
        )
        if explained < max(LEAST_LIKENESS * new_energy, CERTAINTY**2 * new_look.noise):
            return
        # Fading explains any gain between these two.
        gain = float(np.sqrt(np.clip(energy, explained, new_energy) / energy))
        early, top, late = fits[[peak - 1, peak, (peak + 1) % size]]
        delay = delays[peak] + (late - early) / (4 * top - 2 * early - 2 * late + 1e-30) / size
        places = first + np.arange(new.start, new.stop)
        phase = np.angle(products @ np.exp(2j * np.pi * delay * places))

        def turned(start: int, response: np.ndarray) -> np.ndarray:
            return response * gain * phasors(phase - 2 * np.pi * delay * (start + np.arange(len(response))))[:, None]

        self._latest = turned(self._first, self._latest)
        self._looks = [
            (start, Look(look.time, turned(start, look.response), look.noise * gain**2)) for start, look in self._looks
        ]

    def _energy(self, response: np.ndarray, noise: float) -> float:
        """Of the echoes in the span. A look's noise is known only there, and may be far stronger than they are."""
        delays, leakage = fft.fftfreq(len(response)), 2 / len(response)
        is_in_span = (delays > self._span.earliest - leakage) & (delays < self._span.latest + leakage)
        return float(np.sum(abs(fft.ifft(response, axis=0, norm="ortho")[is_in_span]) ** 2 - noise))

    def on(self, first: int, filling: Look) -> list[Look]:
        """The looks on the subcarriers of a new one. That fills in what they lack, and they share its worth."""
        width = len(filling.response)
        overlaps = [(look, *_overlap(first, width, start, len(look.response))) for start, look in self._looks]
        overlaps = [(look, new, old) for look, new, old in overlaps if new.stop > new.start]
        looks = []
        for look, new, old in overlaps:
            response, share = look.response[old], (new.stop - new.start) / width
            if share < 1:
                response = np.concatenate([filling.response[: new.start], response, filling.response[new.stop :]])
            looks.append(Look(look.time, response, share * look.noise + (1 - share) * len(overlaps) * filling.noise))
        return looks


def mean_look(looks: Sequence[Look]) -> Look:
    noise = float(np.mean([look.noise for look in looks])) / len(looks)
    return Look(0, np.mean([look.response for look in looks], axis=0), noise)


def _overlap(first: int, width: int, other_first: int, other_width: int) -> tuple[slice, slice]:
    """The subcarriers that two stretches share, within each."""
    start = max(first, other_first)
    stop = max(min(first + width, other_first + other_width), start)
    return slice(start - first, stop - first), slice(start - other_first, stop - other_first)
