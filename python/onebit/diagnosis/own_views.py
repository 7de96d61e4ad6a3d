"""Comparing each antenna's own view of a known frame with the array's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..sync.peaks import peak_place
from ..sync.phasors import phasors
from .fault import Fault, at_antennas

# Energies are over that of a correlation with noise.
CLEAR = 40.0  # which noise passes about once in 10^8 searches
FAINT = 0.1  # of the second best antenna's energy
FAR_BETTER = 15.0  # in energy; a prefix or the pilot tones repeat less of a frame than that
SEGMENTS = 16  # of a frame, which show an offset of up to eight cycles in it
TURNS = np.linspace(-8, 8, 65)
LEAST_TURN = 0.5  # cycles in a frame; fading seldom gives so much
LEAST_DELAY = 10.0  # samples; less may be another echo
FAR = 1e12  # stands for the delay of an antenna that hears other frames only
LOOKS = 3  # frames that must agree on what fading could imitate
ECHOES = 4  # that are fitted
MOST_FRUITLESS = 3  # searches in one frame
FITTED = 512  # samples after the known ones
MIRRORED = "mirrored, with I and Q exchanged against the others; conjugate those channels"
ONE_REFERENCE = "give all boards one oscillator or reference, and the same frequency"
ONE_START = "start all channels on one sample, with a timed start, and look for samples that a board drops"


class Views(NamedTuple):
    """Each antenna's of one frame, (M,). The first two are NaN where it does not hear the frame."""

    delays: np.ndarray  # in samples
    offsets: np.ndarray  # in cycles a sample
    are_mirrored: np.ndarray


def own_views(sent: np.ndarray, samples: np.ndarray, start: int, echoes: range) -> Views:
    """`sent` is the frame with its carrier. The array hears it from `start` on in these (n, M) signs, at those delays.

    An antenna that hears little of it there is searched at every delay and offset, also with I and Q exchanged.
    """
    sent = sent / (np.linalg.norm(sent) + 1e-30)
    by_turn = _energies(sent, samples[start:], echoes)
    energies = by_turn.max(axis=0)
    is_sound = energies > max(FAINT * np.sort(energies)[-2:][0], CLEAR)
    offsets = np.array([peak_place(TURNS, own) for own in by_turn.T]) / len(sent)
    unknown = np.where(energies > CLEAR, 0, np.nan)
    views = Views(unknown, offsets + unknown, np.zeros(len(energies), bool))
    fruitless = 0
    for antenna in np.argsort(energies)[: (~is_sound).sum() * is_sound.any()].tolist():
        own = samples[:, antenna]
        (energy, place, offset), is_mirrored = max(
            (_best_fit(sent, column, start, echoes), bool(index)) for index, column in enumerate([own, own.conj()])
        )
        if is_found := energy > max(CLEAR, FAR_BETTER * energies[antenna]):
            by_others = abs(sent.conj() @ samples[place : place + len(sent), is_sound]) ** 2
            is_an_echo = place - start in echoes or by_others.mean() > energy / FAR_BETTER
            views.delays[antenna] = (
                0 if is_an_echo else place - start - _strongest_echo(sent, samples[start:, is_sound], echoes)
            )
            views.offsets[antenna], views.are_mirrored[antenna] = offset, is_mirrored
        elif energies[antenna] < 2 * CLEAR:  # which the pilot tones of any frame could give
            views.delays[antenna] = views.offsets[antenna] = np.nan
        fruitless += not is_found
        if fruitless == MOST_FRUITLESS:
            break
    return views


def antenna_faults(looks: Sequence[Views], length: int) -> list[Fault]:
    """From the views of several frames of that length."""
    faults = []
    if len(mirrored := np.flatnonzero(np.any([look.are_mirrored for look in looks], axis=0))):
        faults.append(at_antennas("mirrored antenna", mirrored, MIRRORED))
    delays = np.array([look.delays for look in looks])
    are_far = delays == FAR
    late, delay = _apart(np.where(are_far, np.nan, delays), LEAST_DELAY, 1)
    if not len(late):  # a fade can look like that, so it is the last resort
        late, delay = _apart(np.where(are_far & (are_far.sum(axis=0) < LOOKS), np.nan, delays), LEAST_DELAY, 1)
    if len(late):
        size = f"{abs(delay):.0f} samples {'late' if delay > 0 else 'early'}"
        complaint = f"out of step, {size if abs(delay) < FAR / 4 else 'by several frames'}; {ONE_START}"
        faults.append(at_antennas("late antenna", late, complaint))
    detuned, offset = _apart(np.array([look.offsets for look in looks]), LEAST_TURN / length, LOOKS)
    if len(detuned):
        complaint = f"off frequency by {offset:.2g} cycles a sample; {ONE_REFERENCE}"
        faults.append(at_antennas("detuned antenna", detuned, complaint))
    return faults


