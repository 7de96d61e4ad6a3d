"""A frame's pilots, as users who are late and off frequency sent them. The loops run along real and imaginary rows."""

from typing import NamedTuple

import numpy as np

from ..compiled.compiling import helper, plain_kernel

REAL, IMAGINARY = range(2)


class Arriving(NamedTuple):
    parts: np.ndarray  # (frame_length, 2 M) int16: the levels; with `are_signs`, 0 for +1 and -1 for -1
    are_signs: bool
    places: np.ndarray  # (tau,): of the pilots in the frame
    late: np.ndarray  # (K, blocks, n) complex: the pilots at each user's first tap
    offsets: np.ndarray  # (K,): in cycles a sample
    taps: np.ndarray  # (L, K, M) complex: the latest estimate
    weights: np.ndarray  # (K, L, L) complex: from a user's taps to its columns


class Matched(NamedTuple):
    pilots: np.ndarray  # (tau, M) complex: the levels
    rows: np.ndarray  # (tau, K, L) complex: for the tracker
    energy: np.ndarray  # (K, L): along each tap's pilots, over that of the levels
    likeness: np.ndarray  # (3, K) complex: to the latest estimate, a sample early, in place and a sample late
    workspace: np.ndarray  # (M + 3, 2, blocks, n + L)


@plain_kernel
def match_pilots(arriving: Arriving, out: Matched) -> None:
    """Correlates the levels with each user's pilots at each of its taps, and makes the tracker's rows."""
    _, users, antennas = arriving.taps.shape
    derotated = out.workspace[:antennas]  # the levels without one user's carrier
    sent = out.workspace[antennas]  # its pilots, after a cyclic prefix of L samples
    carrier = out.workspace[antennas + 1]
    row = out.workspace[antennas + 2]
    middle, power = _take_levels(arriving, out.pilots)
    for user in range(users):
        _add_prefix(arriving.late[user], sent)
        _derotate(out.pilots, arriving.places, middle, arriving.offsets[user], carrier, derotated)
        _correlate_taps(arriving, user, sent, derotated, power, out)
        _make_rows(arriving.weights[user], sent, carrier, row, out.rows[:, user])


@helper
def _take_levels(arriving: Arriving, levels: np.ndarray) -> tuple[float, float]:
    """Returns the pilots' mean place, and their mean power, summed over the antennas."""
    middle = 0.0
    power = 1e-30
    for time, place in enumerate(arriving.places):
        middle += place / len(arriving.places)
        for antenna in range(levels.shape[1]):
            x = arriving.parts[place, 2 * antenna]
            y = arriving.parts[place, 2 * antenna + 1]
            level = complex(2 * x + 1, 2 * y + 1) if arriving.are_signs else complex(x, y)
            levels[time, antenna] = level
            power += (level.real**2 + level.imag**2) / len(arriving.places)
    return middle, power


@helper
def _add_prefix(pilots: np.ndarray, sent: np.ndarray) -> None:
    blocks, length = pilots.shape
    prefix = sent.shape[2] - length
    for block in range(blocks):
        for time in range(length + prefix):
            pilot = pilots[block, time - prefix if time >= prefix else time - prefix + length]
            sent[REAL, block, time] = pilot.real
            sent[IMAGINARY, block, time] = pilot.imag


@helper
def _derotate(
    levels: np.ndarray, places: np.ndarray, middle: float, offset: float, carrier: np.ndarray, derotated: np.ndarray
) -> None:
    """Fills in a carrier whose phase is zero at `middle`, and the levels over it."""
    blocks = carrier.shape[1]
    length = len(places) // blocks
    step = np.exp(2j * np.pi * offset)
    for block in range(blocks):
        phasor = np.exp(2j * np.pi * offset * (places[block * length] - middle))
        for time in range(length):
            carrier[REAL, block, time] = phasor.real
            carrier[IMAGINARY, block, time] = phasor.imag
            conjugate = np.complex64(phasor.conjugate())
            for antenna in range(len(derotated)):
                level = levels[block * length + time, antenna] * conjugate
                derotated[antenna, REAL, block, time] = level.real
                derotated[antenna, IMAGINARY, block, time] = level.imag
            phasor *= step


@helper
def _correlate_taps(
    arriving: Arriving, user: int, sent: np.ndarray, derotated: np.ndarray, power: float, out: Matched
) -> None:
    """Fills in a user's `energy` and `likeness`."""
    taps = len(arriving.taps)
    length = arriving.late.shape[2]
    out.likeness[:, user] = 0
    for tap in range(taps):
        out.energy[user, tap] = 0
        for antenna in range(len(derotated)):
            correlation = _correlation(sent, taps - tap, derotated[antenna], length)
            out.energy[user, tap] += (correlation.real**2 + correlation.imag**2) / power
            for shift in range(max(-1, tap + 1 - taps), min(1, tap) + 1):
                out.likeness[1 + shift, user] += correlation * arriving.taps[tap - shift, user, antenna].conjugate()


@helper
def _correlation(sent: np.ndarray, first: int, received: np.ndarray, length: int) -> complex:
    real = np.float32(0)
    imaginary = np.float32(0)
    for block in range(sent.shape[1]):
        sent_x = sent[REAL, block, first:]
        sent_y = sent[IMAGINARY, block, first:]
        x = received[REAL, block]
        y = received[IMAGINARY, block]
        for time in range(length):
            real += sent_x[time] * x[time] + sent_y[time] * y[time]
            imaginary += sent_x[time] * y[time] - sent_y[time] * x[time]
    return complex(real, imaginary)


@helper
def _make_rows(weights: np.ndarray, sent: np.ndarray, carrier: np.ndarray, row: np.ndarray, rows: np.ndarray) -> None:
    """A user's (tau, L) rows: its pilots, filtered by each column of the weights, on its carrier."""
    blocks = sent.shape[1]
    length = len(rows) // blocks
    for column in range(len(weights)):
        for block in range(blocks):
            x = row[REAL, block, :length]
            y = row[IMAGINARY, block, :length]
            _convolve(sent[REAL, block], sent[IMAGINARY, block], weights[:, column], x, y)
            for time in range(length):
                phasor = complex(carrier[REAL, block, time], carrier[IMAGINARY, block, time])
                rows[block * length + time, column] = complex(x[time], y[time]) * phasor


@helper
def _convolve(real: np.ndarray, imaginary: np.ndarray, weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """x + j y becomes the input through a filter of these weights, without its prefix of as many samples."""
    for time in range(len(x)):
        x[time] = 0
        y[time] = 0
    for tap, weight in enumerate(weights):
        delayed_x = real[len(weights) - tap :]
        delayed_y = imaginary[len(weights) - tap :]
        for time in range(len(x)):
            x[time] += weight.real * delayed_x[time] - weight.imag * delayed_y[time]
            y[time] += weight.real * delayed_y[time] + weight.imag * delayed_x[time]
