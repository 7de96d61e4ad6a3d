"""Looking for a user through the channel and the carrier that it last had, which adds its antennas coherently."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .correlator import local_power
from .phasors import phasors

STRONGEST_TAPS = 6  # the others hold more of the estimate's error than of the channel


class LastChannel(NamedTuple):
    taps: np.ndarray  # (L, M), over each antenna's rms
    offset: float  # in cycles a sample


def matched_scores(samples: np.ndarray, known: np.ndarray, last: LastChannel) -> np.ndarray:
    """For each start of its first tap in whitened (n, M) samples. Without the user they are exponential, of mean 1."""
    count = len(samples) - len(last.taps) + 1
    strongest = np.argsort(-(abs(last.taps) ** 2).sum(axis=1))[:STRONGEST_TAPS]
    weights = last.taps[strongest] * phasors(2 * np.pi * last.offset * strongest)[:, None]
    beams = zip(strongest, weights.conj() @ samples.T, strict=True)
    combined = np.sum([beam[tap : tap + count] for tap, beam in beams], axis=0)
    power = local_power(combined[:, None], len(known))

    size = fft.next_fast_len(count, real=True)
    turned = (known / np.linalg.norm(known)).astype(np.complex64) * phasors(
        2 * np.pi * last.offset * np.arange(len(known))
    )
    spectrum = fft.fft(combined, size) * fft.fft(turned, size).conj()
    # A start may lie between two samples.
    between = spectrum * phasors(np.pi * fft.fftfreq(size))
    scores = (abs(fft.ifft([spectrum, between])[:, : len(power)]) ** 2).max(axis=0) / power
    # Samples that are not white, as those of the other users, raise all scores alike.
    return scores / max(float(np.sort(scores[::16])[len(scores[::16]) // 2]), 1)
