"""Helpers for tests that need no GNU Radio."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from onebit import Scenario

try:
    from gnuradio import gr
except ImportError:
    gr = None

ROOT = Path(__file__).parents[2]
THOROUGH = bool(os.environ.get("GR_ONEBIT_THOROUGH"))
HAS_GNURADIO = gr is not None
needs_gnuradio = pytest.mark.skipif(not HAS_GNURADIO, reason="this Python has no GNU Radio")
SMALL = Scenario(antennas=6, users=2, pilots=4, snr_db=[0, -3], eta=0.97, correlation=0.6)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def assert_close(actual, expected, tolerance=1e-5):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def wait_until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def free_ports(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def start_python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes | options)


@contextmanager
def python_process(*arguments, **options):
    """A process that does not outlive a failed test."""
    with start_python(*arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, seconds=90):
    try:
        stdout, stderr = process.communicate(timeout=seconds)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def python(*arguments, status=0, **options):
    result = finish(start_python(*arguments, **options))
    assert result.returncode == status, f"{result.stdout}\n{result.stderr}"
    return result
