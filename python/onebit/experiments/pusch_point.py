"""5G's receiver at one place in a sweep's grid."""

import hashlib
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..measures.intervals import Interval, error_rate_interval, ratio_interval
from ..nr import Air, Cell, Receiver
from ..nr.transmitter import slot_samples
from ..outside_code.digests import code_digest
from ..randomness import Purpose, generator
from .sweep_point import figure_columns, place_of


class Totals(NamedTuple):
    """Of one trial's slots after the warm-up."""

    blocks: int
    lost: int
    bits: int  # that arrived
    error: float  # the channel's, squared
    power: float


@dataclass(frozen=True, eq=False)
class PuschPoint:
    """The receiver is told where the slots are. Points that differ only in the receiver meet the same samples.

    Attributes:
        air, receiver: keywords for `nr.Air` and `nr.Receiver`.
    """

    labels: dict[str, Any]
    cell: Cell
    air: dict[str, Any]
    receiver: dict[str, Any]
    slots: int
    warmup: int
    trials: int
    seed: int
    method: ClassVar[str] = "pusch"
    outside_names: ClassVar[list[str]] = []

    def figures_and_reads(self) -> tuple[dict[str, float], dict[str, str]]:
        blocks, lost, bits, error, power = np.array([self._trial(trial) for trial in range(self.trials)], float).T
        bler = error_rate_interval(lost / blocks, blocks[0])
        microseconds = (self.slots - self.warmup) * 1e4 / self.cell.carrier.slots_per_frame
        sizes = {grant.size for grant in self.cell.grants}
        throughput = ratio_interval(bits / microseconds)
        if len(sizes) == 1:  # then these limits hold also where no block, or every one, is lost
            most = blocks[0] * sizes.pop() / microseconds
            throughput = Interval(*(most * (1 - share) for share in (bler.mean, bler.high, bler.low)))
        nmse_db = ratio_interval(error, power).in_decibels()
        return figure_columns({"bler": bler, "throughput": throughput, "nmse_db": nmse_db}), {}

    def _trial(self, trial: int) -> Totals:
        cell, seed = self.cell, [self.seed, trial]
        air, rng = Air(cell, seed=seed, **self.air), generator(seed, Purpose.SYMBOLS)
        receiver = Receiver(cell.carrier, antennas=cell.antennas, **self.receiver)
        by_slot = []
        for count in range(cell.slot, cell.slot + self.slots):
            payloads = [rng.bytes(grant.size // 8) for grant in cell.grants]
            sent = [slot_samples(cell, *each, count) for each in zip(cell.grants, payloads, strict=True)]
            samples, channel = air.slot(np.hstack(sent), count)
            grants = cell.grants_in(count)
            results = dict(
                zip(grants, receiver.attempt(samples, [*grants.values()], cell.number_of(count)), strict=True)
            )
            sizes = [
                len(result.bits)
                for index, result in results.items()
                if result.bits is not None and np.packbits(result.bits).tobytes() == payloads[index]
            ]
            error, power = (np.sum(abs(each) ** 2) for each in (cell.estimate(results) - channel, channel))
            by_slot.append(Totals(len(grants), len(grants) - len(sizes), sum(sizes), error, power))
        return Totals(*np.sum(by_slot[self.warmup :], axis=0))

    def fingerprint(self) -> str:
        settings = {name: value for name, value in vars(self).items() if name != "labels"}
        return hashlib.sha256(repr((settings, code_digest(PuschPoint))).encode()).hexdigest()

    def __str__(self) -> str:
        return self.method + place_of(self.labels)
