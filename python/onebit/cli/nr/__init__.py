"""Send and receive 5G's uplink, the PUSCH. Needs no GNU Radio."""

from . import receive, transmit

EXAMPLE = "nr receive heard.npy --cell examples/cell.yaml --output got"
COMMANDS = [transmit, receive]
