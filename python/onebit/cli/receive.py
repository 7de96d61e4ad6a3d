"""Find the frames of an OFDM link in a recording or a pipe, and write what each user sent."""

import argparse
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from threadpoolctl import threadpool_limits

from ..checks import whole_number
from ..detection.detectors import DETECTORS
from ..experiments.helpers import Helpers
from ..experiments.parallel import cores
from ..files.estimates_file import numbered_writer, numbers_path
from ..files.output import check_outputs, naming, whole_file
from ..files.recordings import Recording, SlotReader
from ..link import Frame, LinkReceiver
from ..link.delivery import Delivery
from ..link.frames import Draft
from ..logs import log
from .shared import console, options, recording_options
from .shared.link_status import print_link_status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FOLDER", type=Path, help="for user0.bin, user1.bin and so on")
    parser.add_argument(
        "--symbols", metavar="FILE", type=Path, help="for soft symbols, (frames, OFDM symbols, data subcarriers, users)"
    )
    parser.add_argument("--detector", choices=DETECTORS, default="likelihood", help="default: likelihood")
    again = "estimate the channel again from each frame's data (default: with likelihood, if a packet fails)"
    parser.add_argument("--use-data", action=argparse.BooleanOptionalAction, help=again)
    live = "the samples a second of a live pipe; frames are shed if the receiver falls behind it"
    parser.add_argument("--live", metavar="RATE", type=float, default=0, help=live)
    parser.add_argument("--workers", type=int, default=0, help="processes (default: one a core, up to 4)")
    options.add_json(parser)
    recording_options.add_input(parser, has_sync=False)


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.output or arguments.symbols):
        raise ValueError("give --output FOLDER for the users' bytes, or --symbols FILE")
    symbol_files = [arguments.symbols, numbers_path(arguments.symbols)] if arguments.symbols else []
    scenario, recording, reader = recording_options.open_input(arguments, [*symbol_files])
    receiver = LinkReceiver(scenario, arguments.detector, arguments.use_data, arguments.live, bool(arguments.output))
    delivery = Delivery(scenario.users, receiver.code.capacity, keeps_messages=False) if receiver.code else None
    with threadpool_limits(1, "blas"), recording_options.ending_on_signals(recording):
        _receive(arguments, recording, reader, receiver, delivery)
        print_link_status(receiver.status.summary() | (delivery.counts() if delivery else {}), arguments.json)
        problems = list(_problems(delivery, receiver))
        for problem in problems:
            log.warning("%s", problem)
        if delivery:
            delivery.log_restarts()
    return int(bool(problems and delivery))


def _receive(
    arguments: argparse.Namespace,
    recording: Recording,
    reader: SlotReader,
    receiver: LinkReceiver,
    delivery: Delivery | None,
) -> None:
    scenario, workers = receiver.scenario, whole_number("--workers", arguments.workers) or min(cores(), 4)
    if len(receiver.framer.groups) > 1:  # each frame depends on those before it
        workers = 1
    with (
        Helpers(partial(_finish, receiver, bool(arguments.symbols)), workers) as helpers,
        ExitStack() as outputs,
        console.progress_bar(recording.length, "sample") as bar,
    ):
        files = _open_files(arguments, scenario.users, recording.paths, outputs) if delivery else []
        shape = scenario.data_symbols, len(scenario.data_tones), scenario.users
        write_symbols = arguments.symbols and outputs.enter_context(
            numbered_writer(arguments.symbols, shape, "symbols")
        )
        for frame in _in_order(helpers, _drafts(receiver, reader.pieces(bar.update))):
            if not receiver.status.add(frame):
                continue
            if write_symbols:
                write_symbols(frame.number, frame.soft[None])
            for user, gap, packet, _ in delivery.add(frame.packets, frame.heard) if delivery else []:
                _append(files[user], gap, packet.payload)
        if not receiver.status.frames.any():
            if receiver.framer.cut:
                raise ValueError(f"only a part of a frame is in {recording}")
            cause = reader.why_no_frame(partial(LinkReceiver, detector="zf"))
            advice = "; check the scenario's pilots and subcarriers, and the antennas' order"
            raise ValueError(f"no frame of this scenario was found in {recording}{cause or advice}")
        for file, gap in zip(files, delivery.finish() if delivery else [], strict=True):
            _append(file, gap, b"")
            file.truncate()


def _open_files(arguments: argparse.Namespace, users: int, inputs: list[Path], outputs: ExitStack) -> list[BinaryIO]:
    arguments.output.mkdir(parents=True, exist_ok=True)
    paths = [arguments.output / f"user{user}.bin" for user in range(users)]
    check_outputs([*paths, arguments.symbols], [*inputs, arguments.scenario])
    outputs.enter_context(naming(arguments.output))
    return [outputs.enter_context(outputs.enter_context(whole_file(path)).open("wb")) for path in paths]


def _append(file: BinaryIO, gap: int, payload: bytes) -> None:
    if gap:
        file.seek(gap, os.SEEK_CUR)  # which reads as zeros
    file.write(payload)


def _drafts(receiver: LinkReceiver, pieces: Iterable[tuple[int, np.ndarray]]) -> Iterator[list[Draft | Frame]]:
    framer, expected = receiver.framer, 0
    for position, samples in pieces:
        if position != expected:
            yield framer.jump(position - expected)
        yield framer.push(samples)
        expected = position + len(samples)
    yield framer.jump(0)


def _in_order(helpers: Helpers, batches: Iterable[list[Draft | Frame]]) -> Iterator[Frame]:
    for batch in filter(None, batches):
        for decoded in helpers.add(batch):
            yield from decoded
    for decoded in helpers.finish():
        yield from decoded


def _finish(receiver: LinkReceiver, keeps_symbols: bool, drafts: list[Draft | Frame]) -> list[Frame]:
    """Symbols that nobody will look at are not worth the way back from a worker."""
    return [
        frame
        if keeps_symbols or frame.failed.any()
        else replace(frame, soft=frame.soft[:0], variance=frame.variance[:0])
        for frame in map(receiver.framer.finish, drafts)
    ]


def _problems(delivery: Delivery | None, receiver: LinkReceiver) -> Iterator[str]:
    losses = list(delivery.losses()) if delivery else []
    yield from receiver.status.absences()
    yield from losses
    framer = receiver.framer
    if (losses or not delivery) and (
        framer.cut or framer.shed or (framer.locks > 1 and not receiver.scenario.free_running)
    ):
        counts = f"cut by a gap or the end: {framer.cut}; shed: {framer.shed}; times out of lock: {framer.locks - 1}"
        yield f"not every frame came whole ({counts})"
