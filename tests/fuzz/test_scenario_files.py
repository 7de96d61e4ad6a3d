"""Any scenario or sweep file either works, or gets a short message that names the file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onebit import Uplink, digitize, load_scenario, make_estimator, save_scenario
from onebit.experiments.sweep_file import load_sweep
from onebit.scenario import SCENARIO_KEYS
from support import ROOT
from support.fuzzing import damaged, fuzzing

pytestmark = pytest.mark.filterwarnings("ignore:Generating overly large repr")

TEXT = "antennas: 4\nusers: 2\npilots: [[1, 1j], [1, -1]]\nsnr_db: [-5, 0.5]  # loud\nspeed_kmh: '3'\nfading: jakes\n"
SWEEP = (ROOT / "examples" / "sweep.yaml").read_text().replace("paper.yaml", "{antennas: 4, users: 2, pilots: 2}")
WORDS = [
    *("0", "-1", "2", "0.5", "1e308", "-1e999", "nan", "1e-320", "9" * 5000, "1j", "0,5", "yes", "~", "''", "free"),
    *("[]", "[[]]", "[1, [2]]", "[1, ~]", "[1, a]", "[1e308, 1e308]", "[[1e308, 1], [1e-320, 1]]", "{a: 1}", "[{}]"),
    *("a.npy", "~nobody-at-all/a.npy", '"\\0.mat"', '"\\Uffffffff"', "x" * 5000 + ".npy", "'1" + " " * 5000 + "1'"),
    *("&a 1", "*a", "!!python/name:os.system", "? ", "|\n", "\n---\n", "%YAML 1." + "9" * 5000 + "\n", "\t", "<<: "),
]
SPLINTERS = [word.encode() for word in WORDS] + [b"\xff\xfe", b"\0", b"\r", b": ", b"\n  ", b"\n- "]
lines = st.dictionaries(st.sampled_from(SCENARIO_KEYS), st.sampled_from(WORDS), max_size=3).map(
    lambda changes: [f"{key}: {value}" for key, value in ({"antennas": 2, "users": 2, "pilots": 2} | changes).items()]
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "typed.yaml"


def attempt(load, path, content):
    path.write_bytes(content)
    try:
        return load(path)
    except ValueError as error:
        assert str(error).startswith(f"{path}: ") and len(str(error)) < 1000
        return None


@fuzzing
@given(damaged([TEXT.encode(), TEXT.encode("utf-16")], SPLINTERS) | lines.map(lambda rows: "\n".join(rows).encode()))
def test_scenario_files(path, content):
    if scenario := attempt(load_scenario, path, content):
        save_scenario(scenario, path)
        assert load_scenario(path) == scenario
        if scenario.antennas * scenario.frame_length < 100:
            levels = digitize(Uplink(scenario).draw(2).samples, scenario)
            assert np.isfinite(make_estimator("kalman", scenario).process(levels)).all()


@fuzzing
@given(damaged([SWEEP.encode()], SPLINTERS))
def test_sweep_files(path, content):
    points = attempt(load_sweep, path, content)
    assert points is None or len(points[0].fingerprint()) == 64
