"""Finding a cell's slots, their numbers and their carrier offset, from the DMRS alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..sync.peaks import peak_place
from ..sync.phasors import phasors
from ..sync.whitening import independent_antennas, whitened
from .carrier import PRB, Carrier
from .cell import Cell
from .dmrs import dmrs_grid
from .grant import Grant
from .slot import PREFIX

# In FFT windows: those that are correlated at once, the lags that this gives, and the samples that it takes.
BLOCK = 16
STRIDE = BLOCK - 1
REACH = BLOCK + 15
TRIED_OFFSETS = (-0.25, 0.25)  # subcarriers; any offset up to a half is then within 0.9 dB
FINER = 1.5  # times than a grant's band resolves, the lags are spaced
LEAST_EVIDENCE = 26.0  # noise reaches it at a lag with a chance below exp(-26), and so once in a million slots
OFFSETS = np.linspace(-0.6, 0.6, 13)
STRONG_ECHO = 0.25  # of the strongest one's power
CLEAR_ECHO = 9.0  # times the median deviation of the delays that hold none, or six standard deviations


class Found(NamedTuple):
    evidence: float
    lag: int  # of the first symbol's window, for the strongest echo
    number: int


class Tuning(NamedTuple):
    delay: float  # in samples, halfway between the earliest and the latest user
    offset: float  # in Hz


def find_slot(cell: Cell, samples: np.ndarray) -> Found | None:
    """The clearest one with a lag below STRIDE windows, in REACH windows of finite (n, M) samples."""
    if not samples.any():
        return None
    clean, size = whitened(samples).T, cell.carrier.fft_size
    starts = cell.carrier.windows(0) - cell.carrier.windows(0)[0]  # the same in every slot
    symbols = {symbol for grant in cell.grants for symbol in grant.dmrs_symbols}
    spectra = {symbol: fft.fft(clean[:, starts[symbol] :][:, : BLOCK * size]) for symbol in symbols}
    best = max(_clearest(cell.carrier, grant, spectra) for grant in cell.grants)
    return best if best.evidence > LEAST_EVIDENCE else None


def _clearest(carrier: Carrier, grant: Grant, spectra: dict[int, np.ndarray]) -> Found:
    """Correlates the grant's band with its first layer's DMRS, for each number and offset.

    Under noise, the mean r of n independent energies is Gamma distributed, and n (r - 1 - ln r) bounds how unlikely it
    is (Chernoff).
    """
    width = PRB * grant.prbs
    window = fft.next_fast_len(int(FINER * width))
    lags = STRIDE * window
    bins = BLOCK * carrier.bins[grant.subcarriers.start] + np.arange(-BLOCK, BLOCK * width)
    bands = {
        (symbol, offset): spectra[symbol].take(bins + round(BLOCK * offset), axis=1, mode="wrap")
        for symbol in grant.dmrs_symbols
        for offset in TRIED_OFFSETS
    }
    expected, freedom = {}, 0.0
    for symbol in grant.dmrs_symbols:
        band = fft.ifft(bands[symbol, TRIED_OFFSETS[0]], BLOCK * window)
        running = np.r_[0, _energy(band).cumsum(dtype=float)]
        energy = (running[window:] - running[:-window])[:lags] / width
        expected[symbol] = np.maximum(energy, 0.1 * energy.max() + 1e-30) * len(grant.dmrs_symbols)
        freedom += independent_antennas(band.T)

    best = Found(0, 0, 0)
    for number in grant.slots or range(carrier.slots_per_frame):
        pilots = np.pad(dmrs_grid(grant, number)[list(grant.dmrs_symbols), :, 0], [(0, 0), (1, 0)])
        waveforms = fft.ifft(pilots / np.linalg.norm(pilots[0]), window, norm="ortho")
        filters = fft.fft(waveforms, BLOCK * window)[:, : len(bins)].conj()
        for offset in TRIED_OFFSETS:
            ratios = sum(
                _energy(fft.ifft(bands[symbol, offset] * own, BLOCK * window))[:lags] / expected[symbol]
                for symbol, own in zip(grant.dmrs_symbols, filters, strict=True)
            )
            lag = int(np.argmax(ratios))
            ratio = max(float(np.max(ratios)), 1)
            best = max(best, Found(freedom * (ratio - 1 - np.log(ratio)), lag * carrier.fft_size // window, number))
    return best


def tune(cell: Cell, slots: Sequence[tuple[int, np.ndarray]]) -> Tuning | None:
    """From some slots, each with its number and its (n, M) samples, whose users are within a prefix of their start.

    The offset is the one that gathers the most energy into the strong echoes.
    """
    profiles = _profiles(cell, slots)
    delays, gathered = [], np.zeros(len(OFFSETS))
    for by_offset in profiles.values():
        places = fft.fftfreq(by_offset.shape[1])
        best = by_offset[by_offset[:, abs(places) < PREFIX].max(axis=1).argmax()]
        floor = np.median(best) + 1e-30
        excess = (best - floor) * (abs(places) < PREFIX)
        if excess.max() > CLEAR_ECHO * np.median(abs(best - floor)):
            is_strong = excess > STRONG_ECHO * excess.max()
            delays.append(np.average(places[is_strong], weights=excess[is_strong]) * cell.carrier.fft_size)
            gathered += by_offset[:, is_strong].sum(axis=1) / floor
    if not delays:
        return None
    return Tuning((min(delays) + max(delays)) / 2, peak_place(OFFSETS, gathered) * cell.carrier.spacing)


def _profiles(cell: Cell, slots: Sequence[tuple[int, np.ndarray]]) -> dict[int, np.ndarray]:
    """Each grant's energy for each of OFFSETS and each delay in an FFT window."""
    carrier, size = cell.carrier, cell.carrier.fft_size
    turns = phasors(-2 * np.pi * np.outer(OFFSETS, np.arange(size) / size))
    profiles: dict[int, np.ndarray] = {}
    for number, samples in slots:
        grants, clean = cell.grants_in(number), whitened(samples).T
        for symbol in {symbol for grant in grants.values() for symbol in grant.dmrs_symbols}:
            spectra = fft.fft(clean[:, carrier.windows(number)[symbol] :][:, None, :size] * turns)
            for index, grant in grants.items():
                despread = spectra[..., carrier.bins[grant.subcarriers]] * dmrs_grid(grant, number)[symbol, :, 0].conj()
                by_delay = fft.ifft(despread, fft.next_fast_len(4 * despread.shape[2]))
                profiles[index] = profiles.get(index, 0) + _energy(by_delay)
    return profiles


def _energy(by_antenna: np.ndarray) -> np.ndarray:
    """Added over the first axis."""
    parts = np.ascontiguousarray(by_antenna, np.complex64).view(np.float32)
    squares = np.einsum("m...,m...->...", parts, parts)
    return squares[..., ::2] + squares[..., 1::2]
