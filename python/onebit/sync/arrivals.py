"""Which users' known samples are near a start and a carrier offset, and how they arrive. See docs/receivers.md."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from .correlator import Correlator, derotated, local_power
from .peaks import peak_place
from .whitening import independent_antennas

SPREAD = 5  # neighbouring delays whose energies are added, since echoes lie close together
INDEPENDENT_SHARE = 0.7  # of those, in a band that is not quite full
FINE_STEP = 0.25  # of the offsets, in cycles over the known samples
OFFSET_SPREAD = 0.06  # of the weakest arrivals' offsets, likewise
OFFSET_TOLERANCE = 3.3  # such spreads
FALSE_USER = 1e-9  # for each delay and offset tried, in a frame that is known to be there


class Arrival(NamedTuple):
    """A user in a frame. Delays are in samples after the start that was searched about."""

    centre: float  # of the energy
    offset: float  # in cycles a sample
    offset_spread: float
    delays: np.ndarray
    response: np.ndarray  # (delays, M): the correlation, of unit power in noise
    powers: np.ndarray  # of the echoes at those delays, summing to 1
    energy: float  # of those, in the samples' own unit
    antennas: float  # how many independent ones the samples were worth

    def delayed(self, samples: int) -> "Arrival":
        return self._replace(centre=self.centre + samples, delays=self.delays + samples)

    def has_carrier(self, offset: float) -> bool:
        return abs(self.offset - offset) <= OFFSET_TOLERANCE * self.offset_spread


class ArrivalFinder:
    """For (length, K) known samples, so many samples and so many cycles a sample either side of where it is told.

    Echoes count if they lie within so many `taps` of the strongest.
    """

    def __init__(self, known: np.ndarray, reach: int, offset_reach: float, taps: int) -> None:
        self._taps = taps
        self._known = known
        self._reach = reach
        self._delays = np.arange(-reach, reach + 1)
        step = FINE_STEP / len(known)
        steps = max(int(np.ceil(min(offset_reach, 0.5) / step)), 1)
        self._correlator = Correlator(known, step * np.arange(-steps, steps + 1))
        size = fft.next_fast_len(len(known) + 2 * reach)
        self._filters = fft.fft(known / np.linalg.norm(known, axis=0), size, axis=0).conj().astype(np.complex64)

    def arrivals(self, samples: np.ndarray, start: int, offset: float, chance: float) -> dict[int, Arrival]:
        """The users who are in whitened (n, M) samples. Noise passes for the first with that `chance` at each try."""
        samples = np.ascontiguousarray(samples[start - self._reach : start + len(self._known) + self._reach])
        antennas = independent_antennas(samples)
        power = float(np.vdot(samples, samples).real / samples.size + 1e-30)
        samples = samples * np.float32(power**-0.5)
        # Where something strong begins just beside the known samples' place, only a few delays would hear it.
        by_delay = local_power(samples, len(self._known))
        excess = np.maximum(by_delay / np.sort(by_delay)[self._reach], 1)
        energies = self._correlator.energies(samples, offset) / excess
        users = np.argsort(-energies.max(axis=(1, 2))).tolist()
        found: dict[int, Arrival] = {}
        for user in users:
            energy = self._correlator.energies(samples, offset, user)[0] / excess if found else energies[user]
            if arrival := self._arrival(samples, energy, user, offset, antennas, chance):
                found[user] = arrival._replace(energy=arrival.energy * power)
                # A strong user's side lobes can pass for another, so each must be there once the stronger are gone.
                if user != users[-1]:
                    samples = self._without(samples, user, arrival)
                    antennas = independent_antennas(samples)
                    chance = max(chance, FALSE_USER)
        return dict(sorted(found.items()))

    def _arrival(
        self, samples: np.ndarray, energy: np.ndarray, user: int, offset: float, antennas: float, chance: float
    ) -> Arrival | None:
        """From its (offsets, delays) energy."""
        antennas = round(antennas, 1)  # so that thresholds are found in the cache
        energy = energy / samples.shape[1]
        background = max(float(np.sort(energy, None)[energy.size // 2]) / threshold(1, antennas, 0.5), 0.25)
        near = ndimage.uniform_filter1d(energy, SPREAD, axis=1, mode="constant", cval=background)
        row, peak = np.unravel_index(near.argmax(), near.shape)
        if near[row, peak] < background * threshold(SPREAD, antennas, chance):
            return None
        delays = self._delays
        distances = abs(delays - delays[peak])
        clear_echoes = np.maximum(energy[row] - background * threshold(1, antennas, 0.1 / len(delays)), 0)
        nearest = np.maximum(energy[row] - background, 0) * (distances <= SPREAD // 2)
        powers = nearest + clear_echoes * (distances <= self._taps)
        total = float(powers.sum()) + 1e-30
        offset += peak_place(self._correlator.offsets, energy @ powers)
        spectra = fft.fft(derotated(samples, offset), len(self._filters), axis=0) * self._filters[:, user, None]
        return Arrival(
            centre=float(delays @ powers) / total,
            offset=offset,
            offset_spread=OFFSET_SPREAD / len(self._known),
            delays=delays,
            response=fft.ifft(spectra, axis=0)[: len(delays)] / np.sqrt(background),
            powers=powers / total,
            energy=total,
            antennas=antennas,
        )

    def _without(self, samples: np.ndarray, user: int, arrival: Arrival) -> np.ndarray:
        known = np.pad(self._known[:, user], (0, 2 * self._reach))
        copies = np.stack([np.roll(known, delay + self._reach) for delay in arrival.delays[arrival.powers > 0]], axis=1)
        basis = np.linalg.qr(copies * np.exp(2j * np.pi * arrival.offset * np.arange(len(samples)))[:, None])[0]
        return samples - (basis @ (basis.conj().T @ samples)).astype(np.complex64)


@lru_cache(maxsize=4096)
def threshold(delays: float, antennas: float, chance: float) -> float:
    """The mean energy of so many delays and independent antennas, over the background, that has that chance."""
    dimensions = max(INDEPENDENT_SHARE * delays, 1) * antennas
    return float(special.gammainccinv(dimensions, chance) / dimensions)
