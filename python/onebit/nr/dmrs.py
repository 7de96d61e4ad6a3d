"""The PUSCH's demodulation reference signal: 3GPP TS 38.211, section 6.4.1.1."""

from functools import lru_cache

import numpy as np

from .carrier import PRB, SYMBOLS
from .gold import gold_bits
from .grant import CDM_GROUPS, Grant


def dmrs_grid(grant: Grant, slot: int) -> np.ndarray:
    """(14, the grant's subcarriers, layers), with 0 where there is none.

    It gains the power of the CDM groups that hold no data (TS 38.214, table 6.2.2-1).
    """
    grid = np.zeros((SYMBOLS, PRB * grant.prbs, grant.layers), np.complex64)
    groups = np.tile(grant.cdm_group_by_subcarrier, grant.prbs)
    a_prb = PRB // CDM_GROUPS[grant.dmrs_type]
    for index, symbol in enumerate(grant.dmrs_symbols):
        sequence = _sequence(slot, symbol, grant.dmrs_id, grant.n_scid, a_prb * (grant.first_prb + grant.prbs))
        own = sequence[a_prb * grant.first_prb :] * np.float32(np.sqrt(grant.cdm_groups))
        for layer, port in enumerate(grant.dmrs_ports):
            # Odd ports alternate in frequency, and the upper half of them in time.
            in_frequency = 1 - 2 * (port & np.arange(len(own)) & 1)
            in_time = -1 if port >= 2 * CDM_GROUPS[grant.dmrs_type] and index % 2 else 1
            grid[symbol, groups == grant.cdm_group(port), layer] = own * (in_frequency * in_time)
    return grid


@lru_cache(maxsize=256)
def _sequence(slot: int, symbol: int, identity: int, n_scid: int, length: int) -> np.ndarray:
    initial = (2**17 * (SYMBOLS * slot + symbol + 1) * (2 * identity + 1) + 2 * identity + n_scid) % 2**31
    return ((1 - 2 * gold_bits(initial, 2 * length).astype(np.float32)) * np.float32(np.sqrt(0.5))).view(np.complex64)
