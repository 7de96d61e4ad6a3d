"""When kernels are compiled, and where they are cached."""

import os

import numba
import pytest

from onebit import Scenario, make_estimator
from onebit.compiled import compiling
from support import python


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
