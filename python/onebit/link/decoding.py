"""The third stage: the burst decoder, as the link uses it."""

from functools import lru_cache
from typing import Any, NamedTuple

from ..bursts.decoder import MOST_RETRIES, Decoder
from ..bursts.records import Burst, Decoded, Effort
from ..detection.detectors import DETECTORS
from ..scenario import Scenario
from .groups import groups_of
from .outside_detector import OutsideDetector
from .packet_code import PacketCode
from .records import Tracked


class Job(NamedTuple):
    group: int
    burst: Burst


class Decoding:
    """A function from a job to its result. It keeps nothing, so a `map` may call it in any thread or process.

    Args:
        use_data: estimate the channel again from the data: always, never, or, with None, when a packet is at risk.
        decodes: whether packets are wanted, or only symbols.
    """

    def __init__(self, scenario: Scenario, detector: str, use_data: bool | None, decodes: bool) -> None:
        self._arguments = scenario, detector, use_data, decodes
        self._scenario, self._detector, self._use_data, self._decodes = self._arguments
        self._groups = groups_of(scenario)
        self._idle = [self._make_decoders()]  # a set for each thread that has been here at once

    def __call__(self, job: Job) -> Decoded:
        try:
            decoders = self._idle.pop()
        except IndexError:
            decoders = self._make_decoders()
        decoded = decoders[job.group].decode(job.burst)
        self._idle.append(decoders)
        return decoded

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_a_worker, self._arguments

    def job(self, tracked: Tracked, given_up: tuple[int, ...] = (), is_retry: bool = False) -> Job:
        """A burst that may have collided gets a quick try first, since cancelling may make more work needless."""
        may_collide = self._groups[tracked.group].may_collide
        if may_collide and self._decodes and not (is_retry or self._use_data) and self._detector in DETECTORS:
            effort = Effort(is_linear=True, learns_noise=tracked.is_young, given_up=given_up)
        else:
            is_disturbed = may_collide or tracked.is_young or tracked.prior.interferers is not None
            effort = Effort(False, is_disturbed, *self._retries(tracked.is_young), given_up)
        return Job(tracked.group, Burst(tracked.cells, tracked.present, tracked.prior, effort))

    def _retries(self, is_young: bool) -> tuple[int, int]:
        """The least and the most. Without a CRC, nothing says that the symbols are good enough."""
        if self._use_data is False or not (self._use_data or self._decodes or self._detector == "likelihood"):
            return 0, 0
        if self._decodes:
            return int(bool(self._use_data)), MOST_RETRIES
        return MOST_RETRIES * bool(self._use_data or is_young), MOST_RETRIES

    def _make_decoders(self) -> list[Decoder]:
        code = PacketCode(self._scenario) if self._decodes else None
        if code:
            code.compile()
        is_ours = self._detector in DETECTORS
        return [
            Decoder(group.layout(code), self._detector if is_ours else OutsideDetector(self._detector, group.scenario))
            for group in self._groups
        ]


@lru_cache(maxsize=1)
def _in_a_worker(*arguments: Any) -> Decoding:
    """An executor sends the function along with every job."""
    return Decoding(*arguments)
