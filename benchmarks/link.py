"""The OFDM link of examples/link.yaml, from samples to bytes."""

import io
import os
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, onebit

from onebit import LinkReceiver, Scenario, example_path, load_scenario, transmit_bytes
from onebit.cli import main
from onebit.experiments.link_trial import through_radios
from onebit.experiments.throughput import TRAFFIC, link_rate, link_rates, link_signal
from onebit.experiments.workers import Workers
from onebit.logs import log

from .stock import stock_receiver_seconds
from .timing import Row, at_least, at_most, duration, percentiles, race, seconds

LINK_FILE = example_path("link.yaml")
LINK = load_scenario(LINK_FILE)
FREE = load_scenario(example_path("free_running.yaml"))
SHORT, LONG = 100, 1600  # frames; their difference leaves the start-up out
SIZES = {(8, 2): 128, (16, 4): 256, (32, 4): 256, (64, 8): 512}  # antennas and users: pilots


def measure() -> Iterator[Row]:
    signal = link_signal(LINK, LONG)
    log.disabled = True  # the short file ends in mid-message
    with tempfile.TemporaryDirectory() as name:
        for frames in (SHORT, LONG):
            signal[: frames * LINK.frame_length + 16].tofile(f"{name}/{frames}.cf32")
        yield from _against_stock(Path(name))
    yield from _traffic()
    yield _misconfigured_sender()
    yield from _two_cores()
    yield from _scaling()
    yield _delay(signal)
    for (antennas, users), pilots in SIZES.items():
        for bits in (1, 3) if antennas < 64 else (1,):
            scenario = LINK.replace(antennas=antennas, users=users, pilots=pilots, adc_bits=bits)
            rates = [min(link_rates(scenario, detector).values()) / 1e6 for detector in ("zf", "likelihood")]
            steady = [link_rate(scenario, detector) / 1e6 for detector in ("zf", "likelihood")]
            yield Row(
                f"one core, {antennas} x {users}, {bits}-bit ADCs",
                "{:.3g} MS/s with `zf`, {:.3g} with `likelihood`; if steady, {:.3g} and {:.3g}".format(*rates, *steady),
            )


def _clocks() -> np.ndarray:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.process_time() + children.ru_utime + children.ru_stime, time.perf_counter()])


def _spent(receive: Callable[[int], None]) -> np.ndarray:
    """Processor and elapsed seconds, for the short file and for the long one."""
    marks = [_clocks()]
    for frames in (SHORT, LONG):
        receive(frames)
        marks.append(_clocks())
    return np.diff(marks, axis=0)


def _command(folder: Path, detector: str, workers: int, frames: int) -> None:
    words = f"receive {folder}/{frames}.cf32 --scenario {LINK_FILE} --output {folder}/{detector}{workers}"
    with redirect_stdout(io.StringIO()):
        main([*words.split(), f"--detector={detector}", f"--workers={workers}"])


def _flowgraph(folder: Path, detector: str, frames: int) -> None:
    graph, source = gr.top_block(), blocks.file_source(8 * LINK.antennas, f"{folder}/{frames}.cf32")
    receiver = onebit.uplink_receiver(LINK, detector, workers=1)
    graph.connect(source, receiver)
    onebit.run(graph)
    assert receiver.summary()["packets_good"].min() > 0.9 * frames


def _on_one_core(action: Callable[[], float]) -> float:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        return action()
    finally:
        os.sched_setaffinity(0, cores)


def _against_stock(folder: Path) -> Iterator[Row]:
    for detector, limit in ("zf", 1.5), ("likelihood", 5):
        ways = [partial(_command, folder, detector, workers) for workers in (1, 2)] + [
            partial(_flowgraph, folder, detector)
        ]
        turns, stock = [], np.inf
        for _ in range(5):  # the best of each, since other work on the machine only ever adds time
            turns.append(list(map(_spent, ways)))
            stock = min(stock, _on_one_core(stock_receiver_seconds))  # its many threads cost it least there
        one, two, flowgraph = np.diff(np.min(turns, axis=0), axis=1)[:, 0] / ((LONG - SHORT) * LINK.frame_length)
        detail = f"{duration(one[0])} a sample, against {duration(stock)}"
        yield at_most(f"`receive` with `{detector}`, in stock `ofdm_rx` receivers", one[0] / stock, limit, detail)
        yield at_most(
            "the same as a flowgraph, against the command", flowgraph[0] / one[0], 1.3, duration(flowgraph[0])
        )
        files = [[path.read_bytes() for path in sorted((folder / f"{detector}{count}").iterdir())] for count in (1, 2)]
        row = at_least("the command on two cores, against one", one[1] / two[1], 1.6, f"{1e-6 / two[1]:.2f} MS/s")
        yield row._replace(met=row.met and files[0] == files[1])


