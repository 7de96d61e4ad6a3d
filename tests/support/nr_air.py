"""Phones, echoes and noise in plain NumPy."""

import numpy as np

from onebit import nr
from support import gaussian


class Air:
    """Each RNTI's layers have still echoes of their own, within `spread` of the prefix."""

    def __init__(self, carrier, antennas, snr_db=20, seed=0, spread=0.5):
        self.carrier, self.antennas, self.snr_db = carrier, antennas, snr_db
        self.rng = np.random.default_rng(seed)
        self.delays = np.round(np.array([0.1, 0.2, 0.5, 1]) * spread * carrier.prefix).astype(int)
        self.echoes = {}

    def taps(self, grant):
        if grant.rnti not in self.echoes:
            powers = np.array([0.5, 0.3, 0.15, 0.05])[:, None, None]
            self.echoes[grant.rnti] = np.sqrt(powers) * gaussian(self.rng, 4, grant.layers, self.antennas)
        return self.echoes[grant.rnti]

    def channel(self, grant):
        """(subcarriers, antennas, layers)."""
        turns = np.outer(self.carrier.bins[grant.subcarriers], self.delays) / self.carrier.fft_size
        return np.einsum("td,dkm->tmk", np.exp(-2j * np.pi * turns), self.taps(grant))

    def slot(self, grants, number, gains=1, offsets=0, lateness=0):
        """The samples and each grant's bits. Offsets are in subcarriers, and the lateness in samples."""
        length = self.carrier.slot_length(number)
        samples = 10 ** (-self.snr_db / 20) * gaussian(self.rng, length, self.antennas)
        blocks = [self.rng.integers(0, 2, grant.size, np.uint8) for grant in grants]
        gains, offsets = np.broadcast_to(gains, len(grants)), np.broadcast_to(offsets, len(grants))
        for grant, bits, gain, offset in zip(grants, blocks, gains, offsets, strict=True):
            sent = gain * nr.modulate(self.carrier, nr.resource_grid(self.carrier, grant, bits, number), number)
            sent = sent * np.exp(2j * np.pi * offset * np.arange(length) / self.carrier.fft_size)[:, None]
            for delay, taps in zip(self.delays + lateness, self.taps(grant), strict=True):
                samples[delay:] += sent[: length - delay] @ taps
        return samples.astype(np.complex64), blocks


def arrived(results, blocks):
    """Whether each block did. One that is given out must be right."""
    pairs = list(zip(results, blocks, strict=True))
    assert all(result.bits is None or np.array_equal(result.bits, bits) for result, bits in pairs)
    return [result.bits is not None for result, _ in pairs]


def nmse_db(estimate, truth):
    return 10 * np.log10(np.mean(abs(estimate - truth) ** 2) / np.mean(abs(truth) ** 2))