def _apart(values: np.ndarray, least: float, looks: int) -> tuple[np.ndarray, float]:
    """The antennas whose (looks, M) values differ from the array's, steadily and in so many looks; and by how much.

    The receiver may follow either side, so only differences count. The array is the largest set that agrees, or the
    first of those.
    """
    differences = np.ma.masked_invalid(values[:, :, None] - values[:, None])
    typical = np.ma.median(differences, axis=0).filled(np.nan)
    usual = int((abs(typical) < least).sum(axis=0).argmax())
    own = differences[:, :, usual]
    is_steady = (abs(own - typical[:, usual]) < least / 2).filled(False).sum(axis=0) >= np.maximum(
        own.count(axis=0) - 1, looks
    )
    antennas = np.flatnonzero((abs(typical[:, usual]) > least) & is_steady)
    return antennas, float(np.median(typical[antennas, usual])) if len(antennas) else 0


def _energies(sent: np.ndarray, samples: np.ndarray, echoes: range) -> np.ndarray:
    """(TURNS, M), at each antenna's strongest echo."""
    parts = sent[: len(sent) // SEGMENTS * SEGMENTS].reshape(SEGMENTS, 1, -1).conj()
    by_echo = np.array(
        [(parts @ samples[delay:][: parts.size].reshape(SEGMENTS, parts.shape[2], -1))[:, 0] for delay in echoes]
    )
    return (abs(phasors(-2 * np.pi * np.outer(TURNS, np.arange(SEGMENTS)) / SEGMENTS) @ by_echo) ** 2).max(axis=0)


def _best_fit(sent: np.ndarray, column: np.ndarray, start: int, echoes: range) -> tuple[float, int, float]:
    """Its energy, place and offset. Products of neighbouring samples show the place at any offset."""
    plain = abs(_correlation(column, sent)).argmax()
    by_lag = (_correlation(column[lag:] * column[:-lag].conj(), sent[lag:] * sent[:-lag].conj()) for lag in (5, 7, 11))
    places = np.r_[start + np.array(echoes), plain, sum(abs(each) ** 2 for each in by_lag).argmax()]  # type: ignore[union-attr]
    spectra = abs(
        fft.fft(column[places[:, None] + np.arange(len(sent))] * sent.conj(), fft.next_fast_len(2 * len(sent)))
    )
    row, bin_ = np.unravel_index(spectra.argmax(), spectra.shape)
    return float(spectra[row, bin_] ** 2), int(places[row]), float(fft.fftfreq(spectra.shape[1])[bin_])


def _correlation(column: np.ndarray, sent: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(len(column))
    return np.asarray(fft.ifft(fft.fft(column, size) * fft.fft(sent, size).conj())[: len(column) - len(sent) + 1])


def _strongest_echo(sent: np.ndarray, samples: np.ndarray, echoes: range) -> int:
    return max(echoes, key=lambda delay: float(np.linalg.norm(sent.conj() @ samples[delay : delay + len(sent)])))


def silent_start(sent: np.ndarray, known: int, samples: np.ndarray, echoes: range) -> int:
    """How many of the frame's first samples are missing from these (n, M) signs, which begin with it.

    The channel is fitted after the known samples, and Page's test finds from where on they agree with it.
    """
    length = min(known + FITTED, len(sent))
    copies = np.array([np.pad(sent, (delay, 0))[:length] for delay in echoes]).T
    strongest = np.argsort(-np.linalg.norm(copies[known:].conj().T @ samples[known:length], axis=1))[:ECHOES]
    expected = copies[:known, strongest] @ np.linalg.lstsq(copies[known:, strongest], samples[known:length], None)[0]
    energies = (abs(expected) ** 2).sum(axis=1).cumsum()
    products = (samples[:known] * expected.conj()).real.sum(axis=1).cumsum()
    last = int((energies / 2 - products).argmax())
    is_missing = products[last] < energies[last] / 4 and energies[last] > CLEAR
    return max(last + 1 - echoes[strongest[0]], 0) * bool(is_missing)
