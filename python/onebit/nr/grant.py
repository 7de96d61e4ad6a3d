"""What one user sends in a slot of the PUSCH."""

from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .. import checks
from .block_size import SCHEMES, block_size
from .carrier import MOST_PRBS, PRB, SYMBOLS, Carrier

MOST_LAYERS = 4
MOST_SLOTS = 80  # of a radio frame
MODULATIONS = {2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}
CDM_GROUPS = {1: 2, 2: 3}  # by the type of DMRS; each has two ports, or four with a length of 2
LEFT_OUT = (
    "transform precoding (DFT-s-OFDM)",
    "frequency hopping",
    "control bits on the PUSCH (UCI)",
    "PT-RS",
    "precoding by a codebook",
    "retransmissions (a redundancy version other than 0)",
)


@dataclass(frozen=True, kw_only=True)
class Grant:
    """The names are the fields of 3GPP TS 38.211 and 38.214 in plain words.

    `transform_precoding`, `hopping`, `control_bits`, `ptrs`, `codebook` and `redundancy_version` are refused if set.

    Attributes:
        prbs, first_prb: the resource blocks.
        rnti: names the user, also from slot to slot.
        mcs, mcs_table: the modulation and coding scheme, in table 1, 2 (up to 256-QAM) or 3 (low rates).
        symbols, first_symbol: of the slot; by default all from the first on.
        scrambling_id: the data's, which is the cell's identity unless it is configured.
        dmrs_symbols: all that hold DMRS, counted from the slot's start; by default 2 and 11, or 2, 3, 10 and 11.
        dmrs_ports: one for each layer, counted from 0.
        dmrs_type, dmrs_length: 1 or 2 each.
        cdm_groups: those that hold no data in a DMRS symbol.
        dmrs_id, n_scid: scramble the DMRS. The identity is by default the data's.
        slots: the numbers of those in each radio frame in which it holds; by default all.
    """

    prbs: int
    first_prb: int = 0
    rnti: int = 1
    mcs: int = 0
    mcs_table: int = 1
    first_symbol: int = 0
    symbols: int = 0
    scrambling_id: int = 0
    dmrs_symbols: Sequence[int] = ()
    dmrs_ports: Sequence[int] = (0,)
    dmrs_type: int = 1
    dmrs_length: int = 1
    cdm_groups: int = 2
    dmrs_id: Any = None
    n_scid: int = 0
    slots: Sequence[int] = ()
    transform_precoding: InitVar[Any] = None
    hopping: InitVar[Any] = None
    control_bits: InitVar[Any] = None
    ptrs: InitVar[Any] = None
    codebook: InitVar[Any] = None
    redundancy_version: InitVar[Any] = None

    def __post_init__(self, *left_out: Any) -> None:
        for what, value in zip(LEFT_OUT, left_out, strict=True):
            if np.any(value):
                raise ValueError(f"gr-onebit does not do {what}")
        self._settle("prbs", 1, MOST_PRBS)
        self._settle("first_prb", 0, MOST_PRBS - 1)
        self._settle("rnti", 0, 2**16 - 1)
        self._settle("mcs_table", 1, len(SCHEMES))
        if len(SCHEMES[self.mcs_table]) <= checks.whole_number("mcs", self.mcs) < 32:
            raise ValueError(
                f"mcs {self.mcs} of table {self.mcs_table} is for retransmissions, which gr-onebit does not do"
            )
        self._settle("mcs", 0, len(SCHEMES[self.mcs_table]) - 1)
        self._settle("first_symbol", 0, SYMBOLS - 1)
        vars(self)["symbols"] = self.symbols or SYMBOLS - self.first_symbol
        self._settle("symbols", 1, SYMBOLS - self.first_symbol)
        self._settle("scrambling_id", 0, 1023)
        vars(self)["slots"] = tuple(sorted(_different("slots", self.slots, MOST_SLOTS)))
        self._settle_dmrs()
        if not self.is_data.any():
            raise ValueError("the DMRS leave the grant no element for data; raise symbols, or lower cdm_groups")

    def _settle(self, name: str, low: int, high: int) -> None:
        vars(self)[name] = checks.whole_number(name, getattr(self, name), low, high)

    def _settle_dmrs(self) -> None:
        self._settle("dmrs_type", 1, 2)
        self._settle("dmrs_length", 1, 2)
        self._settle("cdm_groups", 1, CDM_GROUPS[self.dmrs_type])
        self._settle("n_scid", 0, 1)
        vars(self)["dmrs_id"] = self.scrambling_id if self.dmrs_id is None else self.dmrs_id
        self._settle("dmrs_id", 0, 2**16 - 1)
        usual = (2, 11) if self.dmrs_length == 1 else (2, 3, 10, 11)
        symbols = tuple(sorted(_different("dmrs_symbols", self.dmrs_symbols, SYMBOLS))) or usual
        ports = _different("dmrs_ports", self.dmrs_ports, 2 * CDM_GROUPS[self.dmrs_type] * self.dmrs_length)
        vars(self).update(dmrs_symbols=symbols, dmrs_ports=ports)
        if outside := [symbol for symbol in symbols if symbol not in self.symbol_range]:
            span = f"symbols {self.first_symbol} to {self.symbol_range[-1]}"
            raise ValueError(f"dmrs_symbols has {outside[0]}, which is outside the allocation of {span}")
        if self.dmrs_length == 2 and tuple(symbol + 1 for symbol in symbols[::2]) != symbols[1::2]:
            raise ValueError(
                f"with a dmrs_length of 2, dmrs_symbols must list pairs of neighbours, not {list(symbols)}"
            )
        if not 1 <= len(ports) <= MOST_LAYERS:
            raise ValueError(f"dmrs_ports must list one port for each of 1 to {MOST_LAYERS} layers, not {len(ports)}")
        if (group := max(map(self.cdm_group, ports))) >= self.cdm_groups:
            raise ValueError(
                f"dmrs_ports {list(ports)} reach CDM group {group}, so cdm_groups must be at least {group + 1}"
            )

    @property
    def layers(self) -> int:
        return len(self.dmrs_ports)

    @property
    def bits_per_symbol(self) -> int:
        return SCHEMES[self.mcs_table][self.mcs][0]

    @property
    def modulation(self) -> str:
        return MODULATIONS[self.bits_per_symbol]

    @property
    def code_rate(self) -> float:
        """The target rate of its MCS."""
        return float(SCHEMES[self.mcs_table][self.mcs][1])

    @cached_property
    def size(self) -> int:
        """The transport block's bits."""
        return block_size(int(self.is_data.sum()), self.prbs, self.layers, *SCHEMES[self.mcs_table][self.mcs])

    @property
    def coded_size(self) -> int:
        """The bits that are sent."""
        return int(self.is_data.sum()) * self.prbs * self.layers * self.bits_per_symbol

    @property
    def subcarriers(self) -> slice:
        """Of the carrier's."""
        return slice(PRB * self.first_prb, PRB * (self.first_prb + self.prbs))

    @property
    def symbol_range(self) -> range:
        return range(self.first_symbol, self.first_symbol + self.symbols)

    @cached_property
    def is_data(self) -> np.ndarray:
        """(14, 12), in each of its PRBs."""
        is_data = np.zeros((SYMBOLS, PRB), bool)
        is_data[self.symbol_range] = True
        is_data[list(self.dmrs_symbols)] = self.cdm_group_by_subcarrier >= self.cdm_groups
        return checks.read_only(is_data)

    @property
    def cdm_group_by_subcarrier(self) -> np.ndarray:
        """In a PRB: type 1 has two combs, and type 2 three sets of pairs (TS 38.211, 6.4.1.1.3)."""
        return np.arange(PRB) % 2 if self.dmrs_type == 1 else np.arange(PRB) // 2 % 3

    def holds_in(self, slot: int) -> bool:
        return not self.slots or slot in self.slots

    def cdm_group(self, port: int) -> int:
        return port // 2 % CDM_GROUPS[self.dmrs_type]


