"""A fault, as programs and people are told of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

FALSE_ALARM = 1e-7  # for one test of one stretch; a long run makes thousands
MOST_LISTED = 8  # antennas in a message


class Fault(NamedTuple):
    """`name` is for programs, and `message` gives the cause and its remedy."""

    name: str
    message: str
    antennas: tuple[int, ...] = ()


def at_antennas(name: str, antennas: Sequence[int] | np.ndarray, complaint: str) -> Fault:
    numbers = tuple(int(antenna) for antenna in antennas)
    listed = ", ".join(f"antenna {number}" for number in numbers[:MOST_LISTED])
    subject = f"{listed} and {len(numbers) - MOST_LISTED} more" if len(numbers) > MOST_LISTED else listed
    return Fault(name, f"{subject} {'is' if len(numbers) == 1 else 'are'} {complaint}", numbers)
