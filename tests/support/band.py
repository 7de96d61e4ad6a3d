"""Radios that share nothing, in a band that is not empty, in plain NumPy. It owes nothing to our own simulator."""

import numpy as np
from scipy import fft

from onebit import load_scenario, receive_bytes, transmit_bytes
from onebit.link.packets import packet_capacity
from support import ROOT, gaussian

OVERSAMPLING = 16
ECHO_POWERS = [0.6, 0.28, 0.12]
FREE = load_scenario(ROOT / "examples" / "free_running.yaml")
# Each user's start in samples, carrier in subcarriers of 64, and clock in ppm.
APART = {"starts": [0, 1234.4, 2100.7, 30.2], "offsets": [1.7, -2.4, 3.8, -0.6], "ppm": [12, -17, 20, -5]}
TOGETHER = {"starts": [0, 3.4, 1.2, 5], "offsets": [0.06, -0.06, 0.02, 0], "ppm": [2, -2, 0, 1]}


def fading(rng, length, antennas, doppler):
    """Clarke's sum of sinusoids at unit power, (length, antennas)."""
    frequencies = doppler * np.cos(rng.uniform(0, 2 * np.pi, (antennas, 16)))
    knots = np.arange(length // 32 + 1)[:, None, None] * 32
    gains = np.exp(2j * np.pi * (knots * frequencies + rng.random((antennas, 16)))).sum(axis=2) / 4
    return gains.astype(np.complex64).repeat(32, axis=0)[:length]


def with_pauses(sent, scenario, pause, rng):
    """Each user's samples and its frames' starts in them, and the time before the first."""
    columns, starts = [], []
    for column in sent.T:
        frames = column[256:-256].reshape(-1, scenario.frame_length)
        pauses = [int(rng.exponential(pause * scenario.frame_length)) for _ in frames]
        columns.append(np.concatenate([np.pad(frame, (gap, 0)) for frame, gap in zip(frames, pauses, strict=True)]))
        starts.append(np.cumsum(pauses) + scenario.frame_length * np.arange(len(frames)))
    return columns, starts, rng.uniform(100, 3000)


def true_starts(sent, scenario, seed, starts, ppm, pause=0, **_):
    """Of each user's frames in what `through_the_band` gives for the same arguments."""
    _, own, lead = with_pauses(sent, scenario, pause, np.random.default_rng(seed))
    return [lead + starts[user] + places / (1 + 1e-6 * ppm[user]) for user, places in enumerate(own)]


def through_the_band(
    sent, scenario, seed, starts, offsets, ppm, snr_db=10, pause=0, doppler=2e-6, tone_db=None, noise_db=None, tone=0.11
):
    """From what `transmit` gives to (samples, antennas), in noise of unit power. `pause` is the mean, in frames."""
    rng, antennas = np.random.default_rng(seed), scenario.antennas
    columns, _, lead = with_pauses(sent, scenario, pause, rng)
    times = np.arange(int(lead + max(starts[: len(columns)])) + max(map(len, columns)) + 300)
    samples = gaussian(rng, len(times), antennas).astype(np.complex64)
    for user, (column, level) in enumerate(zip(columns, np.broadcast_to(snr_db, len(columns)), strict=True)):
        size = fft.next_fast_len(len(column) + 200)
        spectrum = fft.fft(np.pad(column, (100, 0)), size)
        fine = fft.ifft(np.insert(spectrum, [size // 2] * (OVERSAMPLING - 1) * size, 0) * OVERSAMPLING)
        carrier = 10 ** (level / 20) * np.exp(2j * np.pi * offsets[user] / 64 * times)
        for delay, power in zip([0, rng.uniform(0.5, 2), rng.uniform(2, 4)], ECHO_POWERS, strict=True):
            places = ((times - lead - starts[user] - delay) * (1 + 1e-6 * ppm[user]) + 100) * OVERSAMPLING
            index, share = np.divmod(places.clip(0, len(fine) - 2), 1)
            echo = (1 - share) * fine[index.astype(int)] + share * fine[index.astype(int) + 1]
            samples += (power**0.5 * echo * carrier).astype(np.complex64)[:, None] * fading(
                rng, len(times), antennas, doppler
            )
    for level, waveform in (tone_db, np.exp(2j * np.pi * tone * times)), (noise_db, gaussian(rng, len(times))):
        steering = np.exp(1j * np.pi * rng.uniform(-1, 1) * np.arange(antennas))
        samples += 0 if level is None else np.outer(10 ** (level / 20) * waveform, steering)
    return samples


def messages_of(frames, scenario):
    return [np.random.default_rng(user).bytes(frames * packet_capacity(scenario)) for user in range(scenario.users)]


def reception_of(scenario, frames, seed, **band):
    """And each user's share of packets that arrived. No packet may be wrong."""
    messages = messages_of(frames, scenario)
    band = (APART if scenario.free_running else TOGETHER) | band
    reception = receive_bytes(through_the_band(transmit_bytes(messages, scenario), scenario, seed, **band), scenario)
    for sent, arrived in zip(messages, reception.messages, strict=True):
        assert len(arrived) in (0, len(sent))
        assert all(ours in (0, theirs) for ours, theirs in zip(arrived, sent, strict=False))
    return reception, reception.summary["packets_good"] / frames
