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


def generator(seed: Seed, purpose: Purpose) -> np.random.Generator:
    entropy = [whole_number("seed", part) for part in (seed if isinstance(seed, list | tuple) else [seed])]
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(purpose,)))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian complex64 numbers of unit variance."""
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]), dtype=np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)
