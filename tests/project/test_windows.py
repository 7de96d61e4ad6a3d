"""The library, the file commands and the link, in a Python that lacks what Windows lacks."""

import os
import subprocess

import numpy as np
import pytest

from onebit import Air, load_scenario
from support import ROOT, python

HIDING = """
import os, select, signal, sys
user = os.geteuid()
for module in "fcntl", "termios", "resource", "pwd", "grp", "pty":
    sys.modules[module] = None
for module, names in {
    os: "fork getuid geteuid pread preadv pwrite readv mkfifo posix_fallocate sched_getaffinity sysconf O_NONBLOCK",
    select: "poll epoll",
    signal: "SIGPIPE SIGHUP SIGALRM",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
import onebit.compiled.cache as cache
assert cache.user_id() is None and cache.cache_root()
cache.user_id = lambda: user  # or every kernel would be compiled again, as for another user
"""
LINK = ROOT / "examples" / "link.yaml"


@pytest.fixture
def windows(tmp_path):
    """Runs Python so, and with it every process that it starts."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(HIDING)
    paths = [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    return lambda *arguments, **options: python(*arguments, cwd=tmp_path, env=environment, **options)


def test_the_library_runs_and_only_ipc_is_refused(windows):
    script = """
import os, onebit, zmq
from onebit.streams.endpoint import Endpoint
assert not hasattr(os, "fork") and onebit.compiled.cache.user_id() is not None  # so the hiding ran to its end
print(onebit.simulate(onebit.Scenario(8, 2, 8), ["bayes"])["bayes"].summary()["nmse_db"] < -5)
Endpoint(zmq.PUSH, "*", "lossless", True, {}).close()
Endpoint(zmq.PUSH, "ipc://samples", "lossless", True, {})
"""
    result = windows("-c", script, status=1)
    assert result.stdout == "True\n"
    assert "use tcp://127.0.0.1:PORT instead of ipc://" in result.stderr


def test_a_sweep_runs_on_two_workers(windows, tmp_path):
    (tmp_path / "sweep.yaml").write_text(
        "scenario: {antennas: 4, users: 2, pilots: 2}\ngrid: {snr_db: [0, 5]}\nestimators: [kalman]\ntrials: 1"
    )
    windows("-m", "onebit", "sweep", "sweep.yaml", "--workers=2", "--plot=")
    assert (tmp_path / "sweep.csv").read_text().count("kalman") == 2


def test_a_file_crosses_the_link_by_raw_files_pipes_and_workers(windows, tmp_path):
    message = np.random.default_rng(0).bytes(3000)
    (tmp_path / "message").write_bytes(message)
    windows("-m", "onebit", "transmit", "message", "message", "--scenario", LINK, "--output=tx.npy")
    np.save(tmp_path / "rx.npy", Air(load_scenario(LINK)).process(np.load(tmp_path / "tx.npy")))
    windows("-m", "onebit", "convert", "rx.npy", "--scenario", LINK, "--output=rx.cf32")
    receive = "-m", "onebit", "receive", "--scenario", LINK
    windows(*receive, "rx.cf32", "--workers=2", "--output=from_file")
    with subprocess.Popen(["cat", tmp_path / "rx.cf32"], stdout=subprocess.PIPE) as radio:
        windows(*receive, "-", "--workers=1", "--output=from_pipe", stdin=radio.stdout)
    for folder in ("from_file", "from_pipe"):
        assert (tmp_path / folder / "user1.bin").read_bytes() == message
