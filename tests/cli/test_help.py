"""Help that is short, and flags that say when they do nothing."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from onebit import cli, load_scenario
from onebit.channel.impairments import Air
from onebit.cli.shared.scenario_options import OF_THE_SIGNAL
from onebit.scenario import KEYS
from support.link import LINK_FILE

COMMANDS = {
    module.__name__[11:].replace("_", "-").replace(".", " "): module for module in cli.COMMANDS + cli.nr.COMMANDS
}
# Another value for each key that does not shape the signal.
OTHERS = {
    "snr_db": "3",
    "eta": "0.5",
    "correlation": "0.5",
    "angles": "1",
    "array": "2 4",
    "speed_kmh": "30",
    "carrier_hz": "1e9",
    "slot_interval": "0.1",
    "autocorrelation": "0.9 0.7",
    "fading": "jakes",
    "headings": "10",
    "delay_spread": "2",
    "rician_k": "2",
    "angular_spread": "3",
    "delay_profile": "1 0.1",
    "interferer_db": "10",
    "interferer_frequency": "0.2",
    "interferer_bandwidth": "0.5",
    "pause": "2",
    "reference_amplitude": "0.1",
    "adc_bits": "2",
    "threshold_bits": "3",
    "feedback_delay": "1",
    "phase_tracking": "free",
    "error_covariance": "dense",
}


def help_of(words, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main(words.split())
    return capsys.readouterr().out


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_short_and_ends_with_an_example_that_parses(name, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = help_of(f"{name} --help", capsys).splitlines()
    assert len(lines) <= 70 and max(map(len, lines)) <= 90
    assert lines[-1].startswith(f"  gr-onebit {name}")
    assert cli.build_parser().parse_args(shlex.split(lines[-1])[1:]).run


def test_help_all_has_the_scenarios_keys(capsys):
    short, whole = help_of("receive --help", capsys), help_of("receive --help-all", capsys)
    assert "--rician-k" not in short
    assert all(f"--{key.replace('_', '-')} " in whole for key in KEYS)


def test_transmit_names_each_flag_that_leaves_its_samples_alone(command, caplog):
    assert {*OTHERS, *OF_THE_SIGNAL, "dither"} == set(KEYS)  # a link refuses dither
    Path("a").write_text("hello")
    command(f"transmit a a --scenario {LINK_FILE} --output plain.npy --modulation qpsk")
    assert "no effect" not in caplog.text
    for key, value in OTHERS.items():
        command(
            f"transmit a a --scenario {LINK_FILE} --output other.npy {(flag := '--' + key.replace('_', '-'))} {value}"
        )
        assert f"{flag} has no effect on what is sent" in caplog.text or f"{key} has no effect without" in caplog.text
        assert np.array_equal(np.load("plain.npy"), np.load("other.npy"))


def test_what_receive_calls_idle_changes_nothing(command, caplog):
    Path("a").write_text("hello")
    command(f"transmit a a --scenario {LINK_FILE} --output sent.npy")
    np.save("heard.npy", Air(load_scenario(LINK_FILE)).process(np.load("sent.npy")))
    receive = f"receive heard.npy --scenario {LINK_FILE} --workers 1 --symbols"
    command(f"{receive} plain.npy")
    flags = "--fading jakes --delay-profile 1 0.1 --interferer-db 10 --phase-tracking free --threshold-bits 3"
    command(f"{receive} other.npy {flags}")
    assert all(flag in caplog.text for flag in flags.split() if flag.startswith("--"))
    assert np.array_equal(np.load("plain.npy"), np.load("other.npy"))


@pytest.mark.parametrize(
    ("flags", "is_idle"),
    [
        ("--threshold-bits 3", True),
        ("--threshold-bits 3 --estimator adaptive", False),
        ("--error-covariance dense", True),
        ("--fading jakes", False),
    ],
)
def test_simulate_names_the_keys_of_methods_that_it_does_not_run(flags, is_idle, command, caplog):
    command(f"simulate --antennas 4 --slots 3 {flags}")
    assert ("no effect" in caplog.text) == is_idle
