"""Adaptive thresholds as a block."""

from ..scenario import Scenario
from .channel_estimator import channel_estimator


class adaptive_receiver(channel_estimator):
    """Comparators and tracker in one block, because GNU Radio allows no loop between two.

    In: samples before quantization, scaled to noise of unit variance. The outputs are `channel_estimator`'s.
    The scenario's `threshold_bits` and `feedback_delay` describe the hardware.
    """

    def __init__(self, scenario: Scenario, ahead: int = 0) -> None:
        super().__init__(scenario, "adaptive", ahead)
