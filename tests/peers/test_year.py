"""A year: from a few weeks of logs against the whole year's, an open field against pvlib, and the page in a browser."""

import gzip
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import vipv
from test_report import open_page  # noqa: F401
from test_skyline import CITIES, DATA, EACH_CITY, QUICK, STATION, SURFACES
from test_weather import pvgis_csv

# The full campaign tries a window every other week.
WINDOW_STEP_DAYS = int(os.environ.get("VIPV_WINDOW_STEP_DAYS", "84"))


@pytest.fixture(scope="module", params=EACH_CITY)
def city(request):
    """A whole year's log, and its light on the four surfaces as a share of the open sky's."""
    log = pd.concat(pd.read_csv(CITIES / request.param / part) for part in ["train.csv.gz", "test.csv.gz"])
    log = log.sort_values("time_utc").reset_index(drop=True)
    times, sky = pd.to_datetime(log.time_utc), pd.read_csv(STATION, parse_dates=["time_utc"]).dropna()
    near = np.minimum(times.diff().dt.total_seconds(), -times.diff(-1).dt.total_seconds())
    seconds = np.where(near.fillna(60) > 1, 60, 1)
    open_sky = np.interp(times.astype("int64"), sky.time_utc.astype("int64"), sky.roof_wm2.clip(lower=0))
    share = (seconds * sum(log[f"{name}_wm2"] for name in SURFACES)).sum() / (seconds * open_sky).sum()
    return request.param, log.assign(day=times.dt.day_of_year, at=times), share


def studied(log, truth, folder, *options):
    """The study, its error in percent, and whether the truth lies in the band without the weather's part."""
    log.drop(columns=["day", "at"]).to_csv(folder / "log.csv", index=False)
    vipv("train", folder / "log.csv", "--open-sky", STATION, *QUICK, "--out", folder / "model.json")
    arguments = ["--model", folder / "model.json", "--open-sky", STATION, folder / "log.csv", *options]
    year = json.loads(vipv("year", *arguments, "--area", 1, "--json"))
    ratio = sum(year["light_kwh_m2"].values()) / year["open_sky_kwh_m2"] / truth
    reach = np.hypot(year["band_parts"]["skyline_pct"], year["band_parts"]["unseen_pct"])
    return year, 100 * (ratio - 1), abs(np.log(ratio)) <= np.log1p(reach / 100), reach


def test_three_weeks_of_each_season_give_the_year(city, tmp_path):
    name, log, truth = city
    _, error, _, reach = studied(log[(log.day - 11) % 91 < 21], truth, tmp_path)
    print(f"{name}: {error:+.1f} %, band {reach:.0f} %")
    assert abs(error) <= 8


