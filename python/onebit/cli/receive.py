"""Find the frames of an OFDM link in a recording or a pipe, and write what each user sent."""

import argparse
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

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
from ..link.packet_code import PacketCode
from ..link.packets import Packet
from ..logs import log
from .shared import console, options, recording_options
from .shared.link_status import print_link_status

Decoded = list[tuple[Frame, list[Packet | None]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FOLDER", type=Path, help="for user0.bin, user1.bin and so on")
    parser.add_argument(
        "--symbols", metavar="FILE", type=Path, help="for soft symbols, (frames, OFDM symbols, data subcarriers, users)"
    )
    parser.add_argument("--detector", choices=DETECTORS, default="likelihood", help="default: likelihood")
    again = "estimate the channel again from each frame's data (default: with likelihood, if a packet is at risk)"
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
    receiver = LinkReceiver(scenario, arguments.detector, arguments.use_data, arguments.live)
    code = PacketCode(scenario) if arguments.output else None
    delivery = Delivery(scenario.users, code.capacity if code else 1, keeps_messages=False)
    with threadpool_limits(1, "blas"), recording_options.ending_on_signals(recording):
        _receive(arguments, recording, reader, receiver, code, delivery)
        print_link_status(receiver.status.summary() | (delivery.counts() if code else {}), arguments.json)
        problems = list(_problems(delivery if code else None, receiver))
        for problem in problems:
            log.warning("%s", problem)
    return int(bool(problems and code))


def _receive(
    arguments: argparse.Namespace,
    recording: Recording,
    reader: SlotReader,
    receiver: LinkReceiver,
    code: Any,
    delivery: Delivery,
) -> None:
    scenario, workers = receiver.scenario, whole_number("--workers", arguments.workers) or min(cores(), 4)
    with (
        Helpers(partial(_decode, receiver, code, bool(arguments.symbols)), workers) as helpers,
        ExitStack() as outputs,
        console.progress_bar(recording.length, "sample") as bar,
    ):
        files = _open_files(arguments, scenario.users, recording.paths, outputs) if code else []
        shape = scenario.data_symbols, len(scenario.data_tones), scenario.users
        write_symbols = arguments.symbols and outputs.enter_context(
            numbered_writer(arguments.symbols, shape, "symbols")
        )
        for frame, packets in _in_order(helpers, _drafts(receiver, reader.pieces(bar.update))):
            receiver.status.add(frame)
            if write_symbols:
                write_symbols(frame.number, frame.soft[None])
            for user, gap, packet, _ in delivery.add(packets, (frame.promised_sinr > 1).tolist()):
                _append(files[user], gap, packet.payload)
        if not receiver.status.frames.any():
            if receiver.framer.cut:
                raise ValueError(f"only a part of a frame is in {recording}")
            cause = reader.why_no_frame(partial(LinkReceiver, detector="zf"))
            advice = "; check the scenario's pilots and subcarriers, and the antennas' order"
            raise ValueError(f"no frame of this scenario was found in {recording}{cause or advice}")
        for file, gap in zip(files, delivery.finish(), strict=False):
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


def _drafts(receiver: LinkReceiver, pieces: Iterable[tuple[int, np.ndarray]]) -> Iterator[list[Draft]]:
    framer, expected = receiver.framer, 0
    for position, samples in pieces:
        if position != expected:
            yield framer.jump(position - expected)
        yield framer.push(samples)
        expected = position + len(samples)
    yield framer.jump(0)


def _in_order(helpers: Helpers, batches: Iterable[list[Draft]]) -> Iterator[tuple[Frame, list[Packet | None]]]:
    for batch in filter(None, batches):
        for decoded in helpers.add(batch):
            yield from decoded
    for decoded in helpers.finish():
        yield from decoded


def _decode(receiver: LinkReceiver, code: Any, keeps_symbols: bool, drafts: list[Draft]) -> Decoded:
    decoded = []
    for frame in map(receiver.demodulator.finish, drafts):
        heard = enumerate(frame.heard if code else [])
        packets = [
            code.decode(frame.soft_bits(receiver.scenario, user), user) if is_heard else None
            for user, is_heard in heard
        ]
        decoded.append(
            (replace(frame, soft=frame.soft if keeps_symbols else frame.soft[:0], variance=frame.variance[:0]), packets)
        )
    return decoded


def _problems(delivery: Delivery | None, receiver: LinkReceiver) -> Iterator[str]:
    lost_any = False
    for user, frames in enumerate(receiver.status.frames):
        packets = delivery and delivery.users[user]
        if not frames:
            yield f"user {user} was never heard"
        elif packets and not packets.good:
            causes = "the SINR is too low, or the sender's modulation, subcarriers or data_symbols differ"
            yield f"user {user} was heard in {frames} frames, but none held a packet: {causes}"
        elif packets and packets.lost:
            lost_any = True
            yield f"user {user} lost {packets.lost} of {packets.good + packets.lost} packets, which are left as zeros"
        if packets and packets.restarts:
            log.warning(
                "user %d began again (restarts: %d); its file holds one message after the other", user, packets.restarts
            )
    framer = receiver.framer
    if (lost_any or not delivery) and (framer.cut or framer.shed or framer.locks > 1):
        counts = f"cut by a gap or the end: {framer.cut}; shed: {framer.shed}; times out of lock: {framer.locks - 1}"
        yield f"not every frame came whole ({counts})"
