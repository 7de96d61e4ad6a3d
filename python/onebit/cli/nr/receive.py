"""Find a cell's slots in a recording or a pipe, and write each grant's blocks."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ...diagnosis.loudest import Loudest
from ...diagnosis.remedies import Trial, simple_remedy
from ...files.array_writer import require_array_suffix
from ...files.cell_file import load_cell
from ...files.estimates_file import numbered_writer, numbers_path
from ...files.output import check_outputs
from ...files.recordings import Corrected, Recording
from ...files.user_files import user_files, user_paths
from ...logs import log
from ...nr import Cell, HeardSlot, StreamReceiver
from ...nr.delivery import Delivery
from ...nr.receiver import DETECTORS
from ...nr.search import REACH, find_slot
from ..shared import console, options, recording_options

EXAMPLE = "nr receive heard.npy --cell examples/cell.yaml --output got"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_cell(parser)
    parser.add_argument("--output", metavar="FOLDER", type=Path, help="for user0.bin, user1.bin and so on")
    channels = "for the channel at each slot's middle, (slots, subcarriers, antennas, layers)"
    parser.add_argument("--channels", metavar="FILE", type=Path, help=channels)
    parser.add_argument("--antennas", type=int, default=0, help="default: the cell's, or the recording's")
    parser.add_argument("--adc-bits", type=int, default=1, help="to which finer samples are quantized (default: 1)")
    parser.add_argument("--detector", choices=DETECTORS, default="likelihood", help="bmmse is the linear baseline")
    sync = "search for the slots; without, the recording starts with the cell's first"
    parser.add_argument("--sync", action=argparse.BooleanOptionalAction, default=True, help=sync)
    options.add_json(parser)
    recording_options.add_recording(parser)


def run(arguments: argparse.Namespace) -> int:
    cell = load_cell(arguments.cell, arguments.antennas)
    recording = Recording(arguments.input, cell.antennas, arguments.axes, arguments.sample_type)
    cell = replace(cell, antennas=recording.notes.antennas)
    arrays = [arguments.channels, numbers_path(arguments.channels)] if arguments.channels else []
    for path in arrays:
        require_array_suffix(path)
    check_outputs(arrays, [arguments.cell])
    stream = _at_the_cells_rate(recording, cell, arguments)
    receiver = StreamReceiver(cell, adc_bits=arguments.adc_bits, detector=arguments.detector)
    if not arguments.sync:
        receiver.align(cell.slot)
    paths = user_paths(arguments.output, len(cell.grants), arrays, [arguments.cell]) if arguments.output else []
    delivery = Delivery(cell)
    with threadpool_limits(1, "blas"), recording_options.ending_on_signals(recording):
        with ExitStack() as outputs:
            append = outputs.enter_context(user_files(paths, recording.is_live))
            write_channel = arguments.channels and outputs.enter_context(
                numbered_writer(arguments.channels, cell.channel_shape, "estimates", recording.is_live)
            )
            for slot in _slots(recording, stream, receiver):
                if write_channel:
                    write_channel(slot.count, cell.estimate(slot.results)[None])
                for user, lost, payload in delivery.add(slot):
                    if paths:
                        append(user, lost * cell.grants[user].size // 8, payload)
        _report(delivery, receiver, arguments.json)
    return int(delivery.lost.any())


def _at_the_cells_rate(recording: Recording, cell: Cell, arguments: argparse.Namespace) -> Corrected:
    corrections = recording_options.corrections(arguments)
    stated, wanted = recording.notes.sample_rate, cell.carrier.sample_rate
    if stated and corrections["oversampling"] == "1" and abs(stated / wanted - 1) > 1e-4:
        log.info("%s is resampled from its %g MS/s to the cell's %g", recording, stated / 1e6, wanted / 1e6)
        corrections["oversampling"] = f"{stated}/{wanted}"
    return Corrected(recording, **corrections)


def _slots(recording: Recording, stream: Corrected, receiver: StreamReceiver) -> Iterator[HeardSlot]:
    """It fails if there is none."""
    cell, has_slots, expected = receiver.cell, False, 0
    loudest = Loudest(2 * REACH * cell.carrier.fft_size)
    with console.progress_bar(recording.length, "sample") as bar:
        for position, samples in stream.pieces(bar.update):
            slots = receiver.jump(position - expected) + receiver.push(samples)
            expected = position + len(samples)
            has_slots |= bool(slots)
            if not has_slots:
                loudest.add(samples)
            yield from slots
    slots = receiver.finish()
    if not (has_slots or slots):
        raise ValueError(f"no slot of this cell was found in {recording}{_why_no_slot(cell, loudest.samples)}")
    yield from slots


def _why_no_slot(cell: Cell, samples: np.ndarray) -> str:
    if len(samples) < cell.length_of(0):
        return f", which has {len(samples):,} samples where a slot has {cell.length_of(0):,}"
    reach = REACH * cell.carrier.fft_size

    def judge(changed: np.ndarray) -> Trial:
        padded = np.pad(np.nan_to_num(changed).astype(np.complex64), [(0, reach), (0, 0)])
        return Trial(any(find_slot(cell, padded[start:][:reach]) for start in range(0, len(changed), reach // 3)))

    if remedy := simple_remedy(samples, judge):
        return f", but there are slots {remedy}"
    return (
        f"; check that it was taken at {cell.carrier.sample_rate / 1e6:g} MS/s and within half a subcarrier of the "
        "centre, or give --oversampling and --shift; then check prbs, first_prb, slots and the DMRS's fields"
    )


def _report(delivery: Delivery, receiver: StreamReceiver, as_json: bool) -> None:
    summary, columns = delivery.summary(), delivery.by_user()
    if as_json:
        console.print_json(summary)
    else:
        console.print_table(["user", *columns], zip(range(len(delivery.good)), *columns.values(), strict=True))
    log.info(
        "the first slot has the number %d, and starts near sample %d",
        summary["first_slot"],
        max(summary["first_sample"], 0),
    )
    if (rest := receiver.position - (delivery.end or 0)) > receiver.cell.carrier.fft_size:
        log.info(
            "no whole slot was heard in the last %s samples; what may have been sent then is not known", f"{rest:,}"
        )
    for sentence in delivery.losses():
        log.warning("%s", sentence)