def test_band_from_four_weeks_holds_the_year(city, tmp_path):
    name, log, truth = city
    starts = range(1, 340, WINDOW_STEP_DAYS)
    found = [studied(log[log.day.between(first, first + 27)], truth, tmp_path)[1:] for first in starts]
    windows = pd.DataFrame(found, index=starts, columns=["error", "held", "band"])
    seasons = windows.abs().groupby(
        [["winter", "spring", "summer", "autumn"][(first + 45) // 91 % 4] for first in starts]
    )
    print(
        f"{name}: {windows.held.sum()} of {len(windows)} held\n{seasons.mean().round(1)}\n{windows.round().T.to_string()}"
    )
    assert windows.held.mean() >= 0.8


def test_logger_that_powers_off_gets_a_wide_band_and_the_reason(city, tmp_path):
    name, log, truth = city
    since_driving = log["at"] - log["at"].where(log.speed_mps > 0.5).ffill()
    year, error, held, reach = studied(
        log[since_driving <= pd.Timedelta("10min")], truth, tmp_path, "--out", tmp_path / "year.html"
    )
    print(f"{name}: {error:+.1f} %, band {reach:.0f} %; {year['daylight_pct']}")
    assert held and "the logger was off" in (tmp_path / "year.html").read_text()


def read_weather(name, folder):
    """The file for us; and for pvlib its rows, timed at the middle of what each stands for, and its site."""
    if name == "TMY3":
        path = Path(pvlib.__file__).parent / "data/723170TYA.CSV"
        rows, site = pvlib.iotools.read_tmy3(path, coerce_year=2015)
        return path, rows.shift(freq="-30min"), site["latitude"], site["longitude"]
    path = folder / "weather"
    file = {"EPW": "tmy_45.000_8.000_2005_2023.epw.gz", "PVGIS": "pvgis_tmy_test.csv.gz"}[name]
    path.write_bytes(gzip.decompress((DATA / "weather" / file).read_bytes()))
    first = pd.Timestamp(vipv("weather", path).split("\n2015", 1)[1].split(",")[0].join(["2015", ""]))
    rows = pvlib.iotools.read_epw(path)[0] if name == "EPW" else pvgis_csv(io.StringIO(path.read_text()))[0]
    return path, rows.set_axis(pd.date_range(first, periods=len(rows), freq="h")), 45, 8


@pytest.mark.parametrize("name", ["TMY3", "EPW", "PVGIS"])
def test_fixed_panel_in_an_open_field_agrees_with_pvlib(name, tmp_path):
    path, rows, lat, lon = read_weather(name, tmp_path)
    planes = [(0, 180), *((tilt, facing) for tilt in [30, 90] for facing in [0, 90, 180, 270])]
    panels = [
        f"{{ name = '{plane}', area_m2 = 1, tilt_deg = {plane[0]}, direction_deg = {plane[1]} }}" for plane in planes
    ]
    (tmp_path / "panels.toml").write_text(f"panel = [{', '.join(panels)}]")
    (tmp_path / "plan.toml").write_text(
        f"zone = '0'\nplaces.field = {{ at = [{lat}, {lon}], heading_deg = 0 }}\n[[day]]\n"
        "on = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']\nsteps = [{ from = '00:00', to = '24:00', park = 'field' }]"
    )
    ours = json.loads(
        vipv(
            "year", "--open-sky", path, "--plan", tmp_path / "plan.toml", "--panels", tmp_path / "panels.toml", "--json"
        )
    )

    def theirs(tilt, facing):
        system = pvlib.pvsystem.PVSystem(
            surface_tilt=tilt,
            surface_azimuth=facing,
            albedo=0.2,
            module_parameters={"pdc0": 200, "gamma_pdc": -0.0038},
            inverter_parameters={"pdc0": 1000},
            temperature_model_parameters={"u0": 25, "u1": 6.84},
        )
        models = {"transposition_model": "perez", "aoi_model": "physical", "spectral_model": "no_loss"}
        chain = pvlib.modelchain.ModelChain(system, pvlib.location.Location(lat, lon), **models)
        chain.run_model(rows[["ghi", "dni", "dhi", "temp_air", "wind_speed"]])
        # The default losses, and the converter.
        return chain.results.dc.sum() / 1000 * 0.95 * 0.95

    errors = np.array([100 * (ours["energy_kwh"][str(plane)] / theirs(*plane) - 1) for plane in planes])
    print(f"{name}: {errors.round(1)}")
    assert np.abs(errors).max() <= 2


@pytest.mark.parametrize("site", ["parked-holzkirchen", "parked-golden"])
@pytest.mark.parametrize("side", SURFACES[1:])
def test_side_left_out_of_training_beats_perez(site, side, tmp_path):
    pd.read_csv(DATA / site / "train.csv").drop(columns=f"{side}_wm2").to_csv(tmp_path / "train.csv", index=False)
    vipv("train", tmp_path / "train.csv", "--out", tmp_path / "model.json")
    table = json.loads(vipv("evaluate", "--model", tmp_path / "model.json", DATA / site / "test.csv", "--json"))[
        "table"
    ]
    errors = {line["method"]: line["rmse_pct"] for line in table if line["side"] == side}
    print(f"{site}, {side}: {errors['model'] / errors['perez']:.2f} of Perez's error")
    assert errors["model"] <= 0.85 * errors["perez"]


def test_page_shows_the_sums_of_the_hours(city, tmp_path, open_page):  # noqa: F811
    _, log, truth = city
    page, hours = tmp_path / "year.html", tmp_path / "hours.csv"
    studied(
        log[log.day.between(120, 140)].assign(vehicle="<b>car</b>"), truth, tmp_path, "--out", page, "--hourly", hours
    )
    page, hours = open_page(page), pd.read_csv(hours)

    def shown(selector):
        return np.array([float(text) for text in page.locator(selector).all_inner_texts()])

    panels, month = [f"{name}_wh" for name in SURFACES], hours.start_utc.str[:7]
    total = hours[panels].sum().sum() / 1000
    assert float(page.inner_text("#total").split()[0]) == pytest.approx(
        total, abs=0.06
    ) and "<b>car</b>" in page.inner_text("h1")
    np.testing.assert_allclose(shown("#months b"), hours.total_wh.groupby(month).sum()[-12:] / 1000, atol=0.06)
    np.testing.assert_allclose(shown("#panels td:nth-child(2)"), hours[panels].sum() / 1000, atol=0.06)
    *falls, last = shown("#falls td:nth-child(2)")
    assert sum(falls) == pytest.approx(total, abs=0.3) and last == pytest.approx(total, abs=0.06)
