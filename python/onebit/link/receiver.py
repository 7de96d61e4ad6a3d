"""The receiver of an OFDM link, as far as soft symbols."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..adc.samples import as_complex
from ..compiled.ahead import together
from ..detection.detectors import check_detector, require_data
from ..outside_code.names import Method
from ..scenario import Scenario
from .framer import Framer
from .frames import Draft, Frame
from .pace import Pace
from .packet_code import PacketCode
from .status import Status

USES_OF_DATA = {"at risk": None, "always": True, "never": False}


def require_link(scenario: Scenario) -> Scenario:
    require_data(scenario)
    if not scenario.subcarriers:
        raise ValueError("a link needs OFDM; set subcarriers, as examples/link.yaml does")
    if scenario.pilot_rotation or scenario.dither:
        raise ValueError("pilot_rotation and dither need the sender's slot numbers, which a frame does not carry")
    return scenario


def _policy(use_data: bool | str | None) -> bool | None:
    if isinstance(use_data, str):
        return USES_OF_DATA[checks.one_of("use_data", use_data, USES_OF_DATA)]
    return None if use_data is None else checks.truth_value("use_data", use_data)


class LinkReceiver:
    """Finds the frames in a stream that starts anywhere, follows each user, and detects the data.

    Args:
        detector: see `detect`.
        use_data: estimate each frame's channel again from its data: "always" or True, or "never" or False. With
            "at risk" or None, `likelihood` does so whenever a packet is at risk.
        live_rate: a live source's samples a second. If the receiver falls behind that, it sheds whole frames.
        decodes: also decode each frame's `packets`. The decoder then joins the loop: where a packet fails, its
            beliefs and the packets that held go back to the channel estimate and the detector.

    Attributes:
        status: what has been measured so far, with any warnings.
        code: the `PacketCode`, if it decodes.
        framer: the loop that must see the frames in order.
    """

    def __init__(
        self,
        scenario: Scenario,
        detector: Method = "likelihood",
        use_data: bool | str | None = None,
        live_rate: float = 0,
        decodes: bool = False,
    ) -> None:
        self.scenario = require_link(scenario)
        self.code = PacketCode(scenario) if checks.truth_value("decodes", decodes) else None
        detector = check_detector(detector)
        with together():
            self.framer = Framer(scenario, detector, _policy(use_data), self.code)
            if self.code:
                self.code.compile()
            self.status = Status(scenario, self.framer)
            self.set_live_rate(live_rate)

    def set_live_rate(self, live_rate: float) -> None:
        """As when a radio says that it runs at another rate than it was asked for."""
        if checks.real_number("live_rate", live_rate, 0):
            self.framer.must_shed = Pace(live_rate).is_behind

    def push(self, samples: ArrayLike) -> list[Frame]:
        """Take the next (n, M) samples, levels or signs. Returns the frames that they complete."""
        return self._finished(self.framer.push(self._checked(samples)))

    def _checked(self, samples: ArrayLike) -> np.ndarray:
        array = as_complex(samples)
        if array.ndim != 2 or array.shape[1] != self.scenario.antennas:
            raise ValueError(f"samples must have shape (samples, {self.scenario.antennas}), not {array.shape}")
        return array

    def jump(self, missing: int) -> list[Frame]:
        """That many samples were lost; negative if the time went back. Returns frames as `push` does."""
        return self._finished(self.framer.jump(missing)) if missing else []

    def pause(self) -> list[Frame]:
        """The stream has stopped, perhaps for good. Returns the frames that need no more; `push` may follow."""
        return self._finished(self.framer.pause())

    def finish(self) -> list[Frame]:
        """The stream has ended. Returns the frames that were waiting for more."""
        return self._finished(self.framer.jump(0))

    def _finished(self, drafts: list[Draft | Frame]) -> list[Frame]:
        return [frame for frame in map(self.framer.finish, drafts) if self.status.add(frame)]
