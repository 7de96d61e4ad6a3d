"""Naming the interferers that keep appearing on a link's pilots."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..inference.noise_covariance import noise_before_adcs
from ..measures.errors import decibels
from .fault import Fault

PERSISTENCE = 3  # looks in a row, before an interferer is named or forgotten
REMEMBERED = 16  # looks in the averages
FAINTEST = 0.1  # of the users' power; less may be their own model's error, and does no harm
OVERSAMPLING = 8  # of the spectrum
TONE_SHARE = 0.5  # of its power within a bin of its peak


class Interferer(NamedTuple):
    level_db: float  # over the noise, at an antenna
    over_users_db: float
    frequency: float  # of its centre, in cycles a sample
    bandwidth: float  # in cycles a sample; 0 for a tone

    @property
    def kind(self) -> str:
        place = f"about {self.frequency:.2f} cycles a sample, and {self.bandwidth:.1f} wide"
        place = "across the band" if self.bandwidth > 0.8 else place
        return f"noise {place}" if self.bandwidth else f"a tone at {self.frequency:.3f} cycles a sample"

    def __str__(self) -> str:
        return f"{self.kind}, {self.level_db:.0f} dB above the receiver's noise"


class _Sighting(NamedTuple):
    power: float  # over the noise
    users: float  # likewise
    spectrum: np.ndarray  # summing to 1


class InterfererWatch:
    """Attributes:
    count: of those on the air now.
    """

    def __init__(self) -> None:
        self._looks: deque[list[_Sighting]] = deque(maxlen=REMEMBERED)  # each with the strongest first
        self.count = 0

    def add(
        self, samples: np.ndarray, interferers: np.ndarray, floor: np.ndarray, distortion: np.ndarray, users: float
    ) -> None:
        """(n, M) samples without the users, who have that power; and their covariance, diag(floor) + G G^H."""
        noise = float(noise_before_adcs(floor, distortion).mean())
        powers = (abs(interferers) ** 2).mean(axis=0)
        waveforms = samples @ (interferers.conj() / floor[:, None])[:, powers > FAINTEST * users]
        spectra = abs(fft.fft(waveforms.T, OVERSAMPLING * len(samples))) ** 2
        seen = zip(powers[powers > FAINTEST * users].tolist(), spectra, strict=True)
        self._looks.append(
            [_Sighting(power / noise, users / noise, spectrum / spectrum.sum()) for power, spectrum in seen]
        )
        if len(self._looks) >= PERSISTENCE:
            counts = [len(look) for look in self._looks][-PERSISTENCE:]
            self.count = min(max(self.count, min(counts)), max(counts))

    @property
    def interferers(self) -> list[Interferer]:
        return [_averaged([look[index] for look in self._looks if index < len(look)]) for index in range(self.count)]


def interference_fault(interferers: list[Interferer]) -> Fault:
    listed = "; and ".join(map(str, interferers))
    return Fault("interference", f"there is interference, which the array rejects as far as it can: {listed}")


def _averaged(sightings: list[_Sighting]) -> Interferer:
    power, users = np.mean([(seen.power, seen.users) for seen in sightings], axis=0)
    spectrum = np.mean([seen.spectrum for seen in sightings], axis=0)
    frequencies = fft.fftfreq(len(spectrum))
    peak = int(spectrum.argmax())
    levels = float(decibels(power)), float(decibels(power / (users + 1e-30)))
    if spectrum.take(peak + np.arange(-OVERSAMPLING, OVERSAMPLING + 1), mode="wrap").sum() > TONE_SHARE:
        return Interferer(*levels, float(frequencies[peak]), 0.0)
    centre = np.angle(spectrum @ np.exp(2j * np.pi * frequencies)) / (2 * np.pi)
    # A periodogram's own fluctuation adds 1 / looks to its mean square.
    bandwidth = min((1 + 1 / len(sightings)) / (len(spectrum) * spectrum @ spectrum), 1)
    return Interferer(*levels, float(centre) * bool(bandwidth < 0.8), float(bandwidth))
