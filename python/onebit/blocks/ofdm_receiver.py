"""From a radio's samples to every user's soft symbols, as a block."""

import time
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..bursts.records import ERASED
from ..detection.detectors import DETECTORS
from ..diagnosis.interferers import Interferer
from ..experiments.workers import Workers, worker_count
from ..link import Frame, LinkReceiver
from ..scenario import Scenario
from ..sync.clock import StreamClock
from .runtime import DONE, REPORT_PORT, Port, SlotBlock, timed_pieces
from .runtime.input_end import InputEnd
from .runtime.packet_tags import PACKETS_KEY, packets_to_pmt

BUSY_SECONDS = 1.0  # of work, which is about what starting a worker costs
BLANKS = 64  # empty frames; a display skips all but a few


class ofdm_receiver(SlotBlock):
    """In: samples, levels or signs, starting anywhere.

    Out: one item a frame, tagged with its number: 0 the soft symbols, user after user; optionally, 1 their squared
    errors, and 2 the taps, tap after tap.

    Args:
        detector: see `onebit.detect`.
        use_data: "at risk", "always" or "never": when to estimate a frame's channel again from its data.
        sample_rate: to read rx_time tags by, until an rx_rate tag says otherwise.
        live: shed whole frames when the receiver falls behind `sample_rate`.
        report_every: frames between messages on the `report` port, or their time while none come; 0 for no
            messages. One is also sent when a user is heard, or no longer is.
        decodes: decode the packets too, so that the decoder can help the detector. They go to a `packet_decoder` in a
            tag on output 0.
        shows_silence: put out a few empty frames whenever nobody is heard any longer, so that a display goes blank.
        workers: processes that decode, this one included; 0 for one a core, up to 4, or for one with a detector of your
            own. The others start once the block has been busy for a second. The output is the same for any number.
        holds_users: for a display: where a user is not in a frame but is heard, repeat its latest symbols and taps.

    Attributes:
        receiver: the library's `LinkReceiver`, with its `status`.
    """

    def __init__(
        self,
        scenario: Scenario,
        detector: str = "likelihood",
        use_data: str = "at risk",
        sample_rate: float = 0,
        live: bool = False,
        report_every: int = 100,
        decodes: bool = False,
        shows_silence: bool = False,
        workers: int = 0,
        holds_users: bool = False,
    ) -> None:
        self._clock = StreamClock(checks.real_number("sample_rate", sample_rate, 0))
        if live and not sample_rate:
            raise ValueError("live needs the sample_rate")
        self._report_every = checks.whole_number("report_every", report_every)
        self._shows_silence = checks.truth_value("shows_silence", shows_silence)
        self._held: dict[int, Frame] | None = {} if checks.truth_value("holds_users", holds_users) else None
        self._worker_count = worker_count(workers) if workers or detector in DETECTORS else 1
        self._workers: Workers | None = None
        self._busy_seconds = 0.0
        self.receiver = LinkReceiver(scenario, detector, use_data, sample_rate if live else 0, decodes)
        symbols = scenario.users * scenario.symbols_per_slot
        outputs = [
            Port(np.complex64, symbols, 64),
            Port(np.float32, symbols, 64),
            Port(np.complex64, int(np.prod(scenario.channel_shape)), 64),
        ]
        samples = Port(np.complex64, scenario.antennas, max(2**20 // scenario.antennas, 4 * scenario.frame_length))
        super().__init__(scenario, [samples], outputs, required_outputs=1)
        self.message_port_register_out(REPORT_PORT)
        self._waiting: deque[Frame] = deque()
        self._frames = 0
        self._stated_rate = sample_rate
        self._live_rate = sample_rate if live else 0
        self._blanks = 0  # that are due
        self._blanked_after = 0  # frames
        self._reported = (0, [False] * scenario.users, 0)  # the position in the stream, who was heard, and the warnings
        self._number = -1
        self._is_idle = self._has_finished = False
        self._input_end = InputEnd(self, self.gateway.to_basic_block(), [str(REPORT_PORT)])

    def to_basic_block(self) -> Any:
        super().to_basic_block()
        return self._input_end.wrapper.to_basic_block()

    def open(self) -> None:
        self._has_finished = False

    def close(self) -> None:
        """What the workers have is kept for a run that goes on, as after lock() and unlock()."""
        workers, self._workers = self._workers, None
        if workers:
            with workers:
                self.receiver.set_workers(map)
                self._waiting.extend(self.receiver.pause())

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """It waits here, so that a block that takes turns with it need not wait too."""
        if self._is_idle and not self._waiting:
            self._input_end.wait()
        return [0]

    def process_slots(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._blanks and not self._waiting:
            return self._write_blanks(outputs)
        if self._has_finished and not self._waiting:
            return DONE
        self._is_idle = not (self._waiting or len(inputs[0]))
        if self._is_idle:
            self._idle()
        elif not self._waiting:
            self._listen(inputs[0])
        count = min(len(self._waiting), len(outputs[0]))
        for index in range(count):
            frame = self._with_held_users(self._waiting.popleft())
            by_user = (values.reshape(-1, self.scenario.users).T for values in (frame.soft, frame.variance))
            for port, (out, values) in enumerate(zip(outputs, [*by_user, frame.taps.swapaxes(1, 2)], strict=False)):
                out[index].reshape(values.shape)[:] = values
                if frame.number != self._next_output_slot.get(port, 0):
                    self.tag_slot(port, index, frame.number)
                self._next_output_slot[port] = frame.number + 1
            if frame.packets:
                self.add_item_tag(0, self.nitems_written(0) + index, PACKETS_KEY, packets_to_pmt(frame.packets))
            self._frames += 1
            self._number = frame.number
            if self._report_every and self._frames % self._report_every == 0:
                self._report()
        return count

    def _with_held_users(self, frame: Frame) -> Frame:
        if self._held is None:
            return frame
        self._held |= dict.fromkeys(np.flatnonzero(frame.heard).tolist(), frame)
        soft, taps, heard = frame.soft.copy(), frame.taps.copy(), self.receiver.status.heard
        for user, latest in self._held.items():
            if heard[user]:
                soft[..., user], taps[..., user] = latest.soft[..., user], latest.taps[..., user]
        return replace(frame, soft=soft, taps=taps)

    def _write_blanks(self, outputs: list[np.ndarray]) -> int:
        count = min(self._blanks, len(outputs[0]))
        for port, out in enumerate(outputs):
            out[:count] = ERASED if port == 1 else 0
        self._next_output_slot = dict.fromkeys(range(len(outputs)), -1)  # so that the next frame states its number
        self._blanks -= count
        return count

    def _report_changes(self) -> None:
        """Who is heard has changed, there is a new warning, or a report is overdue for want of frames."""
        position, were_heard, warnings = self._reported
        heard = self.receiver.status.heard.tolist()
        frames = self._frames + len(self._waiting)
        if self._shows_silence and not any(heard) and frames > self._blanked_after:
            self._blanks = BLANKS
            self._blanked_after = frames
        is_overdue = (
            self.receiver.status.progress.position - position > (self._report_every + 1) * self.scenario.frame_length
        )
        if heard != were_heard or len(self.receiver.status.warnings) > warnings or (is_overdue and not any(heard)):
            self._report()

    def _report(self) -> None:
        fields = self.receiver.status.summary()
        self._reported = self.receiver.status.progress.position, fields["heard"].tolist(), len(fields["warnings"])
        interferers = fields.pop("interferers")
        fields |= {f"interferer_{name}": [each[name] for each in interferers] for name in Interferer._fields}
        flat = {"delay_profile": fields["delay_profile"].ravel(), "warnings": "\n".join(fields["warnings"])}
        if self._report_every:
            self.report(fields | flat | {"frame": self._number})

    def _listen(self, items: np.ndarray) -> None:
        if self._busy_seconds > BUSY_SECONDS and self._worker_count > 1 and not self._workers:
            self._workers = Workers(self._worker_count, may_fork=False)
            self.receiver.set_workers(self._workers.map)
        start = time.thread_time()
        for missing, piece in timed_pieces(self, self._clock, items):
            if self._live_rate not in (0, self._clock.sample_rate):
                self._live_rate = self._clock.sample_rate
                self.receiver.set_live_rate(self._live_rate)
            self._waiting.extend(self.receiver.jump(missing) + self.receiver.push(piece))
        self.consume(0, len(items))
        self._busy_seconds += time.thread_time() - start
        if self._stated_rate and abs(self._clock.sample_rate / self._stated_rate - 1) > 1e-4:
            rates = f"{self._clock.sample_rate:,.0f} samples a second, not the {self._stated_rate:,.0f} asked for"
            self.warn(f"the radio runs at {rates}")
            self._stated_rate = 0
        self._report_changes()

    def _idle(self) -> None:
        self._has_finished = self._input_end.has_come
        self._waiting.extend(self.receiver.finish() if self._has_finished else self.receiver.pause())
        if not self._has_finished:
            return
        if not self.receiver.status.frames.any():
            self.warn(f"the input ended before any frame was found{self.receiver.why_no_frame()}")
        for user in np.flatnonzero(self.receiver.status.progress.were_cut):
            self.warn(f"the input ended within a frame of user {user}, which is lost")
