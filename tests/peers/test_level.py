"""The level of a model trained with no weather: in the open and under a canopy, below real skies that set no constant.

The skies are measured or from a satellite. The walls are pvlib's, and the canopy is simulated.
"""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import full, vipv
from test_sky import TURNS, on_wall
from test_skyline import DATA, QUICK, STATION, SURFACES


def by_vipv(name, lat, lon):
    """Ten-minute instants, as `vipv` spreads the file's hours."""

    def read(folder):
        times = pd.date_range("2021-01-01", "2022-01-01", freq="10min", inclusive="left")
        poses = pd.DataFrame({"time_utc": times.strftime("%Y-%m-%dT%H:%M:%SZ"), "lat_deg": lat, "lon_deg": lon})
        poses.assign(heading_deg=0).to_csv(folder / "poses.csv", index=False)
        light = pd.read_csv(io.StringIO(vipv("predict", "--open-sky", DATA / name, folder / "poses.csv")))
        return pd.Series(light.roof_pred_wm2.to_numpy(), times.tz_localize("UTC")), lat, lon

    return read


def inmet(name):
    """Each hour's mean, in kJ/m2, taken as the instant at its middle."""

    def read(_):
        lines = gzip.decompress((DATA / "weather-road" / name).read_bytes()).decode("latin-1").splitlines()
        lat, lon = (float(line.split(";")[1].replace(",", ".")) for line in lines[4:6])
        rows = pd.read_csv(io.StringIO("\n".join(lines[8:])), sep=";", decimal=",")
        ends = pd.to_datetime(rows.iloc[:, 0] + rows.iloc[:, 1].str[:4], format="%Y/%m/%d%H%M", utc=True)
        return pd.Series(rows.iloc[:, 6].to_numpy() / 3.6, ends - pd.Timedelta("30min")), lat, lon

    return read


def lyngby(_):
    return pd.read_csv(STATION, index_col="time_utc", parse_dates=True).roof_wm2.iloc[::5], 55.79, 12.52


SKIES = {
    "Lyngby": lyngby,
    "Piedmont": by_vipv("weather/pvgis_tmy_test.csv.gz", 45, 8),
    "Denver": by_vipv("weather-clocks/tmy_39.783_-104.892_2005_2015.csv.gz", 39.783, -104.892),
    "INMET A770": inmet("3-A770.csv.gz"),
    "Brasilia": inmet("9-A001.csv.gz"),
}


@pytest.fixture(scope="module", params=["Piedmont", "Brasilia", *map(full, ["Lyngby", "Denver", "INMET A770"])])
def sky(request, tmp_path_factory):
    """A year's file of the open sky, and the log of a car in the open, with the beam's part of the roof's light."""
    folder = tmp_path_factory.mktemp("sky")
    ghi, lat, lon = SKIES[request.param](folder)
    sun = pvlib.solarposition.get_solarposition(ghi.index, lat, lon, method="ephemeris")
    ghi = ghi.where(sun.apparent_elevation > 0, 0).clip(lower=0).dropna()
    sun = sun.loc[ghi.index]
    # DISC is not the split that we use.
    dni = pvlib.irradiance.disc(ghi, sun.zenith, ghi.index).dni
    beam = np.minimum(dni * np.cos(np.radians(sun.zenith)), ghi).clip(lower=0)
    log = pd.DataFrame({"time_utc": ghi.index.strftime("%Y-%m-%dT%H:%M:%SZ"), "roof_wm2": ghi}, ghi.index)
    log.round(1).to_csv(folder / "sky.csv", index=False)
    for side, turn in TURNS.items():
        light = (part.to_numpy() for part in [ghi, dni, ghi - beam])
        log[f"{side}_wm2"] = on_wall(sun, (30 + turn) % 360, *light, 0.2)
    log = log.assign(lat_deg=lat, lon_deg=lon, heading_deg=30, speed_mps=0)
    log = log.assign(beam=beam, azimuth=sun.azimuth, elevation=sun.apparent_elevation)
    log["day"] = (log.index + pd.Timedelta(minutes=4 * lon)).day_of_year
    return request.param, folder / "sky.csv", log[log.roof_wm2 > 1].dropna()


def trained(log, surfaces, folder):
    columns = ["time_utc", "lat_deg", "lon_deg", "heading_deg", "speed_mps", *(f"{name}_wm2" for name in surfaces)]
    for name, rows in [("train", log.day % 4 != 0), ("test", log.day % 4 == 0), ("all", log.day > 0)]:
        log.loc[rows, columns].round(4).to_csv(folder / f"{name}.csv", index=False)
    return json.loads(vipv("train", folder / "train.csv", *QUICK, "--out", folder / "model.json", "--json"))


@pytest.mark.parametrize("surfaces", [SURFACES, ["roof"]], ids=["four", "roof"])
def test_open_site_is_within_five_percent(sky, surfaces, tmp_path):
    name, weather, log = sky
    errors = []
    for first_day in [20, 110, 200, 290]:
        summary = trained(log[log.day.between(first_day, first_day + 43)], surfaces, tmp_path)
        scored = ["--model", tmp_path / "model.json", "--open-sky", weather, tmp_path / "test.csv", "--json"]
        errors.append(json.loads(vipv("evaluate", *scored))["table"][-1]["in_all_error_pct"])
        assert "settle it" not in str(summary["warnings"])
    print(f"{name}, {len(surfaces)} sensors, six weeks of each season: {np.round(errors, 1)}")
    assert np.abs(errors).max() <= 5


def under_canopy(log):
    """Beech passes about 6 % of the light in leaf and 23 % when bare, and some of the beam in sunflecks."""
    is_summer = log.day.between(120, 290) if log.lat_deg.iloc[0] > 0 else ~log.day.between(110, 300)
    passed = np.where(is_summer, 0.06, 0.23)
    gaps = np.sin(0.9 * log.azimuth) * np.sin(1.3 * log.elevation + 0.23 * log.azimuth) > 1 - 1.5 * passed
    share = (passed * (log.roof_wm2 - 0.55 * log.beam) + 0.3 * gaps * log.beam) / log.roof_wm2
    return log.assign(
        **{f"{name}_wm2": log[f"{name}_wm2"] * share * (1 if name == "roof" else 0.6) for name in SURFACES}
    )


@pytest.mark.parametrize("surfaces", [SURFACES, ["roof"]], ids=["four", "roof"])
def test_years_band_holds_the_truth_under_a_canopy_and_says_what_would_settle_it(sky, surfaces, tmp_path):
    name, weather, log = sky
    dark = under_canopy(log)
    trained(dark, surfaces, tmp_path)
    studied = ["--model", tmp_path / "model.json", "--open-sky", weather, tmp_path / "all.csv", "--area", "1,0,0,0"]
    year = json.loads(vipv("year", *studied, "--json"))
    ratio = year["light_kwh_m2"]["roof"] / year["open_sky_kwh_m2"] / (dark.roof_wm2.sum() / log.roof_wm2.sum())
    low, high = (ratio * end / year["total_kwh"] for end in year["total_band_kwh"])
    print(f"{name}, {len(surfaces)} sensors: {ratio:.2f} of the truth, band {low:.2f} to {high:.2f}")
    assert low <= 1 <= high and "would settle it" in str(year["reasons"])
