import json
import signal

import pytest

from onebit.cli import main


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
