import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from support import HAS_GNURADIO, ROOT

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

collect_ignore = [] if HAS_GNURADIO else ["blocks", "grc"]


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices in tests are small, so more threads only cost time."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of measured data, which is not part of this repository."""
    folder = Path(os.environ.get("GR_ONEBIT_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the measured data are absent; set GR_ONEBIT_DATA to their folder")
    return folder
