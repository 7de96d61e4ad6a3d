"""A frame's pilots, as users who are late and off frequency sent them. The loops run along real and imaginary rows."""

from typing import NamedTuple

import numpy as np

from ..compiled.compiling import helper, plain_kernel


class Arriving(NamedTuple):
    parts: np.ndarray  # (frame_length, 2 M) int16: the levels; with `are_signs`, any that is not negative is +1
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
    room: np.ndarray  # (M + 3, 2, blocks, n + L)


@plain_kernel
def match_pilots(heard: Arriving, out: Matched) -> None:
    (users, blocks, length), (taps, _, antennas) = heard.late.shape, heard.taps.shape
    late, turning, row, middle, power = out.room[antennas], out.room[antennas + 1], out.room[antennas + 2], 0.0, 1e-30
    for time, place in enumerate(heard.places):
        middle += place / len(heard.places)
        for antenna in range(antennas):
            x, y = heard.parts[place, 2 * antenna], heard.parts[place, 2 * antenna + 1]
            out.pilots[time, antenna] = level = complex(2 * x + 1, 2 * y + 1) if heard.are_signs else complex(x, y)
            power += (level.real**2 + level.imag**2) / len(heard.places)
    for user in range(users):
        step = np.exp(2j * np.pi * heard.offsets[user])
        for block in range(blocks):
            turn = np.exp(2j * np.pi * heard.offsets[user] * (heard.places[block * length] - middle))
            for time in range(length + taps):
                sent = heard.late[user, block, time - taps if time >= taps else time - taps + length]
                late[0, block, time], late[1, block, time] = sent.real, sent.imag
            for time in range(length):
                turning[0, block, time], turning[1, block, time], back = (
                    turn.real,
                    turn.imag,
                    np.complex64(turn.conjugate()),
                )
                for antenna in range(antennas):
                    level = out.pilots[block * length + time, antenna] * back
                    out.room[antenna, 0, block, time], out.room[antenna, 1, block, time] = level.real, level.imag
                turn *= step
        out.likeness[:, user] = 0
        for tap in range(taps):
            out.energy[user, tap] = 0
            for antenna in range(antennas):
                matched = _correlation(late, taps - tap, out.room[antenna], length)
                out.energy[user, tap] += (matched.real**2 + matched.imag**2) / power
                for shift in range(max(-1, tap + 1 - taps), min(1, tap) + 1):
                    out.likeness[1 + shift, user] += matched * heard.taps[tap - shift, user, antenna].conjugate()
        for column in range(taps):
            for block in range(blocks):
                _mix(
                    late[0, block],
                    late[1, block],
                    heard.weights[user, :, column],
                    row[0, block, :length],
                    row[1, block, :length],
                )
                for time in range(length):
                    value, phasor = (
                        complex(row[0, block, time], row[1, block, time]),
                        complex(turning[0, block, time], turning[1, block, time]),
                    )
                    out.rows[block * length + time, user, column] = value * phasor


@helper
def _correlation(late: np.ndarray, first: int, levels: np.ndarray, length: int) -> complex:
    real = imaginary = np.float32(0)
    for block in range(late.shape[1]):
        a, b, x, y = late[0, block, first:], late[1, block, first:], levels[0, block], levels[1, block]
        for time in range(length):
            real += a[time] * x[time] + b[time] * y[time]
            imaginary += a[time] * y[time] - b[time] * x[time]
    return complex(real, imaginary)


@helper
def _mix(real: np.ndarray, imaginary: np.ndarray, weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    for time in range(len(x)):
        x[time] = y[time] = 0
    for tap, weight in enumerate(weights):
        a, b = real[len(weights) - tap :], imaginary[len(weights) - tap :]
        for time in range(len(x)):
            x[time] += weight.real * a[time] - weight.imag * b[time]
            y[time] += weight.real * b[time] + weight.imag * a[time]
