"""Every snippet of the manual runs, and everything that it points to exists."""

import importlib
import re
import shlex
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from onebit import PAPER_SCENARIO, Uplink, load_cell, load_scenario
from support import ROOT, THOROUGH, finish, free_ports, needs_gnuradio, python, python_process
from support.radio import RADIO, on_the_air

PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
WALK_THROUGHS = [ROOT / "docs" / name for name in ("compare.md", "learned.md", "receive.md", "decode.md")]
SHOWN_FILES = ("mine.py", "compare.yaml")
# These install or measure. tests/install/check runs the former, and tests/grc the doctor's lines.
RUN_ELSEWHERE = (
    r"(?m)^.*(sudo |cmake |pip install|numpy=|~/onebit|tests/install/check"
    r"|gr-onebit (test|lint|docs|benchmark|doctor --scenario)).*\n"
)

# What the ZMQ snippets talk to.
SERVICE = """
from gnuradio import gr, onebit
from onebit import PAPER_SCENARIO as scenario
graph = gr.top_block()
source = onebit.zmq_source(scenario, "samples", 5550, "lossless")
graph.connect(source, onebit.channel_estimator(scenario), onebit.zmq_tap(scenario, "estimate", 5552, "lossless"))
onebit.run(graph)
"""
PUBLISHER = """
from gnuradio import gr, onebit
scenario, graph = onebit.Scenario(4, 2, 3), gr.top_block()
source = onebit.channel_source(scenario, slots=500)
taps = [onebit.zmq_tap(scenario, "channel", 5551), onebit.zmq_tap(scenario, "estimate", 5552)]
graph.connect((source, 1), taps[0])
graph.connect(source, onebit.channel_estimator(scenario), taps[1])
assert all(tap._open_sender().ready(60) for tap in taps)
onebit.run(graph)
"""
BARE_SOCKETS = """
import struct, numpy as np, zmq
push, pull = zmq.Context.instance().socket(zmq.PUSH), zmq.Context.instance().socket(zmq.PULL)
push.bind("tcp://127.0.0.1:5550")
pull.connect("tcp://127.0.0.1:5552")
slot, symbols_a_slot, K, M, samples = 7, 20, 4, 128, np.ones((20, 128))
{}
assert (slot, estimates.shape) == (7, (1, K, M))
"""


