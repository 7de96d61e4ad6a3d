"""The compiled kernels against plain NumPy and SciPy; and how they are compiled and cached."""

import os
import platform
import re

import numba
import numpy as np
import pytest

from onebit import Scenario, Uplink, decibels, digitize, make_estimator, nmse
from onebit.adc.converters import Converters
from onebit.compiled import algebra, compiling
from onebit.compiled.lanes import WIDTH, lanes
from onebit.inference.kernels import cells
from support import assert_close, gaussian, python
from support import cells as oracle


@numba.njit
def update_cells(arrays, are_signs):
    lower, upper, mean, scale, score = (
        lanes(arrays)[0],
        lanes(arrays)[1],
        lanes(arrays)[2],
        lanes(arrays)[3],
        lanes(arrays)[4],
    )
    cells.update_cells(lower, upper, mean, scale, score, are_signs)


@pytest.mark.parametrize("width", [0.01, 0.4, 0.6, 3, 50, np.inf])
def test_the_cell_update_gives_a_truncated_gaussians_moments(width):
    upper = np.linspace(-6, 6, 40 * WIDTH).reshape(-1, WIDTH)
    arrays = np.array(
        [np.maximum(upper - width, -cells.UNBOUNDED), upper, 0 * upper, 1 + 0 * upper, 0 * upper], np.float32
    )
    update_cells(arrays, width == np.inf)
    mean, variance = oracle.cell_moments(upper - width, upper, 0, 1, 0)
    tolerance = 1e-2 if width == 0.4 else 1e-3  # a narrow cell is taken as uniform noise
    assert_close(arrays[4], mean, tolerance)
    assert_close(1 - arrays[3], variance, tolerance)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86 instructions")
def test_the_inner_loops_are_vectors():
    @numba.njit
    def both(matrix, vectors, matrices):
        algebra.multiply(matrix, lanes(vectors)[0], lanes(vectors)[1])
        algebra.invert(lanes(matrices), lanes(vectors)[0])

    both(*(np.ones(shape, np.float32) for shape in [(4, 4), (2, 4, WIDTH), (1, 2, 2, WIDTH)]))
    update_cells(np.ones((5, 1, WIDTH), np.float32), True)
    for function in (both, update_cells):
        kinds = re.findall(
            r"\bv?(?:fn?m(?:add|sub)\d+|mul|add|div)([ps])s\b", function.inspect_asm(function.signatures[0])
        )
        assert kinds.count("p") > 8
        assert "s" not in kinds


@pytest.mark.parametrize(
    ("changes", "apart_db"),
    [
        ({"snr_db": -5}, -30),
        ({"snr_db": 10}, -30),
        ({"snr_db": 10, "adc_bits": [1, 2, 3, 4, 8]}, -35),
        ({"pilots": gaussian(np.random.default_rng(0), 5, 2), "eta": [0.8, 0.99]}, -30),
        ({"correlation": 0.6, "adc_bits": 2}, -28),
        ({"correlation": 0.6, "snr_db": 10}, -16),  # what correlated antennas leave unknown is only approximated
    ],
)
def test_the_tracker_is_expectation_propagation(changes, apart_db):
    scenario = Scenario(5, 2, 6, eta=0.95).replace(**changes)
    levels = digitize(Uplink(scenario).draw(8).samples, scenario)
    expected = oracle.track(scenario, levels, Converters.of(scenario).step)
    assert decibels(nmse(make_estimator("bayes", scenario).process(levels), expected)) < apart_db


def test_numba_is_imported_only_by_what_needs_it():
    script = "import sys, onebit.cli; onebit.make_estimator('kalman', onebit.Scenario(4, 2, 2))"
    script += "; print('numba' in sys.modules)"
    assert python("-c", script).stdout == "False\n"


def test_a_second_process_finds_the_compiled_code():
    make_estimator("bayes", Scenario(4, 2, 2))
    assert python("-c", "import onebit; onebit.make_estimator('bayes', onebit.Scenario(9, 3, 4))").stderr == ""


def test_a_read_only_installation_caches_elsewhere_and_says_that_it_compiles(tmp_path, monkeypatch, caplog):
    (tmp_path / "__pycache__").touch()  # as unwritable for root as for anyone
    monkeypatch.setattr(compiling, "__file__", os.fspath(tmp_path / "compiling.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(tmp_path / "home"))

    def double(value):
        return 2 * value

    assert [compiling.Kernel(double)(3), compiling.Kernel(double)(4)] == [6, 8]
    assert caplog.text.count("compiling the kernel") == 1
    assert list((tmp_path / "home").rglob("*.nbc"))


@pytest.mark.parametrize(
    ("edited", "is_used"),
    [
        ("stage/kernel.py", True),
        ("stage/beside.py", True),
        ("shared/vectors.py", True),
        ("shared/deep/further.py", True),
        ("shared/whole.py", True),
        ("shared/unused.py", False),
    ],
)
def test_an_edit_to_whatever_a_kernel_imports_changes_its_cache(tmp_path, monkeypatch, edited, is_used):
    sources = {
        "stage/kernel.py": "from ..shared.vectors import add\nfrom .beside import step\n",
        "stage/beside.py": "from ..shared import (\n    whole,\n)\nfrom .kernel import LIMIT\n",
        "shared/vectors.py": "from .deep.further import add\n",
        "shared/deep/further.py": "",
        "shared/whole.py": "",
        "shared/unused.py": "",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(numba.config, "CACHE_DIR", os.fspath(tmp_path / "cache"))
    before = compiling.cache_folder(tmp_path / "stage" / "kernel.py")
    (tmp_path / edited).write_text(sources[edited] + "LIMIT = 2\n")
    assert (compiling.cache_folder(tmp_path / "stage" / "kernel.py") != before) == is_used
