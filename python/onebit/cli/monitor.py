"""Subscribe to a running flowgraph's taps and print NMSE, sum-rate and health. Needs no GNU Radio."""

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack

from .. import checks
from ..files.output import check_outputs
from ..files.scenario_file import load_scenario
from ..files.tables import CsvLog
from ..logs import log
from ..streams.endpoint import DEFAULT_PORTS, MODES
from ..streams.tap_monitor import Measured, TapMonitor
from .shared import console, options
from .shared.live_plot import LivePlot
from .shared.status_lines import StatusLines

EXAMPLE = "monitor --channel 5551 --estimate kalman=5552 --csv log.csv"
POLL_SECONDS = 0.05
QUIET_WAIT_SECONDS = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channel", metavar="ADDRESS", help="the true channel's tap (default: 5551)")
    taps = "one or more estimate taps (default: 5552)"
    parser.add_argument("--estimate", metavar="[LABEL=]ADDRESS", nargs="+", action="extend", help=taps)
    parser.add_argument(
        "--status", metavar="ADDRESS", help="an estimator's status tap, usually 5555; alone, it needs no true channel"
    )
    parser.add_argument("--mode", choices=MODES, default="live", help="the taps' mode (default: live)")
    parser.add_argument("--scenario", metavar="FILE", help="only for senders that do not state shape and SNR")
    options.add_rate(parser)
    parser.add_argument("--window", type=int, default=100, help="slots to average, 0 for all (default: 100)")
    parser.add_argument("--warmup", type=int, default=0, help="first slots to leave out of averages (default: 0)")
    parser.add_argument("--interval", type=float, default=0.5, help="seconds between lines (default: 0.5)")
    parser.add_argument("--timeout", type=float, default=0, help="fail after this many seconds without a slot")
    parser.add_argument("--csv", metavar="FILE", help="write a row for each estimate and slot")
    parser.add_argument("--plot", action="store_true", help="show the taps live in a window")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.csv], [arguments.scenario])
    with ExitStack() as stack:
        status = stack.enter_context(StatusLines(arguments)) if arguments.status else None
        if status and not (arguments.channel or arguments.estimate):
            status.follow()
        else:
            _compare(arguments, status)


def _compare(arguments: argparse.Namespace, status: StatusLines | None) -> None:
    taps = _labelled_taps(arguments.estimate or [str(DEFAULT_PORTS["estimate"])])
    window = LivePlot() if arguments.plot else None
    monitor = TapMonitor(
        arguments.channel or DEFAULT_PORTS["channel"],
        taps,
        arguments.mode,
        load_scenario(arguments.scenario) if arguments.scenario else None,
        combiner=arguments.combiner,
        form=arguments.rate_form,
        window=checks.whole_number("--window", arguments.window),
        warmup=checks.whole_number("--warmup", arguments.warmup),
    )
    with monitor:
        csv = CsvLog(arguments.csv, ["estimate", "slot", "nmse_db", "sum_rate"]) if arguments.csv else None
        next_line = 0.0
        try:
            for measured in _measurements(monitor, arguments.timeout, window, status):
                if window:
                    window.add(measured)
                if csv:
                    csv.append(_csv_rows(measured))
                if time.monotonic() >= next_line:
                    next_line = time.monotonic() + arguments.interval
                    _print_latest(measured, arguments.json)
        finally:
            if status:
                status.print_last()
            _print_summary(monitor, arguments.json)
    if monitor.ended and not monitor.nmse:
        raise ValueError("the stream ended before any slot had come from all the taps")
    if window:
        window.wait_until_closed()


def _labelled_taps(written: list[str]) -> dict[str, str]:
    pairs = [tap.rpartition("=") for tap in written]
    taps = {label or ("estimate" if len(pairs) == 1 else address): address for label, _, address in pairs}
    if len(taps) < len(pairs):
        raise ValueError("two --estimate taps have the same label")
    return taps


def _measurements(
    monitor: TapMonitor, timeout: float, window: LivePlot | None, status: StatusLines | None
) -> Iterator[Measured]:
    latest, has_warned = time.monotonic(), False
    while not monitor.ended and (window is None or window.refresh()):
        if status:
            status.read(0)
        measured = monitor.poll(POLL_SECONDS)
        if measured:
            yield measured
            latest, has_warned = time.monotonic(), False
            continue
        silence = time.monotonic() - latest
        awaited = ", ".join(f"a {tap.mode} tap at {tap.address}" for tap in monitor.awaited)
        if timeout and silence > timeout:
            raise TimeoutError(f"no slot for {timeout:g} s; waiting for {awaited}")
        if silence > QUIET_WAIT_SECONDS and not has_warned:
            log.info("waiting for %s", awaited)
            has_warned = True


def _csv_rows(measured: Measured) -> Iterator[list[object]]:
    for label, error in measured.nmse.items():
        for row, values in enumerate(zip(error.value, measured.rate[label].value, strict=True)):
            yield [label, measured.slot + row, *values]


def _print_latest(measured: Measured, as_json: bool) -> None:
    slot = measured.slot + len(measured.channel) - 1
    figures = {
        label: {"nmse_db": error.average[-1], "sum_rate": measured.rate[label].average[-1]}
        for label, error in measured.nmse.items()
    }
    if as_json:
        console.print_json({"slot": slot, "estimates": figures})
    else:
        parts = (
            f"{label}: NMSE {figure['nmse_db']:6.2f} dB, {figure['sum_rate']:5.2f} bit/s/Hz"
            for label, figure in figures.items()
        )
        print(f"slot {slot:7d}  " + "  |  ".join(parts), flush=True)


def _print_summary(monitor: TapMonitor, as_json: bool) -> None:
    summary = {
        label: {
            "slots": meter.slots,
            "missing": receiver.stream.missing,
            "unpaired": unpaired,
            "rejected": receiver.stream.rejected,
            "nmse_db": meter.mean,
            "sum_rate": monitor.rate[label].mean,
        }
        for (label, meter), receiver, unpaired in zip(
            monitor.nmse.items(), monitor.receivers[1:], monitor.aligner.unpaired[1:], strict=False
        )
    }
    if summary and as_json:
        console.print_json({"summary": summary})
    elif summary:
        console.print_records("estimate", summary)
