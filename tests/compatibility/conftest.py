import json
from pathlib import Path

import pytest

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(params=[folder for folder in RELEASES if (folder / "link").exists()], ids=lambda folder: folder.name)
def wideband_release(request):
    """One that has echoes, OFDM, finer ADCs and the link."""
    return request.param


@pytest.fixture
def pinned(release):
    return lambda name: json.loads((release / f"{name}.json").read_text())