def _different(name: str, values: Any, count: int) -> tuple[int, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of whole numbers, not {values!r}")
    numbers = tuple(checks.whole_number(f"each of {name}", value, 0, count - 1) for value in values)
    if len(set(numbers)) < len(numbers):
        raise ValueError(f"{name} must not hold a number twice, as {list(numbers)} does")
    return numbers


def require_grants(carrier: Carrier, grants: Any, slot: int) -> tuple[Grant, ...]:
    """Those of one slot, which a receiver must be able to tell apart."""
    if not isinstance(grants, Sequence) or not all(isinstance(grant, Grant) for grant in grants):
        raise TypeError("grants must be a list of nr.Grant")
    for grant in grants:
        if grant.first_prb + grant.prbs > carrier.prbs:
            span = f"PRBs {grant.first_prb} to {grant.first_prb + grant.prbs - 1}"
            raise ValueError(f"the grant of RNTI {grant.rnti} has {span}, but the carrier has only {carrier.prbs} PRBs")
        if not grant.holds_in(slot):
            raise ValueError(f"the grant of RNTI {grant.rnti} holds in the slots {list(grant.slots)}, not in {slot}")
    for one, other in combinations(grants, 2):
        prb = max(one.first_prb, other.first_prb)
        shares_prbs = prb < min(one.first_prb + one.prbs, other.first_prb + other.prbs)
        ports = set(one.dmrs_ports) & set(other.dmrs_ports)
        if shares_prbs and ports and set(one.dmrs_symbols) & set(other.dmrs_symbols):
            raise ValueError(f"RNTIs {one.rnti} and {other.rnti} are both on DMRS port {min(ports)} in PRB {prb}")
    return tuple(grants)
