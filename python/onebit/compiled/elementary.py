"""Elementary functions of lanes."""

from .compiling import small
from .lanes import Lanes, floor, larger, two_to_the


@small
def exp(x: Lanes) -> Lanes:
    """To six digits near zero, and to five up to 88, beyond which it is wrong. It never falls below 2^-100."""
    octaves = larger(x * 1.442695, -100.0)
    whole = floor(octaves + 0.5)
    rest = (octaves - whole) * 0.6931472
    square = rest * rest
    higher_terms = (0.49999 + rest * 0.1666676) + square * (0.0419 + rest * 0.00835)
    return two_to_the(whole) * ((1 + rest) + square * higher_terms)
