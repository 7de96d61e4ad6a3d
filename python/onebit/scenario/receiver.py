"""The part of a scenario that says what the receiver must make up for."""

from .frame import Frame
from .keys import choice


class Receiver(Frame):
    phase_tracking: str = choice(
        "default",
        ("default", "off", "offset", "free"),
        "Follows each carrier's steady offset, or a phase that is free in every slot. "
        "The default is offset with a preamble, and otherwise off.",
        fixed=True,
    )
    error_covariance: str = choice(
        "default",
        ("default", "split", "dense"),
        "The form of the covariance in bayes and auto: split is quicker, and dense is better on narrow beams.",
    )

    @property
    def phase_mode(self) -> str:
        """`phase_tracking`, with the default worked out."""
        if self.phase_tracking != "default":
            return self.phase_tracking
        return "offset" if len(self.preamble_matrix) else "off"
