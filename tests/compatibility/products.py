"""Files, messages and numbers, made through the first release's interface so that every release can make them."""

import contextlib
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import zmq
from onebit.io.layout import Layout
from onebit.io.recordings import Notes, recording_writer
from onebit.io.sender import Sender

import onebit
from onebit import Scenario, Uplink, decibels, make_estimator, nmse
from onebit.cli import main

PLAIN = Scenario(4, 2, 4, [0, -3], 0.97, 0.6, data_symbols=2)
ANY_PILOTS = np.array([[1, 1j], [0.5, -1], [-1j, 0.7 + 0.2j]])
SCENARIOS = {
    "plain": PLAIN,
    "matrices": PLAIN.replace(pilots=ANY_PILOTS, correlation=PLAIN.covariance, preamble=ANY_PILOTS[::-1]),
    "thresholds": PLAIN.replace(pilot_rotation=True, dither=0.5, threshold_bits=4, feedback_delay=1),
    "radio": PLAIN.replace(pilots=8, preamble=16, pilot_cover=True, phase_tracking="free", modulation="16qam"),
    "jakes": PLAIN.replace(speed_kmh=[3, 5], carrier_hz=3.5e9, slot_interval=1e-3, fading="jakes", angular_spread=9),
    "rician": PLAIN.replace(autocorrelation=[0.9, 0.7], rician_k=[2, 0], angles=[0.5, 2]),
}
RECORDINGS = [".sigmf-meta", ".sigmf", ".cf32", ".bits", ".npy", ".npz", ".mat"]
ESTIMATES = [".npy", ".npz", ".mat"]
STREAMS = ["samples", "channel", "estimate", "metric", "symbols", "status"]
PIECES = {0: slice(0, 20), 33: slice(33, 60)}  # a gap that begins and ends inside a slot
SWEEP = """scenario: plain.yaml
grid:
  snr_db: [-5, 5]
estimators: [blmmse, kalman]
slots: 12
trials: 3
"""
TRACKED = [
    Scenario(16, 2, 8, -5, 0.9881, 0.6),
    Scenario(16, 2, 8, 10, 0.9881, 0.6),
    Scenario(8, 2, ANY_PILOTS, 0, 0.97, 0.6),
    Scenario(16, 2, 8, 10, 0.9881, dither=0.5, pilot_rotation=True),
]
EXAMPLES = {
    "headless_tracking": ["--slots=100", "--channel-tap=*", "--estimate-tap=*"],
    "embedded_blocks": [],
    "channel_replay": ["--antennas=4", "--users=2"],
}


def recorded_stream():
    return Uplink(PLAIN, 1).draw(10).samples.reshape(-1, PLAIN.antennas)


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(line.split()) == 0, line
    return printed.getvalue()


@contextlib.contextmanager
def working_in(folder):
    """For running commands, which also take over SIGTERM."""
    before = Path.cwd()
    handler = signal.getsignal(signal.SIGTERM)
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    try:
        yield folder
    finally:
        os.chdir(before)
        signal.signal(signal.SIGTERM, handler)


def write_files():
    """One of every stored file, in the current folder."""
    for name, scenario in SCENARIOS.items():
        onebit.save_scenario(scenario, f"{name}.yaml")
    for suffix in RECORDINGS:
        with recording_writer(f"capture{suffix}", Notes(PLAIN.antennas, PLAIN, True, 1e6)) as write:
            for position, rows in PIECES.items():
                write(position, recorded_stream()[rows])
    for suffix in ESTIMATES:
        command(f"estimate capture.cf32 --output estimates{suffix}")
    Path("sweep.yaml").write_text(SWEEP)
    command("sweep sweep.yaml --workers 1 --plot=")


def slots_of(kind):
    layout = Layout.of(kind, PLAIN, 3)
    values = np.arange(2 * layout.slot_bytes // 4, dtype=np.float32) / 8 - 1
    return layout, values.view(layout.dtype).reshape(2, *layout.shape)


def messages():
    """What a lossless sender of each stream puts on the wire for slots 5 and 6, then its end mark; in hexadecimal."""
    sent = {}
    for kind in STREAMS:
        layout, data = slots_of(kind)
        with Sender(layout, "*", "lossless") as sender, zmq.Context() as context, context.socket(zmq.PULL) as pull:
            pull.rcvtimeo, pull.linger = 20_000, 0
            pull.connect(sender.address)
            assert sender.ready(20) and sender.send(5, data, PLAIN.snr_db) and sender.end(20)
            sent[kind] = [pull.recv().hex(), pull.recv().hex()]
    return sent


def seeded_numbers():
    numbers = {}
    for name, scenario in SCENARIOS.items():
        drawn = Uplink(scenario, 7).draw(6)
        bits = onebit.quantize(onebit.dithered(drawn.samples, scenario))
        found = drawn._asdict() | {"bits": bits, "frames": onebit.Transmitters(scenario, 7).frames(2)}
        for method in ("ls", "blmmse", "kalman", "unquantized"):
            estimator = make_estimator(method, scenario)
            found[method] = estimator.process(drawn.samples if method == "unquantized" else bits)
            found[f"{method} predicted"] = estimator.predicted_by_slot
        for method in ("zf", "mrc", "bmmse"):
            found[method] = onebit.detect(bits, found["kalman"], scenario, method)
        for form in ("paper", "exact"):
            found[f"{form} rate"] = onebit.achievable_rate(found["kalman"], drawn.channel, scenario.snr_db, form=form)
        numbers |= {f"{name} {key}": found[key] for key in found}
    return numbers | {"bound": np.array(onebit.nmse_bound(PLAIN))}


def tracking_errors():
    """NMSE in dB of the estimators that may only get more accurate."""
    errors = {}
    for index, scenario in enumerate(TRACKED):
        drawn = Uplink(scenario, 7).draw(1000)
        for method in ("bayes", "auto"):
            estimates = make_estimator(method, scenario).process(onebit.dithered(drawn.samples, scenario))
            errors[f"{method} {index}"] = round(float(decibels(nmse(estimates[300:], drawn.channel[300:]))), 3)
    return errors


def compile_flowgraphs(flowgraphs, folder, environment):
    run = [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs]
    subprocess.run(run, env=environment, check=True, capture_output=True, timeout=100)


def run_example(name, folder):
    """The last line that a compiled example prints."""
    np.save(folder / "channel.npy", Uplink(PLAIN).draw(200).channel)
    run = [sys.executable, f"{name}.py", *EXAMPLES[name]]
    return subprocess.run(run, cwd=folder, check=True, capture_output=True, text=True, timeout=60).stdout.splitlines()[
        -1
    ]


def save_json(path, content):
    """One line for each entry of the second level, which keeps a release's description short and searchable."""
    entries = (
        f" {json.dumps(key)}: " + json.dumps(value)
        if not isinstance(value, dict)
        else f" {json.dumps(key)}: {{"
        + ",".join(f"\n  {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items())
        + "}"
        for key, value in content.items()
    )
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n")
