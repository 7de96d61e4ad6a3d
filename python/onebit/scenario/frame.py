"""The part of a scenario that says what the users send."""

from functools import cached_property

import numpy as np

from .. import checks
from ..limits import MAX_PILOTS, MAX_SLOT_SAMPLES
from ..transmit.pilots import (
    PILOT_COVERS,
    PREAMBLE_COVERS,
    band_limited_pilots,
    covered_pilots,
    delayed_copies,
    dft_pilots,
    shifted_chirps,
)
from .keys import REQUIRED, choice, declare, scalar
from .matrix_checks import checked_symbols
from .ofdm import Ofdm


class Frame(Ofdm):
    pilots: int | np.ndarray = declare(
        REQUIRED,
        lambda name, value, array: checked_symbols(name, value, array.users),
        "A length tau, for DFT columns, or shifted sequences with taps or subcarriers; or any (tau, K) matrix.",
        matrix_axes=2,
        fixed=True,
    )
    data_symbols: int = scalar(
        0, checks.whole_number, (), "The symbols, or OFDM symbols, after each slot's pilots.", fixed=True
    )
    modulation: str = choice(
        "qpsk", ("qpsk", "16qam", "64qam"), "The data symbols' constellation.", fixed=True, needs=("data_symbols",)
    )
    pilot_rotation: bool = scalar(False, checks.truth_value, (), "Gives pilots a known, random phase in every slot.")
    pilot_cover: bool = scalar(False, checks.truth_value, (), "Scrambles DFT pilots, keeping them off DC.", fixed=True)
    preamble: int | np.ndarray = declare(
        0,
        lambda key, value, array: 0 if np.isscalar(value) and value == 0 else checked_symbols(key, value, array.users),
        "What precedes each slot on the air: a length P of K or more, any (P, K) matrix, or 0 for none.",
        matrix_axes=2,
        fixed=True,
    )
    pilot_blocks: int = scalar(
        1, checks.whole_number, (1, MAX_PILOTS), "The equal parts of the pilots that each have a prefix.", fixed=True
    )
    pilot_prefix: int = scalar(
        0, checks.whole_number, (0, MAX_PILOTS), "The samples before each part; 0 for cyclic_prefix.", fixed=True
    )

    free_running: bool = scalar(
        False,
        checks.truth_value,
        (),
        "The users of a link share no clock: each has pilots of its own, and starts and pauses when it likes.",
        fixed=True,
    )

    def _settle(self) -> None:
        super()._settle()
        if self.free_running and not self.subcarriers:
            raise ValueError("free_running is for an OFDM link; set subcarriers, as examples/free_running.yaml does")
        if self.pilot_cover and not isinstance(self.pilots, int):
            raise ValueError("pilot_cover is for DFT pilots; a pilots matrix is sent as it is")
        if self.is_wideband:
            self._settle_wideband()
        elif self.pilot_blocks > 1 or self.pilot_prefix:
            raise ValueError("pilot_blocks and pilot_prefix need taps or subcarriers")
        if (size := self.slot_length * self.antennas) > MAX_SLOT_SAMPLES:
            raise ValueError(f"antennas x (pilots + data_symbols) must be at most {MAX_SLOT_SAMPLES:,}, not {size:,}")

    def _settle_wideband(self) -> None:
        if self.data_symbols and not self.subcarriers:
            raise ValueError("with more taps than one, the data must be OFDM; set subcarriers")
        if self.pilot_cover:
            raise ValueError("pilot_cover is for DFT pilots, which taps and subcarriers replace")
        if self.pilot_blocks > 1 and (isinstance(self.pilots, int) or self.pilot_length % self.pilot_blocks):
            raise ValueError(f"pilot_blocks must divide a matrix of pilots into {self.pilot_blocks} equal parts")
        if 0 < self.pilot_prefix < self.prefix:
            raise ValueError(f"pilot_prefix must be at least cyclic_prefix ({self.prefix}), not {self.pilot_prefix}")
        are_shifts = isinstance(self.pilots, int) and not self.free_running
        needed = self.taps * (self.users if are_shifts else self.pilot_blocks)
        if self.pilot_length < needed:
            raise ValueError(f"pilots must be at least {needed} long to tell these taps apart, not {self.pilot_length}")

    @property
    def pilot_length(self) -> int:
        """tau."""
        return self.pilots if isinstance(self.pilots, int) else len(self.pilots)

    @property
    def data_length(self) -> int:
        """Samples of data a slot, without prefixes."""
        return self.data_symbols * (self.subcarriers or 1)

    @property
    def symbols_per_slot(self) -> int:
        """The constellation points that one user sends."""
        return self.data_symbols * (len(self.data_tones) or 1)

    @property
    def slot_length(self) -> int:
        """Samples a slot, without prefixes: pilots, then data."""
        return self.pilot_length + self.data_length

    @property
    def known_length(self) -> int:
        """Samples on the air before a frame's data: the preamble, and the pilots with their prefixes."""
        return len(self.preamble_matrix) + self.pilot_length + self.pilot_blocks * (self.pilot_prefix or self.prefix)

    @property
    def frame_length(self) -> int:
        """Samples on the air for each slot."""
        return self.known_length + self.data_length + self.data_symbols * self.prefix

    @property
    def batch_slots(self) -> int:
        """How many slots to handle at once: enough to hide Python's overhead and keep products efficient."""
        slot_bytes = 8 * self.antennas * max(self.slot_length, self.users * self.taps)
        return min(max(2**21 // slot_bytes, min(2**23 // slot_bytes, 32), 1), 512)

    @cached_property
    def pilot_matrix(self) -> np.ndarray:
        """The pilots S, (tau, K)."""
        if not isinstance(self.pilots, int):
            return self.pilots
        if self.free_running:
            return self._sequences_of_their_own(self.pilots, PILOT_COVERS)
        if self.subcarriers and self.occupied_subcarriers:
            return checks.read_only(band_limited_pilots(self.pilots, self.users, self._bandwidth))
        kind = shifted_chirps if self.is_wideband else covered_pilots if self.pilot_cover else dft_pilots
        return checks.read_only(kind(self.pilots, self.users))

    @cached_property
    def tap_pilots(self) -> np.ndarray:
        """What each tap carries, (tau, L, K): a tap is a user whose pilots are late."""
        blocks = self.pilot_matrix.reshape(self.pilot_blocks, -1, self.users)
        return checks.read_only(delayed_copies(blocks, self.taps))

    @property
    def _bandwidth(self) -> float:
        return (self.occupied_subcarriers + 1) / self.subcarriers if self.occupied_subcarriers else 1

    def _sequences_of_their_own(self, length: int, first_number: int) -> np.ndarray:
        firsts = (first_number + 2**32 * user for user in range(self.users))
        return checks.read_only(np.hstack([band_limited_pilots(length, 1, self._bandwidth, first) for first in firsts]))

    @cached_property
    def preamble_matrix(self) -> np.ndarray:
        """(P, K)."""
        if not isinstance(self.preamble, int):
            return self.preamble
        if self.preamble and self.subcarriers and (self.occupied_subcarriers or self.free_running):
            return self._sequences_of_their_own(self.preamble, PREAMBLE_COVERS)
        empty = np.empty((0, self.users), complex)
        return checks.read_only(covered_pilots(self.preamble, self.users, PREAMBLE_COVERS) if self.preamble else empty)
