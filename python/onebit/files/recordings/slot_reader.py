"""From a recording to numbered slots."""

from collections.abc import Callable, Iterator

import numpy as np

from ...adc.gain_control import Digitizer
from ...diagnosis.remedies import Trial, simple_remedy
from ...logs import log
from ...scenario import Scenario
from ...sync.frame_search import FrameSearch
from ...sync.numbering import Run, SlotAssembler
from ...sync.synchroniser import Synchroniser
from ...sync.whitening import whitened
from ...transmit.ofdm import known_samples
from .corrections import Corrected
from .reader import Recording

OPENING_FRAMES = 8


class SlotReader:
    """Cuts a recording into slots, by counting or with the synchroniser.

    Args:
        sync: search for frames; None leaves that to the recording's notes, or else to the scenario's kind.
        dc_window, skip, swap_iq, shift, oversampling: see `Corrected`.

    Attributes:
        is_aligned: whether it is taken to hold whole slots.
        trailing: samples at the end that made no whole slot.
        sample_rate: after resampling, or 0 if not known.
    """

    def __init__(
        self,
        recording: Recording,
        scenario: Scenario,
        sync: bool | None = None,
        dc_window: int = 0,
        skip: int = 0,
        swap_iq: bool = False,
        shift: float = 0,
        oversampling: str | float = 1,
    ) -> None:
        sync = not recording.is_aligned(scenario) if sync is None else sync
        if not sync:
            recording.check_slots(scenario)
        self._recording, self._scenario, self.is_aligned = recording, scenario, not sync
        self.synchroniser = Synchroniser(scenario) if sync and not scenario.is_wideband else None
        self._opening = np.empty((0, scenario.antennas), np.complex64)  # kept to explain why no frame was found
        self._opening_length = OPENING_FRAMES * scenario.frame_length * (4 if scenario.subcarriers else sync)
        self._corrected = Corrected(recording, dc_window, skip, swap_iq, shift, oversampling)
        self.sample_rate = self._corrected.sample_rate
        self.trailing = 0

    def pieces(self, progress: Callable[[int], object]) -> Iterator[tuple[int, np.ndarray]]:
        """The recording's pieces, corrected as asked. `progress` is called with the number of samples just read."""
        for position, samples in self._corrected.pieces(progress):
            if room := self._opening_length - len(self._opening):
                self._opening = np.concatenate([self._opening, samples[:room]])
            yield position, samples

    def levels(self, progress: Callable[[int], object]) -> Iterator[tuple[int, np.ndarray]]:
        """`pieces`, for the scenario's ADCs. Samples of a finer resolution are digitized, under gain control."""
        digitizer = Digitizer(self._scenario, str(self._recording))
        for position, samples in self.pieces(progress):
            yield position, digitizer.levels(samples)

    def runs(self, progress: Callable[[int], object]) -> Iterator[Run]:
        assembler, sync, expected = SlotAssembler(self._scenario.slot_length), self.synchroniser, 0
        if not (sync or self.is_aligned):
            raise ValueError(
                f"{self._recording} is taken for a stream of frames with taps or subcarriers, which "
                "`gr-onebit receive` finds; if it holds whole slots without their prefixes, add --no-sync"
            )
        for position, samples in self.levels(progress):
            if sync is None:
                assembler.seek(position)
            elif position != expected:
                yield from sync.jump(position - expected)
            yield from (sync or assembler).push(samples)
            expected = position + len(samples)
        yield from sync.finish() if sync else []
        self.trailing = sync.trailing if sync else assembler.held
        if not (sync or assembler).slots:
            problem = "no frame of this scenario was found in" if sync else "there is no whole slot in"
            raise ValueError(f"{problem} {self._recording}{self._why_no_frame() if sync else ''}")
        if not sync and self._scenario.subcarriers:
            self._require_slots_in_place()
        if self.trailing:
            log.warning(
                "%s ends with %d samples of an unfinished slot, which are not used", self._recording, self.trailing
            )

    def _why_no_frame(self) -> str:
        """The end of a sentence, if the first samples show a cause."""
        samples, length = self._opening, self._scenario.frame_length
        if len(samples) < length:
            return f", which has {len(samples)} samples where a frame has {length}"
        remedy = simple_remedy(samples, self._judge_slots)
        return f", but there are frames {remedy}" if remedy else ""

    def _judge_slots(self, samples: np.ndarray) -> Trial:
        trial = Synchroniser(self._scenario)
        return Trial(bool(trial.push(samples) or trial.finish()))

    def _require_slots_in_place(self) -> None:
        """A link's stream has prefixes and may start anywhere, so counting would cut it into nonsense."""
        scenario = self._scenario
        reach = scenario.prefix + scenario.taps
        search = FrameSearch([known_samples(scenario)], reach, 1 / scenario.subcarriers, scenario.taps)
        samples = np.nan_to_num(self._opening).astype(np.complex64)
        if len(samples) < 2 * scenario.known_length:
            return
        padded = np.pad(samples, [(search.before, search.after), (0, 0)])
        starts = [frame.start - search.before for frame in search.frames(whitened(padded), {0: reach})[0]]
        pilots = np.array(starts) + scenario.known_length - scenario.pilot_length
        are_misplaced = (pilots + reach) % scenario.slot_length > 2 * reach
        if are_misplaced.sum() > len(starts) / 2 or np.any(
            abs(np.diff(starts) - scenario.frame_length) < scenario.prefix / 2
        ):
            raise ValueError(
                f"the pilots in {self._recording} are not where whole slots would have them. If it is a link's stream, "
                "`gr-onebit receive --channels` gives its channel estimates; if it starts within a slot, give --skip"
            )
