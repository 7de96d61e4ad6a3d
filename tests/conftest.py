import json
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from onebit.cli import main
from support import HAS_GNURADIO, ROOT, THOROUGH, finish, start_python

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

collect_ignore = [] if HAS_GNURADIO else ["blocks", "faults", "grc"]

# Started as a background job, we would pass an ignored Ctrl-C on to the processes that we interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


for name in ("PYTHONUNBUFFERED", "PYTHONDONTWRITEBYTECODE"):  # containers set these; users do not
    os.environ.pop(name, None)


def pytest_sessionstart(session):
    """Compile first, since a test's time limit does not allow for it."""
    if not hasattr(session.config, "workerinput"):
        finish(start_python("-m", "onebit", "compile"), 900)


def pytest_collection_modifyitems(items):
    for item in items if THOROUGH else []:
        item.add_marker(pytest.mark.timeout(3600))


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices in tests are small, so more threads only cost time."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that they start
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of measured data, which is not part of this repository."""
    folder = Path(os.environ.get("GR_ONEBIT_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the measured data are absent; set GR_ONEBIT_DATA to their folder")
    return folder


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs a command here, in an empty folder. Returns stdout (parsed, with --json), or stderr on failure."""
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments, status=0):
        words = [
            word
            for argument in arguments
            for word in (argument.split() if isinstance(argument, str) else [str(argument)])
        ]
        returned = main(words)
        stdout, stderr = capfd.readouterr()
        assert returned == status, stderr
        if status:
            return stderr
        return json.loads(stdout.splitlines()[-1]) if "--json" in words else stdout

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="session")
def grc_environment(tmp_path_factory):
    """Keeps GRC away from the user's own settings and cache."""
    home = tmp_path_factory.mktemp("home")
    settings = {"HOME": home, "XDG_RUNTIME_DIR": home, "GRC_BLOCKS_PATH": ROOT / "grc", "QT_QPA_PLATFORM": "offscreen"}
    return {**os.environ, **{name: str(value) for name, value in settings.items()}}
