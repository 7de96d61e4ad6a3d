"""Tests for what a narrowband scenario leaves out: echoes, late users, and carriers that turn within a slot."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..measures.sinr import sinr_from_decisions
from ..sync.data_phase import offset_spectrum
from ..transmit.constellations import amplitude_levels
from .fault import Fault
from .symptoms import FEW_ANTENNAS, FEW_SLOTS, Symptoms, energy, exceeds_zero

LAGS = np.array([-2, -1, 1, 2, 3, 4])
LEAST_PILOT_ECHO = 0.05  # of a user's energy; the ADCs' distortion of the pilots gives up to 0.02
UNEVEN_DISTORTION = 1.6  # along one direction over its mean, however many antennas there are
LEAST_DATA_ECHO = 0.02  # less costs under a decibel
LEAST_LIKENESS = 0.05  # what a delay of about an eighth of a sample gives
LEAST_EDGE = 0.25  # of a sample's power, unexplained at the pilots' first or last sample beyond that at the others
LEAST_TURN = 0.7  # radians over a slot
POOR_SINR, FAIR_SINR = 4.5, 9.0  # linear: of QPSK data with 3 % errors, and of pilots that promise 0.3 %
DATA_BUDGET, DATA_SAMPLES, FEWEST_SLOTS = 2**14, 512, 16
OFDM_ADVICE = "align the users to the sample, lower the sample rate, or use taps and subcarriers (docs/link.md)"


def late_user(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    """Most of one user's pilots lie at another delay, and little of some other user's."""
    lags, shares = _pilots_elsewhere(seen, antennas)
    if shares.any():
        lag, user = np.unravel_index(shares.argmax(), shares.shape)
        if shares[lag].min() < 0.2 * shares.max():
            yield _echo(seen, int(user), int(lags[lag]))


def outside_the_taps(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    lags, shares = _pilots_elsewhere(seen, antennas)
    if shares.any():
        lag, user = np.unravel_index(shares.argmax(), shares.shape)
        yield _echo(seen, int(user), int(lags[lag]))


def in_the_data(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    """Tests on zero forcing's output, with each slot's own least-squares estimate."""
    scenario, (length, rank) = seen.scenario, seen.span.shape
    if scenario.is_wideband or scenario.data_symbols < 16 or rank < scenario.users or len(antennas) < 2 * rank:
        return
    if scenario.dither or scenario.pilot_rotation or not seen.has_spare_pilots:
        return
    valid = np.flatnonzero(seen.valid)
    count = min(max(DATA_BUDGET // min(scenario.data_symbols, DATA_SAMPLES), FEWEST_SLOTS), 2 * FEW_SLOTS, len(valid))
    bits = seen.bits[valid[np.linspace(0, len(valid) - 1, count).astype(int)], : length + DATA_SAMPLES]
    pilots, data = np.split(bits[:, :, antennas[: max(FEW_ANTENNAS, 4 * rank)]], [length], axis=1)
    inverse = np.linalg.pinv(scenario.pilot_matrix).astype(np.complex64)
    channel = inverse @ pilots
    weights = np.linalg.pinv(channel, 1e-4)
    soft, unexplained = data @ weights, energy(pilots - seen.span @ (seen.span.conj().T @ pilots))
    noise = np.maximum(unexplained.sum(axis=1) / (length - rank), 1 - 2 / np.pi)
    is_sharp = noise.mean() * energy(inverse).sum(axis=1) < 0.15 * energy(channel).mean(axis=(0, 2))
    promised = is_sharp / np.median((noise[:, None] @ energy(weights))[:, 0] * (1 + energy(inverse).sum()), axis=0)
    yield from (
        list(_turning(seen, soft))
        or list(_echoes_in_data(seen, soft, data))
        or list(_frayed_edge(unexplained.mean(axis=2)))
        or list(_poor_data(seen, soft, promised))
    )


def _echo(seen: Symptoms, user: int, lag: int) -> Fault:
    where = f"{abs(lag)} sample{'s' * (abs(lag) > 1)} {'late' if lag > 0 else 'early'}"
    advice = "raise taps" if seen.scenario.is_wideband else OFDM_ADVICE
    return Fault(
        "echoes", f"energy lies outside the taps: user {user} is heard {where}, by an echo or its timing; {advice}"
    )


def _pilots_elsewhere(seen: Symptoms, antennas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lags, and the (lags, K) energy along the pilots so delayed, over a user's mean; 0 where it is in doubt."""
    scenario, (length, rank) = seen.scenario, seen.span.shape
    lags = LAGS + (scenario.taps - 1) * (LAGS > 0)
    if length < rank + 4 or scenario.pilot_blocks > 1:
        return lags, np.zeros((0, scenario.users))
    times = np.arange(length)[:, None] - lags
    is_sent = ((times >= 0) & (times < length)) | scenario.is_wideband
    late = (scenario.pilot_matrix[times % length] * is_sent[:, :, None]).reshape(length, -1)
    spare = late - seen.span @ (seen.span.conj().T @ late)
    kept = energy(spare).sum(axis=0) / np.tile(energy(scenario.pilot_matrix).sum(axis=0), len(lags))
    bits = seen.bits[np.flatnonzero(seen.valid)[: 2 * FEW_SLOTS], :length][:, :, antennas[:FEW_ANTENNAS]]
    inside = energy(seen.span.conj().T @ bits).sum(axis=1).mean(axis=1)
    floor = (length - inside) / (length - rank)
    along = energy((spare / (np.linalg.norm(spare, axis=0) + 1e-9)).conj().T.astype(np.complex64) @ bits).mean(axis=2)
    signal = max(float(np.mean(inside - rank * floor)) / scenario.users, 1e-9)
    excess = (along - floor[:, None]) * (kept > 0.3)
    # The ADCs' distortion of a channel that hardly fades is not white, and favours some directions for good.
    looks = bits.shape[2] * max(seen.fades.max() * len(bits) / len(seen.valid), 1)
    uneven = UNEVEN_DISTORTION * special.gammainccinv(looks, 1e-4) / looks - 1
    # That is no excuse where an array hears a user nearly as well there as in its place.
    in_place = np.tile(
        energy(seen.heard[seen.valid][: len(bits)][:, :, antennas[:FEW_ANTENNAS]]).mean(axis=(0, 2)), len(lags)
    )
    is_displaced = (excess.mean(axis=0) > 0.3 * kept * in_place) & (bits.shape[2] >= max(2 * scenario.users, 6))
    found = exceeds_zero(excess - LEAST_PILOT_ECHO * signal * kept - uneven * floor[:, None] * ~is_displaced, len(kept))
    return lags, (found * excess.mean(axis=0) / np.maximum(kept, 0.3) / signal).reshape(len(lags), -1)


