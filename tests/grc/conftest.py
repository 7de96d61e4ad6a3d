import os

import pytest

from support import ROOT


@pytest.fixture(scope="session")
def grc_environment(tmp_path_factory):
    """Keeps GRC away from the user's own settings and cache."""
    home = tmp_path_factory.mktemp("home")
    settings = {"HOME": home, "XDG_RUNTIME_DIR": home, "GRC_BLOCKS_PATH": ROOT / "grc", "QT_QPA_PLATFORM": "offscreen"}
    return {**os.environ, **{name: str(value) for name, value in settings.items()}}
