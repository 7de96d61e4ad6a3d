"""5G's uplink shared channel, the PUSCH, with CP-OFDM: what a phone sends, and a receiver for coarse ADCs."""

from .carrier import Carrier, modulate
from .grant import Grant
from .pusch import resource_grid
from .receiver import Receiver
from .result import Result

__all__ = ["Carrier", "Grant", "Receiver", "Result", "modulate", "resource_grid"]
