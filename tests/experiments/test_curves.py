"""Error rates, baselines and plots of sweeps."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from onebit import Scenario, Uplink, load_scenario, make_estimator, simulate, sum_rate, sweep
from onebit.experiments import plots
from onebit.experiments.results import Rows
from onebit.experiments.sweep_file import load_sweep
from onebit.experiments.sweep_plot import best_rows, draw_sweep
from onebit.experiments.sweep_results import read_results
from onebit.files.tables import read_csv
from onebit.link.packet_code import PacketCode
from onebit.measures.intervals import error_rate_interval
from support import ROOT
from support.link import LINK_FILE

SWEEP = """
scenario: {antennas: 16, users: 2, pilots: 8, data_symbols: 20}
grid:
  snr_db: [-10, -3]
  adc_bits: [1, 3]
  detector: [mrc, likelihood]
estimators: [kalman, true-channel]
slots: 20
trials: 2
errors: 60
max_trials: 9
"""


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_the_bit_error_rate_without_a_quantizer_is_the_textbooks(modulation):
    snr, scenario = 3.0, Scenario(1, 1, 200, 10 * np.log10(3), 0.9999, data_symbols=2000, modulation=modulation)
    outcome = simulate(scenario, ["unquantized"], 30, channel=np.ones((30, 1, 1)))["unquantized"]
    tail = special.ndtr(-np.sqrt(snr / 5) * np.array([1, 3, 5])) @ [0.75, 0.5, -0.25]
    assert outcome.summary(10)["ber"] == pytest.approx(
        special.ndtr(-np.sqrt(snr)) if modulation == "qpsk" else tail, rel=0.06
    )


def test_the_measured_rate_ranks_as_the_reference_does_whatever_the_scale():
    scenario = Scenario(64, 4, 8, 0, 0.9881, 0.6)
    outcomes = simulate(scenario, ["blmmse", "kalman", "bayes", "true-channel"], 200, 4, rate_form="measured")
    assert [outcome.summary(50)["sum_rate"] for outcome in outcomes.values()] == pytest.approx(
        [12, 13, 13.2, 13.7], abs=0.2
    )
    drawn = Uplink(scenario).draw(5)
    estimate = make_estimator("kalman", scenario).process(drawn.samples)
    rates = [sum_rate(scale * estimate, drawn.channel, 0, form="measured") for scale in (1, 0.5)]
    assert rates[0] == pytest.approx(rates[1])


def test_the_intervals_cover_bursty_errors_and_hold_with_none():
    rng = np.random.default_rng(0)
    rates = rng.binomial(1000, 0.01 * rng.gamma(2, 0.5, (20, 500))) / 1000
    _, low, high = error_rate_interval(rates, 1000)
    assert 0.9 < np.mean((low < 0.01) & (high > 0.01)) < 0.99
    assert error_rate_interval(np.zeros(5), 200) == pytest.approx((0, 0, stats.beta.ppf(0.975, 1, 1000)))


def test_a_sweep_runs_until_it_has_seen_enough_errors(command):
    Path("sweep.yaml").write_text(SWEEP)
    rows = command("sweep sweep.yaml --workers 1 --json --plot a.svg")
    assert {2, 9} == {row["trials_run"] for row in rows}
    for row in rows:
        assert row["ber"] * row["trials_run"] * 14 * 80 >= 59.9 or row["trials_run"] == 9
        assert 0 <= row["ber_low"] <= row["ber"] < row["ber_high"]
    ber = np.reshape([row["ber"] for row in rows], (2, 2, 2, 2))
    assert (np.diff(ber[0], axis=0) < 0).all() and (np.diff(ber[0], axis=2) < 0).all()
    longest = simulate(
        Scenario(16, 2, 8, -3, data_symbols=20, adc_bits=3),
        ["kalman"],
        20,
        int(rows[-2]["trials_run"]),
        detector="likelihood",
    )
    assert rows[-2]["nmse_db"] == pytest.approx(longest["kalman"].summary(6)["nmse_db"])

    command("plot sweep.csv --x adc_bits --show ber ser")
    assert Path("sweep.pdf").read_bytes().startswith(b"%PDF") and b"Type3" not in Path("sweep.pdf").read_bytes()
    assert "<svg" in Path("a.svg").read_text()
    draw_sweep(figure := plots.new_figure(), read_csv("sweep.csv"), ["snr_db", "adc_bits", "detector"])
    assert [axes.get_yscale() for axes in figure.axes] == ["linear", "linear", "log"]
    assert "nmse_db" in command("plot sweep.csv --show nmse", status=1)
    assert "row" in command("plot sweep.yaml", status=1)


def test_packets_are_lost_at_low_snr_with_known_timing_and_over_the_whole_link(command):
    settings = "grid: {snr_db: [-9, 6]}\nestimators: [link, bayes]\npackets: yes\nslots: 8\ntrials: 2"
    Path("sweep.yaml").write_text(f"scenario: {LINK_FILE}\n{settings}")
    assert [row["packet_loss"] for row in command("sweep sweep.yaml --workers 1 --json")] == [1, 1, 0, 0]


def test_the_payload_that_arrives_is_drawn_at_the_best_rate(command):
    grid = "grid: {code: ldpc, snr_db: [-5, 15], code_rate: [1/5, 3/4]}"
    settings = "estimators: link\npackets: yes\nslots: 4\ntrials: 1"
    Path("sweep.yaml").write_text(f"scenario: {LINK_FILE}\n{grid}\n{settings}")
    command("sweep sweep.yaml --workers 1")
    rows, keys = best_rows(*read_results(Path("sweep.csv")), ["code_rate"])
    assert ([row["code_rate"] for row in rows], keys) == (["1/5", "3/4"], ["code", "snr_db"])
    assert [row["payload_rate"] for row in rows] == pytest.approx(np.array([82, 346]) * 2 * 8 / 3344, 1e-4)
    command("plot sweep.csv --best-of code_rate --show payload_rate")
    assert "a key to choose" in command("plot sweep.csv --best-of modulation", status=1)


def test_the_example_ranks_on_three_channels_or_two_without_the_file(data, monkeypatch, caplog):
    def sizes():
        return {
            (point.scenario.antennas, point.scenario.fading) for point in load_sweep(ROOT / "examples" / "ranking.yaml")
        }

    monkeypatch.setenv("GR_ONEBIT_DATA", str(data))
    assert sizes() == {(32, "gauss-markov"), (32, "cdl-b"), (16, "gauss-markov")}
    monkeypatch.delenv("GR_ONEBIT_DATA")
    assert len(sizes()) == 2 and "is left out" in caplog.text


RESULTS = "snr_db,estimator,nmse_db,nmse_db_low,nmse_db_high\n0,ls,-1.5,-inf,nan\n5,ls,-2.5,-3,-2\n"
RESAVED = {
    "as written": RESULTS.encode(),
    "utf-16 and tabs": RESULTS.replace(",", "\t").encode("utf-16"),
    "decimal commas": ("sep=;\r\n" + RESULTS.replace(",", ";").replace(".", ",")).encode(),
    "pandas": "".join(
        f"{index or ''},{line}\n" for index, line in enumerate(RESULTS.replace("nan", "").split())
    ).encode(),
    "excel": (RESULTS.replace("-inf", "#NAME?").replace("snr_db", "SNR_dB ") + ",,,,\n").encode("utf-8-sig"),
    "reordered, with notes": "".join(",".join([*line.split(",")[::-1], "é\n"]) for line in RESULTS.split()).encode(
        "cp1252"
    ),
}


@pytest.mark.parametrize("way", RESAVED)
def test_results_are_read_as_spreadsheets_save_them(way, tmp_path):
    (tmp_path / "a.csv").write_bytes(RESAVED[way])
    rows, keys = read_results(tmp_path / "a.csv")
    assert keys == ["snr_db"]
    values = [[row[name] for name in ("snr_db", "nmse_db", "nmse_db_low", "nmse_db_high")] for row in rows]
    np.testing.assert_array_equal(values, [[0, -1.5, -np.inf, np.nan], [5, -2.5, -3, -2]])
    draw_sweep(figure := plots.new_figure(), rows, keys)
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0, -1.5], [5, -2.5]]


def test_results_may_lack_their_limits_but_not_their_grid(command):
    Path("a.csv").write_text("snr_db,estimator,ber\n0,ls,0.1\n5,ls,0.01\n")
    command("plot a.csv")
    Path("a.csv").write_text(RESULTS.replace("snr_db", "SNR"))
    assert "is a grid key's column missing or renamed" in command("plot a.csv", status=1)
    Path("a.csv").write_text(RESULTS.replace("ls", "é"), "cp1252")
    assert "save it as UTF-8" in command("plot a.csv", status=1)


def test_a_case_and_the_grid_may_not_set_the_same_key(command, caplog):
    text = "scenario: {antennas: 4, users: 2, pilots: 4, data_symbols: 2}\nslots: 2\ngrid: {use_data: [no, yes]}\n"
    Path("sweep.yaml").write_text(text + "cases: {a: {use_data: yes}}")
    assert "the case a sets use_data, which the grid varies" in command("sweep sweep.yaml", status=1)
    Path("sweep.yaml").write_text(text)
    load_sweep("sweep.yaml")
    assert "use_data varies nothing" in caplog.text


def test_a_figure_for_a_paper_has_its_width_and_its_words():
    limits = {"ber_low": 0.0, "ber_high": 0.2}
    names = "mine.py:Smoothed", "a/net.py:Net", "b/net.py:Net", "true-channel"
    rows = [{"snr_db": x, "estimator": name, "ber": 0.1 * (x == 0), **limits} for x in (0, 5) for name in names]
    figure = Rows(rows, ["snr_db"]).plot(width=3.5, labels={"true-channel": "perfect CSI", "snr_db": "rho (dB)"})
    (legend,) = figure.legends
    words = [text.get_text() for text in legend.get_texts()]
    assert words == ["Smoothed", *names[1:3], "perfect CSI", "no errors: upper limit"]
    assert len({line.get_marker() for line in legend.get_lines()}) == 5
    assert (figure.get_figwidth(), figure.axes[0].get_xlabel()) == (3.5, "rho (dB)")
    with pytest.raises(ValueError, match="a name to label"):
        Rows(rows, ["snr_db"]).plot(labels={"Smothed": "ours"})


def test_a_missing_value_is_not_drawn_in_silence(command, caplog):
    table = "snr_db,estimator,nmse_db\n0,ls,-1\n{},ls,{}\n10,ls,-3\n"
    Path("a.csv").write_text(table.format("n/a", -2))
    assert "row 3 of a.csv has no snr_db, but 'n/a'" in command("plot a.csv", status=1)
    Path("a.csv").write_text(table.format(5, "n/a"))
    assert "nmse_db is 'n/a'" in command("plot a.csv", status=1)
    Path("a.csv").write_text(table.format(5, ""))
    command("plot a.csv --width 3.5 --label ls=LS")
    assert "no nmse_db in row 3" in caplog.text


def test_use_data_reaches_the_link():
    scenario = load_scenario(LINK_FILE).replace(snr_db=-4.5)
    settings = {"slots": 12, "trials": 1, "warmup": 0, "packets": True, "detector": "likelihood"}
    never, at_risk, always = sweep(scenario, ["link"], {"use_data": [False, "at risk", True]}, **settings)
    assert never["packet_loss"] > at_risk["packet_loss"] + 0.1 and never["ber"] > always["ber"]
    assert sweep(scenario, ["link"], **settings)[0]["ber"] == at_risk["ber"]
    options = {"detector": "likelihood", "packet_code": PacketCode(scenario)}
    for row, chosen in (never, {"use_data": False}), (at_risk, {}):
        assert simulate(scenario, "link", 12, **options, **chosen).rows(0)[0]["ber"] == row["ber"]


def test_simulate_takes_the_names_that_a_sweep_does():
    scenario = Scenario(8, 2, 4)
    channel = Uplink(scenario, 5).draw(6).channel
    rates = [
        simulate(scenario, "kalman", 6, channel=channel, rate_form="measured").rows()[0]["sum_rate"],
        simulate(scenario, "kalman", 6, measured=channel, form="measured").rows()[0]["sum_rate"],
        sweep(scenario, "kalman", channel=channel, rate_form="measured", trials=1)[0]["sum_rate"],
    ]
    assert len(set(rates)) == 1
    with pytest.raises(TypeError, match="only one of each pair"):
        simulate(scenario, channel=channel, measured=channel)


@pytest.mark.parametrize("x", ["snr_db", "adc_bits"])
def test_all_that_a_figure_compares_get_the_same_trials(x, tmp_path):
    (path := tmp_path / "sweep.yaml").write_text(f"{SWEEP}plot: {{x: {x}}}")
    rows = sweep(path, journal=tmp_path / "journal", errors=200)
    assert len({(row[x], row["trials_run"]) for row in rows}) == 2
    lines = (tmp_path / "journal").read_text()
    assert str(sweep(path, journal=tmp_path / "journal", errors=200)) == str(rows)
    assert (tmp_path / "journal").read_text() == lines
    assert rows.plot().axes[0].get_xlabel() == plots.AXIS_LABELS[x]


def test_receivers_along_the_x_axis_get_the_same_trials():
    scenario, grid = Scenario(16, 2, 8, 0, data_symbols=20), {"detector": ["mrc", "likelihood"]}
    rows = sweep(scenario, "kalman", grid, slots=12, trials=2, errors=60, max_trials=40)
    assert 2 < rows[0]["trials_run"] == rows[1]["trials_run"] < 40
    assert rows[0]["nmse_db"] == pytest.approx(rows[1]["nmse_db"])


def test_curves_can_be_chosen_and_given_error_bars(command):
    lines = [f"{x},{bits},{name},-2,-3,-1.5" for x in (0, 5, 10) for bits in (1, 2) for name in ("ls", "mine.py:Mine")]
    Path("a.csv").write_text("\n".join(["snr_db,adc_bits,estimator,nmse_db,nmse_db_low,nmse_db_high", *lines]))
    (axes,) = Rows(*read_results(Path("a.csv"))).plot(only=["Mine", "adc_bits=2"], error_bars=True).axes
    (curve,) = axes.containers
    assert [bar[:, 1].tolist() for bar in curve.lines[2][0].get_segments()] == [[-3, -1.5]] * 3
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["Mine"]
    assert axes.get_title() == "adc_bits 2"
    command("plot a.csv --only ls adc_bits=1 --error-bars --width 3.5")
    assert "there are 1, 2" in command("plot a.csv --only adc_bits=3", status=1)


def test_cases_get_the_same_trials_too():
    cases = {"zf": {"detector": "zf"}, "mrc": {"detector": "mrc"}, "brief": {"errors": 0}}
    rows = sweep(Scenario(16, 2, 8, data_symbols=10), "kalman", cases=cases, slots=20, trials=2, errors=60)
    assert rows[0]["trials_run"] == rows[1]["trials_run"] > 2 and np.isnan(rows[2]["trials_run"])


def test_an_array_is_checked_as_a_channel_file_is(tmp_path, caplog):
    scenario = Scenario(8, 2, 4, eta=0.5)
    np.save(path := tmp_path / "h.npy", channel := Uplink(scenario).draw(40).channel)
    right = simulate(scenario, "kalman", 40, channel=path).rows()[0]["nmse_db"]
    scaled = sweep(scenario, "kalman", channel=5 * channel, normalise=True, trials=1)[0]["nmse_db"]
    assert scaled == pytest.approx(right, abs=0.5) and "assume 0 dB" not in caplog.text
    simulate(scenario, "kalman", 40, channel=5 * channel)
    sweep(scenario, "kalman", channel=5 * channel, trials=1)
    assert caplog.text.count("assume 0 dB") == 2


def test_a_journal_is_never_added_to_another_file(tmp_path):
    (path := tmp_path / "keep.csv").write_text("a,b")
    with pytest.raises(ValueError, match="something else than a journal"):
        sweep(Scenario(4, 2, 4), journal=path)
    assert path.read_text() == "a,b"
