"""Send and receive 5G's uplink, the PUSCH. Needs no GNU Radio."""

from . import receive, transmit

COMMANDS = [transmit, receive]
