"""Find the frames of an OFDM link in a recording or a pipe, and write what each user sent."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ..checks import real_number, whole_number
from ..detection.detectors import DETECTORS
from ..experiments.workers import Workers, worker_count
from ..files.array_writer import require_array_suffix
from ..files.estimates_file import numbered_writer, numbers_path
from ..files.recordings import Recording, SlotReader
from ..files.user_files import user_files, user_paths
from ..link import LinkReceiver
from ..link.delivery import Delivery
from ..link.receiver import require_link
from ..logs import log
from .shared import console, options, recording_options
from .shared.link_status import print_link_status

EXAMPLE = "receive heard.npy --scenario examples/link.yaml --output got"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FOLDER", type=Path, help="for user0.bin, user1.bin and so on")
    parser.add_argument(
        "--symbols", metavar="FILE", type=Path, help="for soft symbols, (frames, OFDM symbols, data subcarriers, users)"
    )
    channels = "for the channel estimates, (frames, taps, antennas, users)"
    parser.add_argument("--channels", metavar="FILE", type=Path, help=channels)
    options.add_method(parser, "detector", DETECTORS, "likelihood")
    again = "estimate the channel again from each frame's data (default: with likelihood, if a packet fails)"
    parser.add_argument("--use-data", action=argparse.BooleanOptionalAction, help=again)
    live = "the samples a second of a live pipe; frames are shed if the receiver falls behind it"
    parser.add_argument("--live", metavar="RATE", type=float, default=0, help=live)
    parser.add_argument("--workers", type=int, default=0, help="processes (default: one a core, up to 4)")
    options.add_json(parser)
    recording_options.add_input(parser, has_sync=False)


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.output or arguments.symbols or arguments.channels):
        raise ValueError("give --output FOLDER for the users' bytes, --symbols FILE, or --channels FILE")
    arrays = [path for path in (arguments.symbols, arguments.channels) if path]
    for path in arrays:
        require_array_suffix(path)
    whole_number("--workers", arguments.workers)
    real_number("--live", arguments.live, 0)
    scenario, recording, reader = recording_options.open_input(arguments, [*arrays, *map(numbers_path, arrays)])
    recording_options.warn_of_idle_keys(arguments, scenario, ["link"])
    require_link(scenario)
    paths = user_paths(arguments.output, scenario.users, arrays, [arguments.scenario]) if arguments.output else []
    with console.stdout_to_stderr():
        receiver = LinkReceiver(scenario, arguments.detector, arguments.use_data, arguments.live, bool(paths))
    delivery = Delivery(scenario.users, receiver.code.capacity, keeps_messages=False) if receiver.code else None
    with threadpool_limits(1, "blas"), recording_options.ending_on_signals(recording):
        with console.stdout_to_stderr():
            _receive(arguments, recording, reader, receiver, delivery, paths)
        summary = receiver.status.summary()
        print_link_status(delivery.with_status(summary) if delivery else summary, arguments.json)
        problems = list(_problems(delivery, receiver))
        for sentence in [*problems, *_remarks(delivery, receiver)]:
            log.warning("%s", sentence)
    return int(bool(problems and delivery))


def _receive(
    arguments: argparse.Namespace,
    recording: Recording,
    reader: SlotReader,
    receiver: LinkReceiver,
    delivery: Delivery | None,
    paths: list[Path],
) -> None:
    scenario = receiver.scenario
    count, is_live = worker_count(arguments.workers), recording.is_live
    with (
        Workers(count) as workers,
        ExitStack() as outputs,
        console.progress_bar(recording.length, "sample") as bar,
    ):
        if count > 1:
            receiver.set_workers(workers.map)
        append = outputs.enter_context(user_files(paths, is_live))
        shape = scenario.data_symbols, len(scenario.data_tones), scenario.users
        write_symbols = arguments.symbols and outputs.enter_context(
            numbered_writer(arguments.symbols, shape, "symbols", is_live)
        )
        shape = scenario.taps, scenario.antennas, scenario.users
        write_taps = arguments.channels and outputs.enter_context(
            numbered_writer(arguments.channels, shape, "estimates", is_live)
        )
        for frame in receiver.receive(reader.pieces(bar.update)):
            if write_symbols:
                write_symbols(frame.number, frame.soft[None])
            if write_taps:
                write_taps(frame.number, (frame.taps * frame.unit[:, None])[None].astype(np.complex64))
            for user, gap, packet, _ in delivery.add(frame.packets, frame.heard) if delivery else []:
                append(user, gap, packet.payload)
        if not receiver.status.frames.any():
            raise ValueError(_why_no_frame(recording, receiver))
        for user, gap in enumerate(delivery.finish(receiver.status.progress.were_cut) if delivery else []):
            append(user, gap, b"")


def _why_no_frame(recording: Recording, receiver: LinkReceiver) -> str:
    if receiver.status.progress.cut:
        return f"only a part of a frame is in {recording}"
    if receiver.status.short_frames:
        return f"the {receiver.status.short_frames} frames in {recording} are all shorter than data_symbols says"
    return f"no frame of this scenario was found in {recording}{receiver.why_no_frame()}"


def _problems(delivery: Delivery | None, receiver: LinkReceiver) -> Iterator[str]:
    losses = list(delivery.losses()) if delivery else []
    yield from receiver.status.absences()
    yield from losses
    progress = receiver.status.progress
    if (losses or not delivery) and (
        progress.cut or progress.shed or (progress.locks > 1 and not receiver.scenario.free_running)
    ):
        counts = (
            f"cut by a gap or the end: {progress.cut}; shed: {progress.shed}; times out of lock: {progress.locks - 1}"
        )
        yield f"not every frame came whole ({counts})"


def _remarks(delivery: Delivery | None, receiver: LinkReceiver) -> Iterator[str]:
    status = receiver.status
    if delivery is None:
        return
    yield from delivery.remarks()
    for user, packets in enumerate(delivery.users):
        if status.frames[user] and not status.heard[user] and packets.may_go_on:
            silence = f"the last {status.silences[user]:,} samples"
            yield f"user {user} was not heard in {silence}; what it may have sent then is not known"
