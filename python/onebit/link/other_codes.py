"""Finding the code of a sender whose clear frames hold no packet."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ..scenario import Scenario
from .packet_code import PacketCode

USUAL_RATES = ("1/5", "1/4", "3/10", "1/3", "2/5", "1/2", "3/5", "2/3", "7/10", "3/4", "4/5", "5/6", "7/8", "8/9")


def code_that_decodes(scenario: Scenario, soft_bits: np.ndarray, user: int) -> str | None:
    """The keys of a usual code with which these soft bits are a packet."""
    for keys, other in _usual_codes(scenario):
        with suppress(ValueError):  # the frame is too short for a packet at that rate
            if other != scenario and PacketCode(other).decode(soft_bits, user):
                return keys
    return None


def _usual_codes(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    yield "code: convolutional", scenario.replace(code="convolutional", code_rate=0.5)
    for rate in USUAL_RATES:
        yield f"code: ldpc and code_rate: {rate}", scenario.replace(code="ldpc", code_rate=float(Fraction(rate)))
