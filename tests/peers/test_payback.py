"""The manual's two vehicles, against numpy-financial and sums of their hours."""

import json

import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest
from conftest import ROOT, blocks, vipv
from test_report import open_page  # noqa: F401

ELECTRIC, DIESEL = blocks("payback.md", "toml")
SKY = ROOT / "tests/cases/year/sky-aachen.csv.gz"


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    vipv("simulate", "--days", 14, "--parked", "--rate-hz", 0.2, "--out", folder)
    return folder


def year(logs, panels, folder, *options):
    (folder / "panels.toml").write_text(panels)
    return json.loads(vipv("year", logs, "--open-sky", SKY, "--panels", folder / "panels.toml", "--json", *options))


def years_to_pay(flows, rate):
    values = [npf.npv(rate, flows[: end + 1]) for end in range(len(flows))]
    return np.interp(0, values, range(len(flows))) if values[-1] >= 0 else None


@pytest.mark.parametrize(
    ("panels", "rate"), [(ELECTRIC, 0.04), (DIESEL, 0.06), (DIESEL.replace("load_w = 0", "load_w = 200"), 0.06)]
)
def test_present_value_and_payback_agree_with_numpy_financial(logs, tmp_path, panels, rate):
    payback = year(logs, panels, tmp_path)["payback"]
    for one in [payback, *payback["panels"]]:
        flows = one["yearly_flows"]
        print(one.get("name", "all"), one["verdict"])
        assert one["present_value"] == pytest.approx(npf.npv(rate, flows), rel=1e-9)
        assert one["payback_years"] == pytest.approx(years_to_pay(flows, rate))
        assert one["simple_payback_years"] == pytest.approx(years_to_pay(flows, 0))
        assert one["pays"] == (npf.irr(flows) > rate) == ("never pays" not in one["verdict"])
    assert np.sum([one["yearly_flows"] for one in payback["panels"]], axis=0) == pytest.approx(payback["yearly_flows"])


def test_even_savings_are_an_annuity_of_the_energy_less_the_mass(logs, tmp_path):
    panels = ELECTRIC.replace("= 0.7", "= 0").replace("= 280", "= 2800")
    study = year(logs, panels, tmp_path, "--hourly", tmp_path / "hours.csv")
    hours, payback = pd.read_csv(tmp_path / "hours.csv"), study["payback"]
    grid_kwh = (hours.total_wh.sum() / 1000 - 0.5 * 0.37 * hours.km.sum() / 100) / 0.9
    assert [payback["money_saved"], payback["co2_kg_saved"]] == pytest.approx(
        [0.35 * grid_kwh, 0.38 * grid_kwh], rel=2e-3
    )
    assert payback["payback_years"] == pytest.approx(npf.nper(0.04, payback["money_saved"], -2700), abs=0.01)
    assert payback["payback_band_years"][0] < payback["payback_years"] < payback["payback_band_years"][1]


def test_lorry_saves_only_while_driving_and_its_page_says_that_it_never_pays(logs, tmp_path, open_page):  # noqa: F811
    study = year(logs, DIESEL.replace("load_w = 900", "load_w = 9000"), tmp_path, "--out", tmp_path / "year.html")
    litres = study["driving_kwh"] / (9.9 * 0.4 * 0.55) - 0.06 * 0.18 * study["driven_km"] / 100
    assert study["payback"]["litres_saved"] == pytest.approx(litres, rel=1e-6)
    page = open_page(tmp_path / "year.html")
    assert (
        "never pays in its 8 years" in page.inner_text("#payback") and "solar km" not in page.inner_text("main").lower()
    )
    assert "alternator_too_small" in [one["code"] for one in study["caveats"]]
    assert "open field" in page.inner_text("#payback") and "rests on too little" in page.inner_text("#payback")
