"""What their radios do to the users' samples, as a block."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..channel.impairments import Impairments
from ..limits import MAX_USERS
from .runtime import Block, Outbox, Port


class radio_impairments(Block):
    """In and out: one item is all users at one instant. The arguments are those of `onebit.Impairments`.

    When a finite input ends, so does the output, with whatever a late user has yet to send. Follow it with zeros.
    """

    def __init__(
        self,
        users: int,
        delays: ArrayLike = 0,
        offsets: ArrayLike = 0,
        clock_ppm: ArrayLike = 0,
        phase_noise: ArrayLike = 0,
        seed: int = 0,
        pause: float = 0,
        frame_length: int = 0,
        interferer_db: float | None = None,
        interferer_frequency: float = 0.1,
        interferer_bandwidth: float = 0,
    ) -> None:
        port = Port.without_slots(np.complex64, checks.whole_number("users", users, 1, MAX_USERS))
        super().__init__([port], [port])
        interferer = interferer_db, interferer_frequency, interferer_bandwidth
        self._impairments = Impairments(
            users, delays, offsets, clock_ppm, phase_noise, seed, pause, frame_length, *interferer
        )
        self._outbox = Outbox()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._outbox)]

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        waiting = [] if self._outbox else [self._impairments.process(inputs[0])]
        self.consume(0, len(inputs[0]) * len(waiting))
        return self._outbox.write(outputs[0], lambda index: waiting.pop() if waiting else None)
