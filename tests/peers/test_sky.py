"""Sun position, Erbs and Perez against pvlib; and the default model against boosted trees under other skies."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import vipv
from sklearn.ensemble import HistGradientBoostingRegressor

TURNS = {"left": -90, "right": 90, "back": 180}


def sun_of(log):
    times = pd.DatetimeIndex(pd.to_datetime(log.time_utc))
    return pvlib.solarposition.get_solarposition(times, log.lat_deg.to_numpy(), log.lon_deg.to_numpy(), temperature=15)


def on_wall(sun, facing, ghi, dni, dhi, albedo):
    extra = pvlib.irradiance.get_extra_radiation(sun.index).to_numpy()
    zenith, azimuth = sun.apparent_zenith.to_numpy(), sun.azimuth.to_numpy()
    total = pvlib.irradiance.get_total_irradiance(
        90, facing, zenith, azimuth, dni, ghi, dhi, extra, albedo=albedo, model="perez"
    )
    return np.asarray(total["poa_global"])


def perez(log, sun, side):
    ghi = log.roof_wm2.to_numpy()
    split = pvlib.irradiance.erbs(ghi, sun.apparent_zenith.to_numpy(), sun.index.day_of_year.to_numpy())
    return on_wall(sun, (log.heading_deg.to_numpy() + TURNS[side]) % 360, ghi, split["dni"], split["dhi"], 0.2)


@pytest.mark.parametrize("home", ["50.78,6.08", "-33.9,151.2", "78.9,11.9"])
def test_sun_and_physics_agree_with_pvlib(tmp_path, home):
    vipv("simulate", "--days", 3, "--all-day", "--rate-hz", 0.1, "--home", home, "--out", tmp_path)
    log = (
        pd.concat(map(pd.read_csv, tmp_path.glob("*.csv"))).query("sun_elevation_deg > 3.1 and roof_wm2 > 1").iloc[::7]
    )
    sun = sun_of(log)
    np.testing.assert_allclose(log.sun_elevation_deg, sun.apparent_elevation, atol=0.02)
    assert np.abs((log.sun_azimuth_deg.to_numpy() - sun.azimuth + 180) % 360 - 180).max() < 0.03
    for side in TURNS:
        miss = np.abs(log[f"{side}_pred_wm2"] - perez(log, sun, side)) / (log[f"{side}_pred_wm2"] + 20)
        # Perez's table has steps, and a row may fall on either side of one.
        assert miss.quantile(0.99) < 0.01 and miss.median() < 0.001


def walls_under_a_measured_sky(file, months, albedo):
    """Hourly beam and diffuse light from pvlib's samples of NREL's TMY3, put on four walls by pvlib."""
    weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / file, coerce_year=2021)
    weather = weather[weather.index.month.isin(months) & (weather.ghi >= 20)]
    times = (weather.index - pd.Timedelta("30min")).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
    base = pd.DataFrame(
        {
            "time_utc": times,
            "lat_deg": site["latitude"],
            "lon_deg": site["longitude"],
            "roof_wm2": weather.ghi.to_numpy(),
        }
    )
    light = [weather[name].to_numpy(float) for name in ["ghi", "dni", "dhi"]]

    def car(heading):
        sides = {
            f"{side}_wm2": on_wall(sun_of(base), (heading + turn) % 360, *light, albedo) for side, turn in TURNS.items()
        }
        return base.assign(vehicle=f"nose-{heading}", heading_deg=heading, **sides)

    return pd.concat(map(car, [0, 90, 180, 270])).dropna()


def midnight_sun(folder):
    vipv("simulate", "--days", 32, "--all-day", "--rate-hz", 0.1, "--home", "78.9,11.9", "--seed", 7, "--out", folder)
    # Until its first drive the compass is uncalibrated, and the headings are flagged.
    log = (
        pd.concat(map(pd.read_csv, sorted(folder.glob("*.csv"))))
        .query("speed_mps == 0 and roof_wm2 >= 20 and `flags`.isna()")
        .iloc[::30]
    )
    return log[
        ["time_utc", "vehicle", "lat_deg", "lon_deg", "heading_deg", "roof_wm2", *(f"{side}_wm2" for side in TURNS)]
    ]


SITES = {
    "Sand Point with snow": lambda _: walls_under_a_measured_sky("703165TY.csv", [1, 2, 3, 4], 0.75),
    "Greensboro over dark ground": lambda _: walls_under_a_measured_sky("723170TYA.CSV", [9, 10, 11], 0.1),
    "simulated midnight sun": midnight_sun,
}


@pytest.mark.parametrize("site", SITES)
def test_defaults_hold_under_other_skies(tmp_path, site):
    log = SITES[site](tmp_path / "simulated").reset_index(drop=True)
    sun = sun_of(log)
    is_test = (sun.index + pd.to_timedelta(4 * log.lon_deg.to_numpy(), "min")).day_of_year % 4 == 0
    log[~is_test].to_csv(tmp_path / "train.csv", index=False)
    log[is_test].to_csv(tmp_path / "test.csv", index=False)
    vipv("train", tmp_path / "train.csv", "--out", tmp_path / "model.json")
    ours = pd.read_csv(io.StringIO(vipv("predict", "--model", tmp_path / "model.json", tmp_path / "test.csv")))

    def features(side):
        facing = (log.heading_deg.to_numpy() + TURNS[side]) % 360
        bearing, zenith = np.radians(sun.azimuth.to_numpy() - facing), np.radians(sun.apparent_zenith.to_numpy())
        clearness = log.roof_wm2 / (1361 * np.maximum(np.cos(zenith), 0.065))
        incidence, ratio = (
            np.maximum(np.sin(zenith) * np.cos(bearing), 0),
            np.nan_to_num(perez(log, sun, side)) / log.roof_wm2,
        )
        return np.column_stack(
            [np.cos(zenith), np.sin(bearing), np.cos(bearing), clearness, incidence, facing, log.roof_wm2, ratio]
        )

    inputs, measured = (
        np.vstack([features(side) for side in TURNS]),
        np.concatenate([log[f"{side}_wm2"] for side in TURNS]),
    )
    roof, test = np.tile(log.roof_wm2, 3), np.tile(is_test, 3)
    trees = HistGradientBoostingRegressor(max_iter=300, random_state=0).fit(
        inputs[~test], (measured / roof)[~test], sample_weight=roof[~test] ** 2
    )
    predictions = [
        np.concatenate([ours[f"{side}_pred_wm2"] for side in TURNS]),
        trees.predict(inputs[test]) * roof[test],
        (inputs[:, -1] * roof)[test],
    ]
    model, boosted, physics = (
        100 * np.sqrt(np.mean((one - measured[test]) ** 2)) / measured[test].mean() for one in predictions
    )
    print(f"{site}: ours {model:.1f} %, boosted trees {boosted:.1f} %, Perez {physics:.1f} %")
    assert model <= boosted and model <= 0.85 * physics
