"""Turn one file for each of a cell's grants into the samples of its slots."""

import argparse
from contextlib import ExitStack

from ...files.cell_file import load_cell
from ...nr.transmitter import slots_needed, transmission
from ..shared import options, sending

EXAMPLE = "nr transmit a.txt b.txt --cell examples/cell.yaml --output sent.npy"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_cell(parser)
    sending.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    cell = load_cell(arguments.cell)
    rate = cell.carrier.sample_rate
    output = sending.Sending(arguments, [grant.layers for grant in cell.grants], arguments.cell, rate)
    with ExitStack() as stack:
        files, sizes = zip(*output.open_files(stack), strict=True)
        slots = slots_needed(cell, sizes)
        blocks = " and ".join(str(size // 8) for size in dict.fromkeys(grant.size for grant in cell.grants))
        output.write(
            transmission(cell, files, slots),
            round(slots * rate / 100 / cell.carrier.slots_per_frame),
            f"{slots} slot{'s' * (slots > 1)} at {rate / 1e6:g} MS/s, with blocks of {blocks} bytes",
        )
