"""When kernels are compiled, and how they are cached."""

import json
import os
import re
import time

import pytest

from onebit import Scenario, make_estimator
from onebit.cli.compile import dry_run_everything
from onebit.compiled import ahead, cache, compiling, lock_file
from onebit.inference.belief import compile_both_forms
from support import ROOT, finish, needs_gnuradio, python, python_process, start_python, wait_until

KERNELS = """
import os, pathlib
from numba.extending import intrinsic
from onebit.compiled.compiling import Kernel

@intrinsic
def noted(_, value):
    def generate(context, builder, signature, arguments):
        with open("compiled", "a") as file:
            print(os.getpid(), file=file)
        while pathlib.Path("hold").exists():
            pass
        return arguments[0]
    return value(value), generate

@Kernel
def double(value):
    return 2 * noted(value)

@Kernel
def triple(value):
    return 3 * noted(value)
"""
DOUBLE = "import kernels; print(kernels.double(21))"
BOTH = """
import kernels
from onebit.compiled import ahead
ahead.cores = lambda: 2
with ahead.dry_run():
    kernels.double(0)
    kernels.triple(0)
"""


@pytest.fixture
def fresh(tmp_path):
    """The options for a process with two small kernels and an empty cache."""
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "compiled").touch()
    return {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}


def compilers(folder):
    """The process behind each compilation so far."""
    return (folder / "compiled").read_text().split()


def test_numba_is_imported_only_by_what_needs_it():
    script = "import sys, onebit.cli; onebit.make_estimator('kalman', onebit.Scenario(4, 2, 2))"
    script += "; print('numba' in sys.modules)"
    assert python("-c", script).stdout == "False\n"


def test_a_second_process_finds_the_compiled_code():
    make_estimator("bayes", Scenario(4, 2, 2))
    assert python("-c", "import onebit; onebit.make_estimator('bayes', onebit.Scenario(9, 3, 4))").stderr == ""


def test_the_command_compiles_every_kernel(monkeypatch):
    sources = "".join(path.read_text() for path in (ROOT / "python").rglob("*.py"))
    kernels = set(re.findall(r"@(?:Kernel|plain_kernel)\ndef (\w+)", sources))
    called = set()
    monkeypatch.setattr(compiling.Kernel, "__call__", lambda kernel, *_: called.add(kernel.function.__name__))
    compile_both_forms.cache_clear()
    dry_run_everything()
    assert len(kernels) > 10
    assert called == kernels


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksum"])
def test_a_damaged_cache_is_noticed_and_made_again(fresh, tmp_path, pattern):
    def advice():
        findings = finish(start_python("-m", "onebit", "doctor", "--json", **fresh)).stdout
        return next(finding["detail"] for finding in json.loads(findings) if finding["check"] == "compiled code")

    python("-c", DOUBLE, **fresh)
    (path,) = (tmp_path / "cache").rglob(pattern)
    content = path.read_bytes()
    flipped = content[:2000] + bytes(64) + content[2064:]  # machine code, which Numba would run
    path.write_bytes({"*.nbi": b"", "*.nbc": flipped, "checksum": content[:9]}[pattern])
    assert pattern != "*.nbc" or "damaged" in advice()
    again = python("-c", DOUBLE, **fresh)
    assert (again.stdout, "damaged" in again.stderr) == ("42\n", True)
    assert python("-c", DOUBLE, **fresh).stderr == ""
    assert len(compilers(tmp_path)) == 2


def test_processes_compile_a_kernel_once_for_each_processor(fresh, tmp_path):
    generic = fresh | {"env": fresh["env"] | {"NUMBA_CPU_NAME": "generic"}}
    processes = [start_python("-c", DOUBLE, **options) for options in (fresh, generic, fresh, generic)]
    assert [finish(process).stdout for process in processes] == ["42\n"] * 4
    assert len(compilers(tmp_path)) == len(cache.entries(tmp_path / "cache")) == 2


def test_different_kernels_are_compiled_side_by_side(fresh, tmp_path):
    (tmp_path / "hold").touch()
    with python_process("-c", BOTH + "print(kernels.double(1), kernels.triple(1))", **fresh) as process:
        wait_until(lambda: len(set(compilers(tmp_path))) == 2, 60)
        (tmp_path / "hold").unlink()
        result = finish(process)
    assert result.stdout == "2 3\n"
    assert re.search(r"compiling 2 kernels .* about \d+ s", result.stderr)
    assert len(compilers(tmp_path)) == 2


