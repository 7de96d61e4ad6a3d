"""The base of blocks that work on numbered slots under a scenario, or in a 5G cell."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...nr import Cell
from ...scenario import Scenario
from ...streams.layout import require_sizes
from ...streams.wire import SLOT_TAG
from ...sync.numbering import Run, SlotAssembler
from .base import Block
from .ports import Port

SLOT_KEY = pmt.intern(SLOT_TAG)
REPORT_PORT = pmt.intern("report")


class SlotBlock(Block):
    """A `slot` tag gives the number of the slot that starts at its item; untagged slots count on from there.

    Subclasses implement `process_slots`, and `retune` if the scenario's SNR or statistics matter to them.
    """

    def __init__(
        self,
        scenario: Scenario | Cell,
        inputs: Sequence[Port] = (),
        outputs: Sequence[Port] = (),
        required_outputs: int | None = None,
    ) -> None:
        super().__init__(inputs, outputs, required_outputs)
        self.scenario: Any = require_sizes(scenario)
        self._applied_scenario = self.scenario
        self._scenario_lock = threading.RLock()
        self._next_output_slot: dict[int, int] = {}

    def set_scenario(self, scenario: Scenario) -> None:
        """Change SNR or statistics from any thread. It takes effect at the block's next call."""
        with self._scenario_lock:
            self.scenario.check_retune(scenario)
            self.scenario = scenario

    def set_snr_db(self, snr_db: ArrayLike) -> None:
        with self._scenario_lock:
            self.set_scenario(self.scenario.replace(snr_db=snr_db))

    def set_eta(self, eta: ArrayLike) -> None:
        with self._scenario_lock:
            self.set_scenario(self.scenario.replace(eta=eta))

    def retune(self, scenario: Scenario) -> None:
        """Called in the block's thread, once for any number of changes since the last call."""

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        raise NotImplementedError

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.scenario is not self._applied_scenario:
            self._applied_scenario = self.scenario
            self.retune(self._applied_scenario)
        return self.process_slots(inputs, outputs)

    def segments(self, port: int, items: np.ndarray) -> Iterator[tuple[int | None, np.ndarray]]:
        """An input cut at its slot tags: each piece with its slot number, or None if it just carries on."""
        first = self.nitems_read(port)
        starts = {
            tag.offset - first: _slot_number(tag.value)
            for tag in self.get_tags_in_window(port, 0, len(items), SLOT_KEY)
        }
        for start, stop in pairwise(sorted({0, *starts, len(items)})):
            yield starts.get(start), items[start:stop]

    def read_slots(self, assembler: SlotAssembler, items: np.ndarray) -> list[Run]:
        """The whole slots that these items of input 0 complete. The caller consumes the items afterwards."""
        runs, begin, end = [], 0, 0
        for slot, piece in self.segments(0, items):
            if slot is not None and slot * assembler.items_per_slot != assembler.position + end - begin:
                runs += assembler.push(items[begin:end])
                assembler.seek(slot * assembler.items_per_slot)
                begin = end
            end += len(piece)
        return runs + assembler.push(items[begin:end])

    def tag_slot(self, port: int, index: int, slot: int) -> None:
        """Mark item `index` of this call's output as the start of `slot`."""
        self.add_item_tag(port, self.nitems_written(port) + index, SLOT_KEY, pmt.from_uint64(slot))

    def is_heard(self) -> bool:
        """Whether anything is connected to the `report` port."""
        return not pmt.is_null(self.message_subscribers(REPORT_PORT))

    def report(self, fields: Mapping[str, Any]) -> None:
        """Publish a dictionary. PMT takes neither numpy's scalars nor empty lists."""
        plain = {
            key: np.array(value, float) if np.ndim(value) else np.array(value).item() for key, value in fields.items()
        }
        self.message_port_pub(REPORT_PORT, pmt.to_pmt(plain))

    def matrices(self, items: np.ndarray, kind: str = "channel") -> np.ndarray:
        """Items that hold one user after another, as the library's (slots, length, K) or (slots, L, M, K)."""
        taps = () if kind == "symbols" else self.scenario.channel_shape[:-2]
        return items.reshape(len(items), *taps, self.scenario.users, -1).swapaxes(-1, -2)

    def write_matrices(self, outputs: list[np.ndarray], port: int, index: int, run: Run) -> None:
        """The reverse of `matrices`, to an optional output."""
        if port < len(outputs):
            by_user = run.data.swapaxes(-1, -2)
            outputs[port][index : index + len(by_user)].reshape(by_user.shape)[:] = by_user
            self.tag_slot(port, index, run.slot)

    def write_metric(self, outputs: list[np.ndarray], port: int, index: int, run: Run) -> None:
        """Write to an optional float output. Qt sinks draw every tag, so only jumps in the numbering get one."""
        if port < len(outputs):
            outputs[port][index : index + len(run.data)] = run.data.reshape(len(run.data), -1)
            if run.slot != self._next_output_slot.get(port, 0):
                self.tag_slot(port, index, run.slot)
            self._next_output_slot[port] = run.slot + len(run.data)


def _slot_number(value: pmt.pmt_base) -> int:
    number = pmt.to_python(value)
    if type(number) is not int or number < 0:
        raise ValueError(f"a '{SLOT_TAG}' tag must be a slot number, not {number!r}")
    return number
