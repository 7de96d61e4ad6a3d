"""Why a grant gave no block."""

from collections.abc import Iterable

import numpy as np
from scipy import fft, special

from ..logs import log
from .dmrs import dmrs_grid
from .grant import Grant
from .pusch import pusch_code
from .result import Result
from .slot import SPAN, Slot

FALSE_DMRS = 1e-7  # the chance that noise passes for a DMRS at one delay
AMPLE = 5.0  # times the SINR of Shannon's limit: a block that fails with this much is not the one described


class ProblemLog:
    """Logs each cause once for each RNTI."""

    def __init__(self) -> None:
        self._said: set[tuple[int, str]] = set()

    def add(self, grants: Iterable[Grant], results: Iterable[Result], slot: int) -> None:
        for grant, result in zip(grants, results, strict=True):
            cause = grant.rnti, result.problem[:20]
            if result.problem and cause not in self._said:
                self._said.add(cause)
                log.warning("RNTI %d gave no block in slot %d: %s", grant.rnti, slot, result.problem)


def problem(slot: Slot, index: int, spectra: np.ndarray, was_heard: bool, predicted_sinr: float) -> str:
    """For that grant, from the slot's (14, T, M) spectra and the linear SINR that its DMRS promised."""
    grant, own = slot.grants[index], spectra[:, slot.bins[index]]
    if not was_heard:
        for number in range(slot.carrier.slots_per_frame):
            if has_dmrs(grant, number, own):
                return f"its DMRS are those of slot {number}, so the slot's number is wrong"
        return (
            "no DMRS was found under any slot's number; if the user did send, check the identity (dmrs_id, n_scid), "
            "then the ports, the PRBs and where the slot starts"
        )
    if not pusch_code(grant).is_decodable:
        return f"its rate of {grant.size / grant.coded_size:.2f} is too high to decode at any SINR; lower its mcs"
    if predicted_sinr > AMPLE * (2 ** (grant.code_rate * grant.bits_per_symbol) - 1):
        return (
            "its DMRS are clear but its data do not decode; check the carrier's frequency, which sets the phase "
            "compensation, and the rnti, scrambling_id and mcs"
        )
    return "its CRC fails; the SINR is too low for its MCS"


def has_dmrs(grant: Grant, number: int, spectra: np.ndarray) -> bool:
    """Whether some delay in the span has more energy than other signals give.

    Theirs has about a Gamma distribution, with fewer degrees of freedom the more alike the antennas are.
    """
    symbols = list(grant.dmrs_symbols)
    despread = spectra[symbols] * dmrs_grid(grant, number)[symbols, :, :1].conj()
    despread /= np.linalg.norm(despread, axis=1, keepdims=True) + 1e-30
    size = fft.next_fast_len(2 * spectra.shape[1])
    by_delay = (abs(fft.ifft(despread, size, axis=1, norm="forward")) ** 2).mean(axis=(0, 2))
    delays = fft.fftfreq(size)
    peak = by_delay[(delays >= SPAN.earliest) & (delays <= SPAN.latest)].max()
    likeness = (abs(despread.conj().swapaxes(1, 2) @ despread) ** 2).mean()
    freedom = len(symbols) / (likeness + 1e-30)
    return bool(special.gammaincc(freedom, freedom * peak) < FALSE_DMRS)