@needs_gnuradio
def test_a_flowgraph_with_a_window_says_that_it_compiles_and_runs_when_its_kernels_are_ready(fresh, tmp_path):
    script = f"""
from PyQt5 import Qt
from gnuradio import blocks, gr, onebit
import pathlib, time
application = Qt.QApplication(["test", "-platform", "offscreen"])
{BOTH}
graph, sink = gr.top_block(), blocks.vector_sink_c(2)
graph.connect(onebit.channel_source(onebit.Scenario(2, 1, 1), slots=3), sink)
graph.start()
(window := Qt.QWidget()).show()
def wait_for_notice(is_shown):
    while any(label.isVisible() for label in window.findChildren(Qt.QLabel)) != is_shown:
        application.processEvents()
        time.sleep(0.01)
wait_for_notice(True)
print(len(sink.data()), "compiling" in window.findChild(Qt.QLabel).text())
pathlib.Path("hold").unlink()
graph.wait()
wait_for_notice(False)
print(len(sink.data()), kernels.double(1))
"""
    (tmp_path / "hold").touch()
    assert python("-c", script, **fresh).stdout == "0 True\n6 2\n"


def test_a_lock_is_kept_by_the_living_and_taken_from_the_dead(tmp_path, monkeypatch):
    path = tmp_path / "kernel.lock"
    with lock_file.locked(path, waits=False) as is_ours:
        first_beat = path.stat().st_mtime_ns
        with lock_file.locked(path, waits=False) as is_theirs:
            assert (is_ours, is_theirs) == (True, False)
        wait_until(lambda: path.stat().st_mtime_ns != first_beat)
    assert not path.exists()
    path.touch()
    os.utime(path, (time.time() + 3600,) * 2)  # by a machine whose clock is ahead
    monkeypatch.setattr(lock_file, "ABANDONED_SECONDS", 0.2)
    with lock_file.locked(path, waits=True) as is_ours:
        assert is_ours
    assert not path.exists()


def test_disabled_compiling_is_refused_by_name():
    options = {"env": os.environ | {"NUMBA_DISABLE_JIT": "1"}, "status": 1}
    stderr = python("-m", "onebit", "simulate", "--estimator", "bayes", **options).stderr
    assert "NUMBA_DISABLE_JIT" in stderr and "Traceback" not in stderr
    assert "unset NUMBA_DISABLE_JIT" in python("-m", "onebit", "doctor", **options).stdout


def test_arguments_are_checked_before_anything_is_compiled(fresh, tmp_path):
    (tmp_path / "rx.cf32").write_bytes(bytes(6400))
    link = "receive", "rx.cf32", "--scenario", ROOT / "examples" / "link.yaml"
    for mistake in ("--symbols=a.txt", "--output=rx.cf32", "--channels=absent/a.npy"):
        assert "compiling" not in python("-m", "onebit", *link, mistake, status=1, **fresh).stderr


def double(value):
    return 2 * value


def test_a_read_only_installation_caches_elsewhere_and_says_that_it_compiles(tmp_path, monkeypatch, caplog):
    (tmp_path / "__pycache__").touch()  # as unwritable for root as for anyone
    monkeypatch.setattr(cache, "__file__", os.fspath(tmp_path / "cache.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert [compiling.Kernel(double)(3), compiling.Kernel(double)(4)] == [6, 8]
    assert caplog.text.count("compiling the kernel") == 1
    assert list((tmp_path / "home").rglob("*.nbc"))


def test_kernels_run_without_any_cache(monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: None)
    kernel = compiling.Kernel(double)
    with ahead.dry_run():
        assert kernel(1) is None
    assert [kernel(3), kernel(0.25)] == [6, 0.5]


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
def test_an_edit_to_whatever_a_kernel_imports_changes_its_cache(tmp_path, edited, is_used):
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
    before = cache.source_digest(tmp_path / "stage" / "kernel.py")
    (tmp_path / edited).write_text(sources[edited] + "LIMIT = 2\n")
    assert (cache.source_digest(tmp_path / "stage" / "kernel.py") != before) == is_used


def test_users_of_one_cache_have_entries_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.fspath(tmp_path))
    for user in (1000, 1001, 1000):
        monkeypatch.setattr(cache, "user_id", lambda user=user: user)
        assert compiling.Kernel(double)(3) == 6
    assert len(cache.entries(tmp_path)) == 2


@pytest.mark.parametrize("refused", ["UserProvidedCacheLocator", "CacheLocator"])
def test_a_folder_that_numba_will_not_use_leads_to_none_of_its_own(fresh, tmp_path, refused):
    """As when it cannot write there; in the second case it has no other place either."""
    script = f"""
from numba.core import caching
def refuse(self): raise PermissionError
setattr(getattr(caching, "{refused}", None) or caching._{refused}, "ensure_cache_path", refuse)
{DOUBLE}"""
    assert python("-c", script, **fresh).stdout == "42\n"
    assert not list(tmp_path.rglob("*.nbi"))