def _turning(seen: Symptoms, soft: np.ndarray) -> Iterator[Fault]:
    offsets, spectra = offset_spectrum((np.square(soft * soft) / (1 + energy(soft) ** 2)).swapaxes(1, 2))
    scenario, spectra = seen.scenario, spectra.swapaxes(1, 2)
    peaks, users = spectra.mean(axis=0).argmax(axis=0), np.arange(soft.shape[2])
    lines, turns = np.sqrt(spectra[:, peaks, users]), 2 * np.pi * offsets[peaks] * scenario.slot_length
    is_a_line = exceeds_zero(lines - 1.5 * np.sqrt(spectra.mean(axis=1)), len(users), 1e-5)
    if (is_turning := is_a_line & (abs(turns) > LEAST_TURN)).any():
        user = int(np.argmax(abs(turns) * is_turning))
        advice = "the detector turns them back, but an estimate holds only at the pilots"
        advice = "set phase_tracking to offset" if scenario.phase_mode == "off" else advice
        yield Fault(
            "turning data", f"a carrier offset turns user {user}'s data by {abs(turns[user]):.1f} rad a slot; {advice}"
        )


def _echoes_in_data(seen: Symptoms, soft: np.ndarray, data: np.ndarray) -> Iterator[Fault]:
    """Without echoes the samples are independent, whatever the ADCs do. With them, the cumulant
    E[(2 P - |y_t|^2) y_t^* r_{t+l}] of an output y of power P is nearly that user's tap l (Giannakis, Proc. IEEE 1987).
    The product of two halves' means has no bias from the noise."""
    half, first = (soft.shape[1] - np.ptp(LAGS)) // 2, -LAGS.min()
    soft, data = soft / np.sqrt(energy(soft).mean(axis=1, keepdims=True) + 1e-9), data - data.mean(axis=(0, 1))
    probes = ((2 - energy(soft)) * soft.conj())[:, first:][:, : 2 * half].reshape(len(soft), 2, half, -1).swapaxes(2, 3)
    taps = np.array(
        [probes @ data[:, first + lag :][:, : 2 * half].reshape(len(data), 2, half, -1) for lag in (0, *LAGS)]
    )
    powers = (taps[:, :, 0] * taps[:, :, 1].conj()).real.sum(axis=3).swapaxes(0, 1)  # (slots, 1 + lags, K)
    main, users = abs(powers[:, 0].mean(axis=0)) + 1e-9, soft.shape[2]
    echoes = powers[:, 1:].mean(axis=0) / main * exceeds_zero(powers[:, 1:].sum(axis=1), users, 1e-6)
    # A delay between samples gives the same taps at every antenna, which shows far sooner.
    alike = (taps[1:] * taps[0, :, ::-1].conj()).sum(axis=4).mean(axis=2).swapaxes(0, 1) / main
    mean = alike.mean(axis=0)
    is_alike = exceeds_zero((alike * mean.conj()).real, mean.size, 1e-5) & (abs(mean) > LEAST_LIKENESS)
    if is_alike.any() or echoes.sum(axis=0).max() > LEAST_DATA_ECHO:
        lag, user = np.unravel_index(np.maximum(echoes, energy(mean) * is_alike).argmax(), mean.shape)
        yield _echo(seen, int(user), int(LAGS[lag]))


def _frayed_edge(unexplained: np.ndarray) -> Iterator[Fault]:
    """A tone that is a sample late is still a tone, but a data symbol takes the place of its first sample."""
    excess = (
        unexplained[:, [0, -1]] - unexplained[:, 1:-1].mean(axis=1, keepdims=True)
        if unexplained.shape[1] > 5
        else 0 * unexplained[:, :1]
    )
    if (is_frayed := exceeds_zero(excess, 2, 1e-4) & (excess.mean(axis=0) > LEAST_EDGE)).any():
        yield Fault(
            "echoes",
            f"energy lies outside the taps: a user's pilots come {'late' if is_frayed[0] else 'early'}; {OFDM_ADVICE}",
        )


def _poor_data(seen: Symptoms, soft: np.ndarray, promised: np.ndarray) -> Iterator[Fault]:
    level = amplitude_levels("qpsk")[1]
    errors = (abs(soft.real) - level) ** 2 + (abs(soft.imag) - level) ** 2
    is_worse = (sinr_from_decisions(np.median(errors.mean(axis=1), axis=0), "qpsk") < POOR_SINR) & (
        promised > FAIR_SINR
    )
    if seen.scenario.modulation == "qpsk" and is_worse.any():
        causes = f"echoes or a late user are likely; {OFDM_ADVICE}"
        yield Fault("poor data", f"user {is_worse.argmax()}'s data are far worse than its pilots promise; {causes}")
