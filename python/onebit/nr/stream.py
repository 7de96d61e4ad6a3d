"""From a stream that starts anywhere to a cell's decoded slots."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..adc.samples import as_complex, components
from ..sync.buffer import SampleBuffer
from .carrier import SYMBOLS
from .cell import Cell, require_cell
from .diagnosis import ProblemLog
from .receiver import Receiver
from .result import Result
from .search import REACH, STRIDE, find_slot, tune

NEIGHBOURS = 4  # slots on each side of a found one: those before it are tried too, and those after it give the tuning
ECHOES_PLACE = 0.4  # of the prefix, where the users' mean delay is kept
TIMING_SLACK = 0.125  # of the prefix
OFFSET_GAIN = 0.5


class HeardSlot(NamedTuple):
    """A slot in which some user was heard.

    Attributes:
        count: runs on across radio frames and gaps; the slot's number is this modulo the slots of a frame.
        start: its first sample's position in the stream, to which its results' channels and delays refer.
        results: of the grants that hold in it, by their places in the cell's.
    """

    count: int  # type: ignore[assignment]
    start: int
    results: dict[int, Result]


class _Place(NamedTuple):
    count: int  # type: ignore[assignment]
    start: int


class StreamReceiver:
    """It searches for a slot, follows the timing and the carrier from there, and searches again when nobody is heard.

    The cell must state its antennas. The other arguments are those of `Receiver`. Chunking changes nothing.
    """

    def __init__(self, cell: Cell, *, adc_bits: int = 1, detector: str = "likelihood", tracks: bool = True) -> None:
        self.cell = require_cell(cell)
        self._detector, self._tracks = detector, tracks
        self.set_adc_bits(adc_bits)
        self._problems = ProblemLog()
        self._size = cell.carrier.fft_size
        self._buffer = SampleBuffer(cell.antennas)
        self._pieces: list[np.ndarray] = []  # not yet in the buffer, which copies itself whenever it grows
        self._position = 0
        self._cursor = 0  # the search goes on from here
        self._next: _Place | None = None  # None while searching
        self._latest: _Place | None = None  # that was heard
        self._found = 0  # the start of the slot that the search gave; silence before it means nothing
        self._is_aligned = False
        self._offset = 0.0
        self._fruitless: deque[_Place] = deque()  # the slots that were heard since a block last came

    @property
    def position(self) -> int:
        """The samples so far, with lost ones."""
        return self._position

    def set_adc_bits(self, adc_bits: int) -> None:
        """It also forgets the users' channels."""
        self._receiver = Receiver(
            self.cell.carrier,
            antennas=self.cell.antennas,
            adc_bits=adc_bits,
            detector=self._detector,
            tracks=self._tracks,
        )
        self._adc_bits = adc_bits

    def align(self, count: int) -> None:
        """The next sample begins the slot of that count. From now on it searches for nothing, and gives every slot."""
        self._next, self._is_aligned = _Place(checks.whole_number("count", count), self._position), True

    def push(self, samples: ArrayLike) -> list[HeardSlot]:
        """The next (n, M) samples, levels or signs."""
        array = as_complex(samples)
        if array.shape[1:] != (self.cell.antennas,):
            raise ValueError(f"samples must have the shape (n, {self.cell.antennas}), not {array.shape}")
        self._pieces.append(array.astype(np.complex64))
        self._position += len(array)
        return list(self._run(False)) if self._position >= self._needed() else []

    def jump(self, missing: int) -> list[HeardSlot]:
        """So many samples were lost. A negative number says that the stream has begun again."""
        if not missing:
            return []
        slots = self.finish()
        self._buffer.skip(max(missing, 0))
        self._cursor = self._position = self._buffer.end
        if not self._is_aligned:
            self._next = None
        while self._next and self._next.start < self._position:
            frames = (self._position - self._next.start) // self._frame_length()
            self._next = self._moved(self._next, frames * self.cell.carrier.slots_per_frame or 1)
        return slots

    def finish(self) -> list[HeardSlot]:
        """No more samples will come."""
        return list(self._run(True))

    def _needed(self) -> int:
        """The position up to which the next step needs samples."""
        if self._next:
            return self._moved(self._next, 1).start
        return self._cursor + REACH * self._size + (NEIGHBOURS + 1) * self.cell.length_of(0)

    def _run(self, is_last: bool) -> Iterator[HeardSlot]:
        if self._pieces:
            self._buffer.append(np.concatenate(self._pieces))
            self._pieces = []
        while self._position >= (self._least_needed() if is_last else self._needed()):
            if not self._next:
                self._search()
            elif slot := self._decode(self._next):
                yield slot
            earliest = self._next.start if self._next else self._cursor
            self._buffer.discard_before(earliest - (NEIGHBOURS + 2) * self.cell.length_of(0))

    def _least_needed(self) -> int:
        """Likewise at the end, where a slot may lack as much as its last prefix repeats."""
        return self._needed() - self.cell.carrier.prefix if self._next else self._cursor + SYMBOLS * self._size

    def _search(self) -> None:
        cell, start = self.cell, self._cursor
        self._cursor += STRIDE * self._size
        if not (found := find_slot(cell, self._searchable(start, REACH * self._size))):
            return
        # It may be the side lobe of a slot that lies just outside these lags.
        again = start + found.lag - STRIDE * self._size // 2
        if better := find_slot(cell, self._searchable(again, REACH * self._size)):
            start, found = again, better
        place = _Place(found.number, start + found.lag - int(cell.carrier.windows(found.number)[0]))
        place = self._tuned([self._moved(place, step) for step in range(NEIGHBOURS)]) or place
        self._found = place.start
        place = self._moved(place, -NEIGHBOURS)
        while self._latest and place.start < self._latest.start + cell.length_of(0) // 2:
            place = self._moved(place, 1)
        self._next = self._counted(place)
        self._fruitless.clear()

    def _tuned(self, places: list[_Place]) -> _Place | None:
        """The first of these slots, with the echoes in their place. It also sets the offset."""
        cell = self.cell
        slots = [(cell.number_of(count), self._searchable(start, cell.length_of(count))) for count, start in places]
        if not (tuning := tune(cell, [slot for slot in slots if slot[1].any()])):
            return None
        self._offset = tuning.offset
        return places[0]._replace(start=places[0].start + round(tuning.delay - ECHOES_PLACE * cell.carrier.prefix))

    def _counted(self, place: _Place) -> _Place:
        """With the count of that number which best fits the time since the latest slot."""
        if not self._latest:
            return place
        slots = self.cell.carrier.slots_per_frame
        step = (place.count - self._latest.count - 1) % slots + 1
        frames = max(round((place.start - self._latest.start) / self._frame_length() - step / slots), 0)
        if frames:  # which `Receiver` cannot tell from the numbers
            self.set_adc_bits(self._adc_bits)
        return place._replace(count=self._latest.count + step + frames * slots)

    def _decode(self, place: _Place) -> HeardSlot | None:
        cell, number = self.cell, self.cell.number_of(place.count)
        self._next = self._moved(place, 1)
        if not (grants := cell.grants_in(number)):
            return None
        samples = self._slot_samples(place)
        results = (
            [] if samples is None else self._receiver.attempt(samples, [*grants.values()], number, None, self._offset)
        )
        heard = [result for result in results if result.was_heard]
        if not (heard or (results and self._is_aligned)):
            if place.start >= self._found and not self._is_aligned:
                self._next = None
                self._cursor = max(self._cursor, place.start - cell.length_of(number) // 2)
            return None
        self._problems.add(grants.values(), results, number)
        if not self._latest and place.count != number and not self._is_aligned:  # the first count is a number
            place = place._replace(count=number)
        self._latest = place
        self._next = self._moved(place if self._is_aligned else self._followed(place, heard), 1)
        return HeardSlot(*place, dict(zip(grants, results, strict=True)))

    def _followed(self, place: _Place, heard: list[Result]) -> _Place:
        """Where that slot should have started. The offset follows the users whose blocks came, or else the DMRS."""
        if offsets := [result.offset for result in heard if result.bits is not None]:
            self._offset += OFFSET_GAIN * (float(np.mean(offsets)) - self._offset)
            self._fruitless.clear()
        else:
            self._fruitless.appendleft(place)
        if len(self._fruitless) == NEIGHBOURS:
            places, self._fruitless = list(self._fruitless), deque()
            return self._tuned(places) or place
        carrier = self.cell.carrier
        delays = [result.delay * carrier.sample_rate for result in heard]
        error = (min(delays) + max(delays)) / 2 - ECHOES_PLACE * carrier.prefix
        return place._replace(start=place.start + round(error)) if abs(error) > TIMING_SLACK * carrier.prefix else place

    def _slot_samples(self, place: _Place) -> np.ndarray | None:
        """None if some are lost. Those that the stream's start or end has cut off a prefix's length have a copy."""
        samples = self._buffer.window(place.start, self.cell.length_of(place.count)).copy()
        prefix, size = int(self.cell.carrier.windows(self.cell.number_of(place.count))[0]), self._size
        early = min(max(self._buffer.first - place.start, 0), prefix + self.cell.carrier.prefix // 2)
        late = min(max(place.start + len(samples) - self._buffer.end, 0), self.cell.carrier.prefix)
        samples[:early] = samples[size : size + early]
        samples[len(samples) - late :] = samples[len(samples) - late - size : len(samples) - size]
        return samples if np.isfinite(samples).all() else None

    def _searchable(self, start: int, length: int) -> np.ndarray:
        """With zeros for what is lost. The search sees no more than the ADCs would."""
        samples = np.nan_to_num(self._buffer.window(start, length), posinf=0, neginf=0)
        return np.sign(components(samples)).view(np.complex64) if self._adc_bits == 1 else samples

    def _moved(self, place: _Place, slots: int) -> _Place:
        frames, rest = divmod(slots, self.cell.carrier.slots_per_frame)
        within = sum(self.cell.length_of(place.count + step) for step in range(rest))
        return _Place(place.count + slots, place.start + frames * self._frame_length() + within)

    def _frame_length(self) -> int:
        return round(self.cell.carrier.sample_rate / 100)