def _traffic() -> Iterator[Row]:
    for users, scenario in ("two free users", FREE), ("two users together", LINK):
        turns = [
            [*(1 / rate for rate in link_rates(scenario, "likelihood").values()), _on_one_core(stock_receiver_seconds)]
            for _ in range(5)
        ]
        *ours, stock = np.min(turns, axis=0)
        for kind, cost in zip(TRAFFIC, ours, strict=True):
            limit = 1 if kind == "an empty band" else 3
            yield at_most(
                f"{users}, {kind}, in stock `ofdm_rx` receivers", cost / stock, limit, f"{1e-6 / cost:.2f} MS/s"
            )


def _misconfigured_sender() -> Row:
    def signal(code_rate: float) -> np.ndarray:
        sent = [transmit_bytes([bytes(60_000)] * 2, FREE.replace(code_rate=rate)) for rate in (0.5, code_rate)]
        frames = [own[256:][: 200 * FREE.frame_length, user] for user, own in enumerate(sent)]
        return through_radios(np.column_stack(frames), FREE)

    right, wrong = race(*(partial(_receive, FREE, signal(rate)) for rate in (0.5, 0.57)), rounds=3)
    return at_most("200 frames beside a sender with another code, against none", wrong / right, 2, duration(wrong))


def _receive(scenario: Scenario, samples: np.ndarray, workers: int = 1) -> None:
    receiver = LinkReceiver(scenario, decodes=True)
    with Workers(workers) as others:
        receiver.set_workers(others.map if workers > 1 else map)
        for _ in receiver.receive((start, samples[start : start + 2**16]) for start in range(0, len(samples), 2**16)):
            pass


def _two_cores() -> Iterator[Row]:
    """Five antennas are a KrakenSDR's."""
    scenario = FREE.replace(antennas=5)
    for kind in TRAFFIC:
        samples = link_signal(scenario, 600, kind)
        turns = [[seconds(partial(_receive, scenario, samples, workers)) for workers in (1, 2)] for _ in range(3)]
        one, two = len(samples) / np.min(turns, axis=0) / 1e6
        measured = f"{two:.2f} MS/s, and {one:.2f} on one"
        yield Row(f"two free users on five antennas, {kind}, on two cores", measured, "2 MS/s", two >= 2)


def _scaling() -> Iterator[Row]:
    for detector in ("likelihood", "zf"):
        small, large = (link_rate(LINK.replace(antennas=antennas), detector) for antennas in (8, 80))
        yield at_most(f"`{detector}` with 80 antennas, its cost against 8", small / large, 10, duration(1 / large))


def _delay(signal: np.ndarray) -> Row:
    (reading, feed), (results, writing), graph = os.pipe(), os.pipe(), gr.top_block()
    source, sink = blocks.file_descriptor_source(8 * LINK.antennas, reading), blocks.file_descriptor_sink(1, writing)
    graph.connect(source, onebit.uplink_receiver(LINK), sink)
    graph.start()
    delays, capacity = [], onebit.PacketCode(LINK).capacity
    with os.fdopen(feed, "wb") as samples, os.fdopen(results, "rb") as packets:
        samples.write(signal[: 20 * LINK.frame_length + 16])
        samples.flush()
        packets.read(20 * capacity)
        for frame in signal[20 * LINK.frame_length + 16 :][: 300 * LINK.frame_length].reshape(300, -1):
            samples.write(frame)
            samples.flush()
            start = time.perf_counter()
            packets.read(capacity)
            delays.append(time.perf_counter() - start)
    onebit.wait(graph)
    return Row("from a frame's last sample to its packet, in a flowgraph with `likelihood`", percentiles(delays))
