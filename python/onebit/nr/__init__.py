"""5G's uplink shared channel, the PUSCH, with CP-OFDM: what a phone sends, and a receiver for coarse ADCs."""

from .air import Air
from .carrier import Carrier, modulate
from .cell import Cell
from .grant import Grant
from .pusch import resource_grid
from .receiver import Receiver
from .result import Result
from .stream import HeardSlot, StreamReceiver

__all__ = [
    "Air",
    "Carrier",
    "Cell",
    "Grant",
    "HeardSlot",
    "Receiver",
    "Result",
    "StreamReceiver",
    "modulate",
    "resource_grid",
]
