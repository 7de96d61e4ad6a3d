import csv
from pathlib import Path

import pytest

from onebit.experiments.figures import FIGURES


def curves(name):
    """Each curve's (mean, low, high) by its x."""
    found = {}
    for label, *row in list(csv.reader(Path(f"figures/{name}.csv").read_text().splitlines()))[1:]:
        found.setdefault(label, {})[int(row[0])] = tuple(map(float, row[1:]))
    return found


def clearly_below(first, second):
    return first[2] < second[1]


def test_the_figures_show_the_papers_claims(command, monkeypatch):
    monkeypatch.setitem(FIGURES, "adc_bits", FIGURES["adc_bits"]._replace(slots=52))  # which is only to be drawn
    command("figures --trials 30 --workers 1")
    assert len(list(Path("figures").glob("*.png"))) == 6

    by_slot = {label: curve[29] for label, curve in curves("nmse_by_slot").items()}
    for r in (0.6, 0.9):
        assert clearly_below(by_slot[f"kalman, r = {r}"], by_slot[f"blmmse, r = {r}"])
    for method in ("blmmse", "kalman"):
        assert clearly_below(by_slot[f"{method}, r = 0.9"], by_slot[f"{method}, r = 0.6"])

    by_user = [curve[29] for label, curve in curves("nmse_by_user").items() if label != "blmmse"]
    assert [mean for mean, _, _ in by_user] == pytest.approx([-9.5, -10.0, -10.8, -12.2], abs=0.5)
    assert all(clearly_below(by_user[-1], faster) for faster in by_user[:-1])

    by_snr = curves("nmse_by_snr")
    gap = {
        snr_db: point[0] - by_snr["predicted, slot 29"][snr_db][0]
        for snr_db, point in by_snr["kalman, slot 29"].items()
    }
    assert abs(gap[-10]) < 0.3
    assert 4.4 < gap[20] < 5
    assert abs(by_snr["kalman, slot 9"][-10][0] - by_snr["predicted, slot 9"][-10][0]) < 0.3
    assert all(clearly_below(by_snr["kalman, slot 9"][snr_db], by_snr["kalman, slot 1"][snr_db]) for snr_db in (-10, 0))

    rate = {label: curve[9] for label, curve in curves("sum_rate_0db").items()}
    assert clearly_below(rate["blmmse"], rate["kalman, eta = 0.872"])
    assert clearly_below(rate["kalman, eta = 0.872"], rate["kalman, eta = 0.988"])
    assert all(clearly_below(rate[label], curve[9]) for label, curve in curves("sum_rate_10db").items())
