"""A frame's pilots, as users who are late and off frequency sent them. The loops run along real and imaginary rows."""

from typing import NamedTuple

import numpy as np

from ..compiled.compiling import helper, plain_kernel

REAL, IMAGINARY = range(2)


class Arriving(NamedTuple):
    samples: np.ndarray  # (K or 1, tau, M) complex: at the pilots, for each user or for all
    places: np.ndarray  # (tau,): of the pilots in the frame
    late: np.ndarray  # (K, blocks, n) complex: the pilots at each user's first tap
    offsets: np.ndarray  # (K,): in cycles a sample
    taps: np.ndarray  # (L, K, M) complex: the latest estimate
    weights: np.ndarray  # (K, L, L) complex: from a user's taps to its columns


class Matched(NamedTuple):
    rows: np.ndarray  # (tau, K, L) complex: for the tracker
    energy: np.ndarray  # (K, L): along each tap's pilots, over that of the samples
    overlap: np.ndarray  # (3, K) complex: with the latest estimate, a sample early, in place and a sample late; as the
    # root of the energy
    ramp: np.ndarray  # (K,) complex: the overlap in place, with each sample weighted by its time after the middle
    workspace: np.ndarray  # (M + 3, 2, blocks, n + L)


def make_matched(length: int, blocks: int, taps: int, users: int, antennas: int) -> Matched:
    """For so many pilots, in so many blocks."""
    return Matched(
        rows=np.zeros((length, users, taps), np.complex64),
        energy=np.zeros((users, taps)),
        overlap=np.zeros((3, users), complex),
        ramp=np.zeros(users, complex),
        workspace=np.zeros((antennas + 3, 2, blocks, length // blocks + taps), np.float32),
    )


@plain_kernel
def match_pilots(arriving: Arriving, out: Matched) -> None:
    """Correlates the samples with each user's pilots at each of its taps, and makes the tracker's rows."""
    _, users, antennas = arriving.taps.shape
    derotated = out.workspace[:antennas]  # the samples without one user's carrier
    sent = out.workspace[antennas]  # its pilots, after a cyclic prefix of L samples
    carrier = out.workspace[antennas + 1]
    row = out.workspace[antennas + 2]
    middle = arriving.places.mean()
    for user in range(users):
        samples = arriving.samples[user % len(arriving.samples)]
        power = 1e-30  # summed over the antennas
        for sample in samples.flat:
            power += (sample.real**2 + sample.imag**2) / len(samples)
        _add_prefix(arriving.late[user], sent)
        _derotate(samples, arriving.places, middle, arriving.offsets[user], carrier, derotated)
        _correlate_taps(arriving, user, sent, derotated, power, out)
        out.ramp[user] = _ramp(arriving, user, sent, derotated, middle, row) / np.sqrt(power)
        _make_rows(arriving.weights[user], sent, carrier, row, out.rows[:, user])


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
    """Fills in a user's `energy` and `overlap`."""
    taps = len(arriving.taps)
    length = arriving.late.shape[2]
    out.overlap[:, user] = 0
    for tap in range(taps):
        out.energy[user, tap] = 0
        for antenna in range(len(derotated)):
            correlation = _correlation(sent, taps - tap, derotated[antenna], length)
            out.energy[user, tap] += (correlation.real**2 + correlation.imag**2) / power
            for shift in range(max(-1, tap + 1 - taps), min(1, tap) + 1):
                out.overlap[1 + shift, user] += correlation * arriving.taps[tap - shift, user, antenna].conjugate()
    for shift in range(3):
        out.overlap[shift, user] /= np.sqrt(power)


@helper
def _ramp(
    arriving: Arriving, user: int, sent: np.ndarray, derotated: np.ndarray, middle: float, row: np.ndarray
) -> complex:
    _, blocks, length = arriving.late.shape
    real = np.float32(0)
    imaginary = np.float32(0)
    for block in range(blocks):
        first = np.float32(arriving.places[block * length] - middle)
        expected_x = row[REAL, block, :length]
        expected_y = row[IMAGINARY, block, :length]
        for antenna in range(len(derotated)):
            _convolve(
                sent[REAL, block], sent[IMAGINARY, block], arriving.taps[:, user, antenna], expected_x, expected_y
            )
            x = derotated[antenna, REAL, block]
            y = derotated[antenna, IMAGINARY, block]
            for time in range(length):
                real += (first + np.float32(time)) * (expected_x[time] * x[time] + expected_y[time] * y[time])
                imaginary += (first + np.float32(time)) * (expected_x[time] * y[time] - expected_y[time] * x[time])
    return complex(real, imaginary)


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