def snippets(language, leave_out=""):
    return [
        pytest.param(kept, id=f"{path.stem} {index}")
        for path, text in PAGES.items()
        if path not in WALK_THROUGHS
        for index, code in enumerate(re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
        if (kept := re.sub(leave_out, "", code))
    ]


@pytest.fixture
def on_free_ports():
    ports = free_ports(6)
    return lambda text: re.sub(r"\b555([0-5])\b", lambda match: str(ports[int(match[1])]), text)


@contextmanager
def partner(script):
    with python_process("-c", script or "") as process:
        yield
        process.terminate()
        assert "Traceback" not in finish(process).stderr


@needs_gnuradio
@pytest.mark.parametrize("code", snippets("python"))
def test_python(code, on_free_ports, tmp_path):
    script = BARE_SOCKETS.format(code) if "push.send" in code else code
    with partner("5552" in script and on_free_ports(SERVICE)):
        python("-c", on_free_ports(script), cwd=tmp_path)


@pytest.mark.parametrize("code", snippets("yaml"))
def test_scenario_files(code, tmp_path):
    (tmp_path / "scenario.yaml").write_text(code)
    assert (load_cell if "grants" in code else load_scenario)(tmp_path / "scenario.yaml").users == 2


@pytest.fixture
def users_environment(grc_environment):
    """A command that needs GRC's block path must set it, as a reader's would have to."""
    return {name: value for name, value in grc_environment.items() if name != "GRC_BLOCKS_PATH"}


@pytest.fixture
def users_files(tmp_path):
    for name in ("examples", "grc"):
        shutil.copytree(ROOT / name, tmp_path / name)
    np.save(tmp_path / "samples.npy", Uplink(PAPER_SCENARIO).draw(10).samples)
    radio = load_scenario(ROOT / "examples" / "radio.yaml").replace(snr_db=RADIO.snr_db, eta=RADIO.eta)
    for antenna, samples in enumerate(on_the_air(radio, 20)[0].T):
        samples.tofile(tmp_path / f"antenna{antenna}.dat")
    return tmp_path


@needs_gnuradio
@pytest.mark.parametrize("code", snippets("sh", leave_out=RUN_ELSEWHERE))
def test_commands(code, users_files, on_free_ports, users_environment):
    for line in code.splitlines():
        settings, _, command = on_free_ports(line).partition("gr-onebit ")
        environment = users_environment | dict(re.findall(r"(\w+)=(\S+)", settings))
        words = shlex.split(command, comments=True)
        words += ["--channel-tap=*", "--estimate-tap=*"] if "headless_tracking.py" in line else []
        arguments = words[1:] if words[0] == "python" else ["-m", "onebit", *words]
        with partner(words[0] == "monitor" and on_free_ports(PUBLISHER)):
            python(*arguments, cwd=users_files, env=environment)


@needs_gnuradio
@pytest.mark.parametrize("page", WALK_THROUGHS, ids=lambda page: page.stem)
def test_a_walk_through_works_from_an_empty_folder(page, tmp_path, users_environment):
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL):
        if language == "sh":
            for program, *words in map(shlex.split, re.sub(RUN_ELSEWHERE, "", code).splitlines()):
                if program == "python":  # it trains, for a sweep that is long too
                    words += ["--channels=500", "--components=4", "--rounds=1"]
                    sweep = tmp_path / "examples" / "learned.yaml"
                    sweep.write_text(sweep.read_text().replace("slots: 150", "slots: 2"))
                elif words == ["sweep", "examples/compare.yaml"] and not THOROUGH:
                    sweep = tmp_path / words[1]
                    sweep.write_text(sweep.read_text().replace("slots: 60", "slots: 6"))
                python(*["-m", "onebit"] * (program == "gr-onebit"), *words, cwd=tmp_path, env=users_environment)
        elif "sionna" not in code and code not in [(ROOT / "examples" / name).read_text() for name in SHOWN_FILES]:
            python("-c", code, cwd=tmp_path)
    if page.stem in ("receive", "decode"):
        arrived = (tmp_path / "arrived" / "user0.bin").read_bytes()
        assert (arrived.rstrip(b"\0") if page.stem == "decode" else arrived) == (
            ROOT / "examples/link.grc"
        ).read_bytes()
    else:
        (figure,) = tmp_path.glob("*.pdf")
        assert figure.stat().st_size and ".py:" in (tmp_path / f"{page.stem}.csv").read_text()


@needs_gnuradio
@pytest.mark.parametrize("name", ["sweep", "ranking", "packet_loss"])
def test_the_longer_sweeps_run(name, command):
    """Briefly, unless the tests are thorough."""
    shutil.copytree(ROOT / "examples", "examples")
    path = Path("examples", f"{name}.yaml")
    brief = re.sub(r"(?m)^(slots|warmup|trials|errors|max_trials):.*\n", "", path.read_text()) + "slots: 2\ntrials: 1"
    path.write_text(path.read_text() if THOROUGH else brief)
    assert len(command("sweep", path, "--workers 1 --json")) > 20


def anchors(text):
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)}


def test_links_and_named_files_exist():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            linked = (path.parent / target).resolve() if target else path
            assert linked.exists() and (not anchor or anchor in anchors(PAGES[linked])), f"{path}: {target}#{anchor}"
        for name in re.findall(r"`((?:tests|examples|python|grc|benchmarks)/[\w/.]*)`", text):
            assert (ROOT / name).exists(), f"{path}: {name}"
    assert all(f"(docs/{path.name})" in PAGES[ROOT / "README.md"] for path in PAGES if path.parent != ROOT)


def test_the_manual_gives_each_of_the_links_constants_its_value():
    page = PAGES[ROOT / "docs" / "receivers.md"].partition("### What the link's constants are worth")[2]
    stated = dict(re.findall(r"`([A-Z_]+)` [|=] ([\d.e-]*\d)", page))
    weighed = re.findall(r'"([A-Z_]+)": \("([\w.]+)"', (ROOT / "benchmarks" / "link_constants.py").read_text())
    assert len(weighed) == len(stated)
    for name, module in weighed:
        assert float(stated[name]) == getattr(importlib.import_module(f"onebit.{module}"), name)
