"""Seeded random streams that do not depend on how their draws are chunked."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from .checks import whole_number

Seed = int | Sequence[int]


class Purpose(IntEnum):
    """Each purpose has its own stream, so that adding data symbols leaves the channel as it was."""

    CHANNEL = 0
    NOISE = 1
    SYMBOLS = 2
    LINE_OF_SIGHT = 3
    OSCILLATORS = 4
    INTERFERER = 5
    PAUSES = 6


def generator(seed: Seed, purpose: Purpose) -> np.random.Generator:
    entropy = [whole_number("seed", part) for part in (seed if isinstance(seed, list | tuple) else [seed])]
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(purpose,)))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian complex64 numbers of unit variance."""
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]), dtype=np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)


def uniform(start: int, count: int) -> np.ndarray:
    """Outputs of SplitMix64 with seed 0, from number `start` on: the top 52 bits as a fraction, never 0 or 1.

    These numbers are part of our formats. numpy's generators will not do: they may change between releases.
    """
    state = (np.uint64((start + 1) % 2**64) + np.arange(count, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52
