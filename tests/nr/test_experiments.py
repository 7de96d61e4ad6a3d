"""The 3GPP air of a cell, its sweeps and its demo."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest

from onebit import example_path, nr, sweep
from onebit.channel.clusters import rays_of
from onebit.experiments.sweep_file import load_sweep

CARRIER = nr.Carrier(prbs=6, frequency=3.5e9)
CELL = nr.Cell(CARRIER, [nr.Grant(prbs=6, rnti=1 + user, mcs=9, dmrs_ports=[2 * user]) for user in range(2)], 8)


def test_the_true_channel_is_what_the_samples_met_and_the_snr_is_per_subcarrier():
    grids = np.exp(2j * np.pi * np.random.default_rng(0).random((14, 72, 2)))
    powers = []
    for seed in range(30):
        samples, channel = nr.Air(CELL, 20, 0, seed=seed).slot(nr.modulate(CARRIER, grids, 0), 0)
        start = CARRIER.windows(0)[6]
        heard = np.fft.fft(samples[start : start + 128], axis=0, norm="ortho")[CARRIER.bins] / CARRIER.phasors(0)[6]
        noise = heard - np.einsum("tmk,tk->tm", channel, grids[6])
        powers.append([np.mean(abs(noise) ** 2), np.mean(abs(channel) ** 2)])
    assert np.mean(powers, axis=0) == pytest.approx([1, 100], rel=0.2)


def test_the_channel_fades_at_the_stated_speed():
    pairs = []
    for seed in range(20):
        air = nr.Air(CELL, speed_kmh=100, seed=seed)
        pairs.append([air.slot(np.zeros((1920, 2)), count).channel for count in range(2)])
    before, after = np.swapaxes(pairs, 0, 1)
    rays, most = rays_of("cdl-b"), 2 * np.pi * 100 / 3.6 * 3.5e9 / 3e8 * 0.5e-3
    expected = np.mean(np.cos(most * rays.doppler(np.array([1, 3.4]))) @ rays.power)
    assert np.vdot(before, after).real / np.vdot(before, before).real == pytest.approx(expected, abs=0.03)


def test_a_sweep_counts_blocks_and_is_resumed(tmp_path, caplog):
    grid = {"snr_db": [-20, 15], "adc_bits": [1, "unquantized"]}
    rows = sweep(CELL, grid=grid, slots=3, trials=2, journal=tmp_path / "journal")
    assert [row["bler"] for row in rows] == [1, 1, 0, 0]
    assert rows[3]["throughput"] == pytest.approx(2 * CELL.grants[0].size / 500)
    assert rows[3]["bler_high"] == pytest.approx(1 - 0.025 ** (1 / 12))
    assert rows[3]["nmse_db_high"] < rows[2]["nmse_db"] < -10
    with caplog.at_level(logging.INFO, "onebit"):
        assert sweep(CELL, grid=grid, slots=3, trials=2, journal=tmp_path / "journal") == rows
    assert "4 of 4 points are already" in caplog.text


@pytest.mark.parametrize("name", ["nr_throughput", "nr_speed"])
def test_the_figures_files_run_and_are_drawn_again(name, command):
    """With their grids cut short."""
    text = example_path(f"{name}.yaml").read_text().replace("cell.yaml", str(example_path("cell.yaml")))
    text = re.sub(r"(?m)^(slots|warmup|trials):.*\n", "", text) + "slots: 1\ntrials: 2\n"
    Path("brief.yaml").write_text(re.sub(r"(?m)^(  (snr_db|mcs|speed_kmh): \[[^,]*,[^,]*).*", r"\1]", text))
    rows = command("sweep brief.yaml --workers 1 --json")
    assert len(rows) in (4, 32) and len(load_sweep(example_path(f"{name}.yaml"))) > len(rows)
    command("plot brief.csv --show throughput bler")
    assert Path("brief.png").stat().st_size and Path("brief.pdf").stat().st_size


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"grid": {"mcs": [31]}}, "at {'mcs': 31}: .*retransmissions"),
        ({"grid": {"pilots": [4]}}, "unknown key 'pilots'"),
        ({"estimators": ["kalman"]}, "unknown key 'estimators'"),
        ({"delay_spread": 100}, "in seconds"),
        ({"fading": "jakes"}, "cdl-a"),
        ({"detector": "zf"}, "bmmse"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_runs(settings, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(CELL, **settings)


def test_the_demo_gets_64_qam_where_the_linear_receiver_gets_nothing(command):
    linear, ours = command("demo --nr --json").values()
    assert (linear["blocks_good"], ours["blocks_lost"]) == ([0, 0], [0, 0])
    assert Path("demo_nr.png").stat().st_size


def test_tracking_does_no_harm_where_the_fading_is_too_fast_for_it():
    cell = nr.Cell(nr.Carrier(prbs=24, frequency=3.5e9), [nr.Grant(prbs=24, mcs=2)], 16)
    tracked, alone = sweep(cell, grid={"tracks": [True, False]}, snr_db=-10, speed_kmh=250, slots=7, warmup=4, trials=2)
    assert tracked["nmse_db"] < alone["nmse_db"] + 0.3
