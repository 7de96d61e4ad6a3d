"""The GRC YAML against the Python that it stands for."""

import ast
import inspect
import re
import runpy

import numpy as np
import pytest
import yaml
from gnuradio import gr, onebit

from onebit import save_scenario
from onebit.blocks.runtime.base import Block
from onebit.scenario import SCENARIO_KEYS
from support import ROOT, SMALL, python
from support.grc import grcc, write_flowgraph

DEFINITIONS = {path.name.split(".")[0]: yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.block.yml")}
BLOCKS = {
    name: item
    for name, item in vars(onebit).items()
    if inspect.isclass(item) and issubclass(item, Block | gr.hier_block2)
}


@pytest.mark.parametrize("name", BLOCKS)
def test_parameters_match_the_constructor(name):
    definition, signature = DEFINITIONS[f"onebit_{name}"], inspect.signature(BLOCKS[name]).parameters
    assert [parameter["id"] for parameter in definition["parameters"]] == list(signature)
    assert re.findall(r"(\w+)='?\$\{\1\}", definition["templates"]["make"]) == list(signature)
    for parameter in definition["parameters"]:
        default, written = signature[parameter["id"]].default, parameter.get("default", "")
        if default is not inspect.Parameter.empty:
            assert default == (written if parameter["dtype"] == "enum" or not written else ast.literal_eval(written))
    for callback in definition["templates"].get("callbacks", []):
        assert callable(getattr(BLOCKS[name], callback.partition("(")[0]))


def test_the_scenario_block_and_the_manuals_table_are_those_of_the_declared_keys():
    files = runpy.run_path(ROOT / "tools" / "describe_scenario.py")["current_files"]()
    assert [path.name for path, text in files.items() if path.read_text() != text] == [], "run that script"
    assert {parameter["id"] for parameter in DEFINITIONS["onebit_scenario"]["parameters"]} == {
        "preset",
        "changes",
        "aging",
        *SCENARIO_KEYS,
    }


@pytest.mark.parametrize("name", DEFINITIONS)
def test_every_block_has_our_category_asserts_and_help(name):
    definition = DEFINITIONS[name]
    assert definition["id"] == name
    assert definition["category"].startswith("[One-Bit MIMO]")
    assert definition["asserts"]
    for parameter in definition["parameters"]:
        assert parameter["label"].partition(" (")[0] in definition["documentation"] or parameter["id"] == "aging"


def test_a_variable_reaches_the_running_blocks(tmp_path, grc_environment):
    blocks = {
        "snr_db": ("variable", {"value": -20}),  # named like the keywords, which GRC likes to rewrite
        "eta": ("variable", {"value": 0.5}),
        "scenario": ("onebit_scenario", {"antennas": 16, "snr_db": "snr_db", "eta": "eta"}),
        "source": ("onebit_channel_source", {}),
        "estimator": ("onebit_channel_estimator", {}),
        "rate": ("onebit_sum_rate_monitor", {}),
    }
    connections = ["source 0 estimator 0", "estimator 0 rate 0", "source 1 rate 1"]
    grcc(write_flowgraph(tmp_path / "live.grc", blocks, connections), tmp_path, grc_environment)
    script = """
import live, time
graph = live.live()
graph.start()
graph.set_snr_db(0)
graph.set_eta(0.99)
while graph.estimator.estimator.predicted_nmse > 0.1 or graph.rate.meter.snr_db[0] != 0:
    time.sleep(0.01)
graph.stop(); graph.wait()
print(graph.source.scenario.snr_db[0], graph.source.scenario.eta[0])
"""
    assert python("-c", script, cwd=tmp_path).stdout == "0.0 0.99\n"


def test_a_scenario_file_sizes_the_ports_and_a_failure_sets_the_exit_status(tmp_path, grc_environment):
    save_scenario(SMALL, tmp_path / "small.yaml")
    np.save(tmp_path / "channel.npy", np.full((5, 6, 2), np.nan))
    blocks = {
        "scenario": ("onebit_scenario_file", {"path": tmp_path / "small.yaml"}),
        "source": ("onebit_channel_replay", {"path": tmp_path / "channel.npy"}),
        "sink": ("blocks_null_sink", {"type": "complex", "vlen": 6}),
    }
    grcc(write_flowgraph(tmp_path / "failing.grc", blocks, ["source 0 sink 0"]), tmp_path, grc_environment)
    assert "NaN or infinity in slot 0" in python(tmp_path / "failing.py", status=1).stderr


@pytest.mark.parametrize("kind", ["onebit_scenario", "onebit_scenario_file"])
def test_a_hier_block_sizes_its_pads_by_a_parameter_and_never_by_the_scenario(tmp_path, grc_environment, kind):
    save_scenario(SMALL, tmp_path / "small.yaml")

    def compiled(length, status):
        blocks = {
            "m": ("parameter", {"value": 6, "type": "intx"}),
            "scenario": (kind, {"path": tmp_path / "small.yaml"} if "file" in kind else {"antennas": "m"}),
            "pad": ("pad_source", {"vlen": length}),
            "estimator": ("onebit_channel_estimator", {}),
        }
        path = write_flowgraph(tmp_path / "inner.grc", blocks, ["pad 0 estimator 0"])
        path.write_text(path.read_text().replace("no_gui", "hb"))
        result = grcc(path, tmp_path, grc_environment, status)
        return result.stdout + result.stderr

    assert "a number or a Parameter" in compiled("scenario.antennas", 1)
    compiled("m", 0)
    assert python("-c", "import inner; print(inner.inner().scenario.antennas)", cwd=tmp_path).stdout == "6\n"


@pytest.mark.parametrize(("preset", "users"), [("single_user", 1), ("link", 2), ("free_running", 2)])
def test_a_preset_and_the_blocks_defaults_carry_a_file(tmp_path, grc_environment, preset, users):
    (tmp_path / "sent").write_bytes(message := np.random.default_rng(0).bytes(3000))
    blocks = {
        "scenario": ("onebit_scenario", {"preset": preset}),
        "together": ("blocks_streams_to_vector", {"num_streams": users}),
        "air": ("onebit_air_channel", {}),
        "adc": ("onebit_quantizer", {}),
        "receiver": ("onebit_uplink_receiver", {}),
    }
    connections = ["together 0 air 0", "air 0 adc 0", "adc 0 receiver 0"]
    for user in range(users):
        blocks[f"file{user}"] = "blocks_file_source", {"file": tmp_path / "sent", "type": "byte", "repeat": False}
        blocks[f"user{user}"] = "onebit_uplink_transmitter", {"user": user}
        blocks[f"sink{user}"] = "blocks_file_sink", {"file": tmp_path / f"got{user}", "type": "byte"}
        connections += [f"file{user} 0 user{user} 0", f"user{user} 0 together {user}", f"receiver {user} sink{user} 0"]
    grcc(write_flowgraph(tmp_path / "first.grc", blocks, connections), tmp_path, grc_environment)
    python(tmp_path / "first.py")
    assert [(tmp_path / f"got{user}").read_bytes() for user in range(users)] == [message] * users


@pytest.mark.parametrize(
    ("scenario", "complaint"),
    [
        ({}, "Choose a Link as the Preset"),
        ({"subcarriers": 64, "data_symbols": 40}, "needs 64 known samples"),
        ({"preset": "link", "changes": {"data_symbols": 1}}, "too short for a packet"),
        ({"preset": "link", "changes": {"users": 9}}, "pilots must be at least 144"),
        ({"preset": "link", "changes": {"snr": 3}}, "snr"),
    ],
    ids=str,
)
def test_a_links_mistakes_are_put_in_words_before_it_runs(tmp_path, grc_environment, scenario, complaint):
    blocks = {
        "scenario": ("onebit_scenario", scenario),
        "source": ("blocks_null_source", {"vlen": "scenario.antennas"}),
        "receiver": ("onebit_uplink_receiver", {}),
    }
    result = grcc(
        write_flowgraph(tmp_path / "wrong.grc", blocks, ["source 0 receiver 0"]), tmp_path, grc_environment, 1
    )
    assert complaint in result.stdout + result.stderr


def test_mistakes_fail_in_the_editor(tmp_path, grc_environment):
    blocks = {
        "scenario": ("onebit_scenario", {}),
        "short": ("onebit_scenario", {"pilots": 2}),
        "unstable": ("onebit_scenario", {"eta": 1.5}),
        "source": ("onebit_channel_source", {"slots": -1}),
        "adc": ("onebit_quantizer", {"antennas": 64}),
        "estimator": ("onebit_channel_estimator", {"method": "kalmann"}),
    }
    path = write_flowgraph(tmp_path / "wrong.grc", blocks, ["source 0 adc 0", "adc 0 estimator 0"])
    result = grcc(path, tmp_path, grc_environment, status=1)
    for complaint in (
        "as many pilots as users",
        "eta must be from 0 to 1",
        "slots >= 0",
        "Choose a method",
        "does not match",
    ):
        assert complaint in result.stdout + result.stderr
