"""The part of a scenario that says how a link's packets are protected."""

from fractions import Fraction
from typing import Any

from .. import checks
from .frame import Frame
from .keys import choice, declare

LOWEST_RATE, HIGHEST_RATE = 0.2, 0.89  # 8/9 may be written with two digits


def _checked_rate(name: str, value: Any, _: Any) -> float:
    try:
        rate = float(Fraction(value.replace(" ", ""))) if isinstance(value, str) else value
    except (ValueError, ArithmeticError):
        raise ValueError(f"{name} must be a number or a fraction such as 2/3, not {value!r}") from None
    rate = checks.real_number(name, float(rate) if isinstance(rate, Fraction) else rate)
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise ValueError(f"{name} must be from 1/5 to 8/9, not {value}")
    return rate


class Coding(Frame):
    code: str = choice(
        "convolutional",
        ("convolutional", "ldpc"),
        "The packets' error correction: 802.11's convolutional code, or 5G's LDPC code, which needs less SNR.",
        fixed=True,
        needs=("data_symbols",),
    )
    code_rate: float = declare(
        0.5,
        _checked_rate,
        "The LDPC code's rate, from 1/5 to 8/9. A lower one carries fewer bytes through more noise.",
        fixed=True,
        needs=("data_symbols",),
    )

    def _settle(self) -> None:
        super()._settle()
        if self.code == "convolutional" and self.code_rate != 0.5:
            raise ValueError(f"the convolutional code has the rate 1/2; for {self.code_rate:g}, set code to ldpc")
