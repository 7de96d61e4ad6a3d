"""Watching a stream of slots for faults, at a small part of an estimator's cost."""

import numpy as np

from ..adc.samples import all_finite, as_complex
from ..logs import log
from ..scenario import Scenario, require_scenario
from ..transmit.transmitters import pilot_phasors
from .capture_faults import find_faults
from .fault import Fault
from .symptoms import Symptoms

# More samples find fainter faults, and cost more. A stream is examined early, for a live radio's sake, then over
# its whole first stretch, and after that over a shorter stretch now and then.
FIRST_LOOK_SLOTS = 250
FIRST_SAMPLES, LATER_SAMPLES = 2**18, 2**17
FEWEST_SLOTS, MOST_SLOTS = 32, 4096
FIRST_PAUSE, LONGEST_PAUSE = 12, 600  # in stretches
LOST_SHARE = 0.5
PROBE_EVERY = 31  # slots, in looking for NaN between stretches; a prime, so that it follows no pattern of losses


class Diagnosis:
    """Names what is wrong with the samples of a scenario's slots, and logs each fault once.

    Attributes:
        faults: all that were found.
        current: those of the latest stretch.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.retune(require_scenario(scenario))
        self.faults: list[Fault] = []
        self.current: list[Fault] = []
        self._held: list[tuple[int, np.ndarray]] = []
        self._wanted, self._pause, self._next_pause = self._slots_for(FIRST_SAMPLES), 0, FIRST_PAUSE
        self._looked_at = 0
        self._next_slot: int | None = None
        self._slots = self._lost = 0.0

    def retune(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def add(self, slot: int, samples: np.ndarray) -> None:
        """Take (slots, tau + data_symbols, M) samples, of which the first is slot number `slot`."""
        samples = as_complex(samples)
        if samples.shape[1:] != (shape := (self.scenario.slot_length, self.scenario.antennas)):
            raise ValueError(f"samples must have shape (slots, {shape[0]}, {shape[1]}), not {samples.shape}")
        self._count_losses(slot, samples)
        while len(samples):
            count = min(self._pause or self._wanted - self._held_slots, len(samples))
            if self._pause:
                self._pause -= count
            else:
                self._hold(slot, samples[:count].copy())
            slot, samples = slot + count, samples[count:]

    def finish(self) -> list[Fault]:
        """Examine what is left at the stream's end, and return all faults."""
        if self._held_slots > self._looked_at:
            self._examine()
        self._report(self._losses(), 0)
        return self.faults

    @property
    def _held_slots(self) -> int:
        return sum(len(samples) for _, samples in self._held)

    def _slots_for(self, samples: int) -> int:
        return min(max(samples // (self.scenario.slot_length * self.scenario.antennas), FEWEST_SLOTS), MOST_SLOTS)

    def _count_losses(self, slot: int, samples: np.ndarray) -> None:
        missing = 0 if self._next_slot is None else max(slot - self._next_slot, 0)
        probed = samples[-slot % PROBE_EVERY :: PROBE_EVERY] if self._pause else samples
        pilots = probed[:, : self.scenario.pilot_length]
        invalid = 0 if all_finite(pilots) else np.sum(~np.isfinite(pilots).all(axis=(1, 2)))
        self._lost += missing + invalid * (PROBE_EVERY if self._pause else 1)
        self._slots += missing + len(samples)
        self._next_slot = slot + len(samples)
        if missing and self._next_pause < LONGEST_PAUSE:  # a gap of unknown length leaves the slots misaligned
            self._pause = 0

    def _hold(self, slot: int, samples: np.ndarray) -> None:
        if self._held and self._held[-1][0] + len(self._held[-1][1]) == slot and len(self._held[-1][1]) < 64:
            slot, earlier = self._held.pop()  # a live stream comes a slot at a time
            samples = np.concatenate([earlier, samples])
        self._held.append((slot, samples))
        if self._held_slots == self._wanted:
            self._examine()
            self._held, self._looked_at, self._wanted = [], 0, self._slots_for(LATER_SAMPLES)
            self._pause, self._next_pause = self._next_pause * self._wanted, min(12 * self._next_pause, LONGEST_PAUSE)
        elif self._next_pause == FIRST_PAUSE and self._held_slots >= max(FIRST_LOOK_SLOTS, 4 * self._looked_at):
            self._examine()

    def _examine(self) -> None:
        pieces, phasors, expected = [], [], self._held[0][0]
        for slot, samples in self._held:
            lead = int(slot != expected)  # one lost slot stands for a gap of any length
            pieces += [np.full_like(samples[:lead], np.nan), samples]
            phasors.append(pilot_phasors(self.scenario, slot - lead, lead + len(samples)))
            expected = slot + len(samples)
        turns = [turn for turn in phasors if turn is not None]
        seen = Symptoms(self.scenario, np.concatenate(pieces), np.concatenate(turns) if turns else None)
        self._looked_at = self._held_slots
        self.current = (find_faults(seen) if seen.valid.sum() >= 8 else []) + self._losses()
        self._report(self.current, self._held[0][0] if self._next_pause > FIRST_PAUSE else 0)

    def _losses(self) -> list[Fault]:
        if self._lost <= LOST_SHARE * self._slots:
            return []
        share = f"{100 * min(self._lost / self._slots, 1):.0f} % of the slots were lost, in gaps or to NaN"
        return [Fault("lost slots", f"{share}; lower the sample rate if the radio overflows, or check the file's type")]

    def _report(self, faults: list[Fault], slot: int) -> None:
        for fault in faults:
            known = [set(other.antennas) for other in self.faults if other.name == fault.name]
            if not known or set(fault.antennas).difference(*known):
                self.faults.append(fault)
                log.warning("%s%s", f"by slot {slot}, " * bool(slot), fault.message)
