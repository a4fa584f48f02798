"""Each statistic against a sum of its own in pandas, and the page in a browser."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import vipv
from test_report import open_page  # noqa: F401
from test_skyline import CITIES, STATION

SEASONS = np.array(["winter", "spring", "summer", "autumn"])
CLASSES = ["0-1", "1-5", "5-10", "10-15", "15-20", "20-30", "30+"]
SIDES = ["left", "right", "back"]


def prepared(rows):
    """With each row's time and state, by the manual's rules."""
    rows = rows.assign(time=pd.to_datetime(rows.time_utc)).sort_values("time").reset_index(drop=True)
    step = rows.time.diff().dt.total_seconds()
    bridged = step.where(step <= np.where(rows.speed_mps < 0.5, 180, 10))
    earlier, later = (np.fmin(step.shift(by).where(step.shift(by) <= 3700), bridged) for by in [1, -1])
    changes_pace = np.maximum(earlier, later) > 4 * np.minimum(earlier, later)
    before = bridged * np.where(changes_pace, later / (earlier + later), 0.5)
    after = (bridged - before).shift(-1)
    stands = (rows.speed_mps < 0.5).where(~rows.speed_mps.between(0.5, 1.499)).ffill().astype(bool)
    run = ((stands != stands.shift()) | (step > 600) & ~stands).cumsum()
    until = rows.time.shift(-1).ffill().groupby(run).transform("last")
    lasted = (until - rows.time.groupby(run).transform("first")).dt.total_seconds()
    sun = pvlib.solarposition.ephemeris(pd.DatetimeIndex(rows.time), rows.lat_deg.mean(), rows.lon_deg.mean())
    return rows.assign(
        step=step,
        seconds=(before.fillna(after) + after.fillna(before)).fillna(0),
        state=np.where(stands & (lasted >= 120), "parked", "driving"),
        elevation=sun.apparent_elevation.to_numpy(),
        is_day=sun.elevation.to_numpy() > 0,
    )


def ratio(rows, numerator, denominator):
    return (numerator * rows.seconds).loc[rows.index].sum() / (denominator * rows.seconds).loc[rows.index].sum()


def distribution(key, values):
    quantiles = {f"{key}.p{pct}": values.quantile(pct / 100) for pct in [50, 90, 95, 99]}
    return {f"{key}.count": len(values), f"{key}.mean": values.mean(), f"{key}.max": values.max(), **quantiles}


def shadows(rows):
    clear = pvlib.clearsky.haurwitz(90 - rows.elevation).ghi
    kind = np.where(rows.roof_wm2 >= 0.6 * clear, "sun", "shadow")
    kind = pd.Series(np.where((rows.state == "driving") & (rows.elevation >= 15), kind, "unknown"))
    follows = rows.step <= 2.5
    runs = rows.assign(kind=kind, follows=follows, metres=rows.step * rows.speed_mps)
    runs = runs.groupby(((kind != kind.shift()) | ~follows).cumsum())
    runs = runs.agg({"kind": "first", "follows": "first", "metres": "sum", "step": "sum"})
    between_sun = (
        (runs.kind.shift() == "sun") & (runs.kind.shift(-1) == "sun") & runs.follows.shift(-1, fill_value=False)
    )
    found = runs[(runs.kind == "shadow") & runs.follows & between_sun]
    return distribution("shadows.length_m", found.metres) | distribution("shadows.duration_s", found.step)


def expected(rows):
    figures = shadows(rows) | {"distance_km": (rows.seconds * rows.speed_mps)[rows.state == "driving"].sum() / 1000}
    for state, part in [*rows.groupby("state"), ("all", rows)]:
        lit = part[part.is_day]
        figures[f"shading_factor.{state}"] = 1 - ratio(lit, lit.roof_wm2, lit.open_sky)
        for season, days in lit.groupby(SEASONS[lit.time.dt.month // 3 % 4]):
            figures[f"shading_factor.{season}.{state}"] = 1 - ratio(days, days.roof_wm2, days.open_sky)
        figures |= {f"side_to_roof.{state}.{side}": ratio(part, part[f"{side}_wm2"], part.roof_wm2) for side in SIDES}
    for state, part in rows.groupby("state"):
        for name, chosen in [("time", rows.seconds), ("daylight", rows.seconds * rows.is_day)]:
            figures[f"{name}.{state}.hours"] = chosen[part.index].sum() / 3600
            figures[f"{name}.{state}.share"] = chosen[part.index].sum() / chosen.sum()
    for surface in ["roof", *SIDES]:
        ramps = rows[f"{surface}_wm2"].diff().abs()[rows.step == 1]
        figures |= distribution(f"ramp_wm2_s.{surface}", ramps)
        figures |= distribution(f"ramp_wm2_s.driving.{surface}", ramps[rows.state == "driving"])
    return figures


@pytest.mark.parametrize("city", ["mixed", "dense"])
def test_each_statistic_agrees_with_pandas(city):
    logs = [CITIES / city / part for part in ["train.csv.gz", "test.csv.gz"]]
    ours = json.loads(vipv("stats", *logs, "--open-sky", STATION, "--json"))
    sky = pd.read_csv(STATION, parse_dates=["time_utc"]).set_index("time_utc").roof_wm2.dropna().clip(lower=0)
    rows = prepared(pd.concat(map(pd.read_csv, logs)))
    rows["open_sky"] = np.interp(rows.time.astype("int64"), sky.index.astype("int64"), sky)

    found = {figure["key"]: figure for figure in ours["figures"]}
    errors = {key: abs(found[key]["value"] / value - 1) for key, value in expected(rows).items()}
    print(city, len(errors), "figures; the worst:", sorted(errors.items(), key=lambda item: -item[1])[:6])
    assert all(error < (0.02 if ".p" in key[-4:] else 0.01) for key, error in errors.items())

    minutes = pd.date_range("2016-01-01", "2017-01-01", freq="5min", tz="UTC", inclusive="left")
    is_up = pvlib.solarposition.ephemeris(minutes, rows.lat_deg.mean(), rows.lon_deg.mean()).elevation > 0
    by_month = rows.assign(daylight=rows.seconds * rows.is_day).groupby(rows.time.dt.month)
    coverage = pd.DataFrame(ours["coverage"])
    assert coverage.rows.tolist() == by_month.size().tolist()
    assert coverage.days.tolist() == by_month.time.agg(lambda times: times.dt.day.nunique()).tolist()
    assert coverage.logged_h.to_numpy() == pytest.approx(by_month.seconds.sum() / 3600, rel=0.01)
    daylight_pct = 100 * by_month.daylight.sum() / (300 * is_up.groupby(minutes.month).sum())
    assert coverage.daylight_pct.to_numpy() == pytest.approx(daylight_pct, rel=0.01)

    parked = rows[rows.state == "parked"]
    days = parked[["roof_wm2", "open_sky"]].mul(parked.seconds, axis=0).groupby(parked.time.dt.date).sum().to_numpy()
    resampled = np.random.default_rng(0).choice(days, (4000, len(days))).sum(1)
    band = np.quantile(1 - resampled[:, 0] / resampled[:, 1], [0.05, 0.95])
    assert ours["bands"]["shading_factor"]["parked"] == pytest.approx(band, abs=0.1 * np.ptp(band))


def test_cell_temperatures_agree_with_pandas_and_the_page_shows_every_figure(tmp_path, open_page):  # noqa: F811
    vipv("simulate", "--days", 12, "--town", "--parked", "--out", tmp_path)
    sky, page = tmp_path / "open-sky.txt", tmp_path / "page.html"
    ours = json.loads(vipv("stats", tmp_path, "--open-sky", sky, "--out", page, "--json"))["cell_rise_k_per_kw_m2"]
    rows = prepared(pd.concat(map(pd.read_csv, tmp_path.glob("*.csv")))).query("roof_wm2 >= 200")
    rows = rows.dropna(subset=["roof_temp_c", "air_temp_c"])
    for against, mps in [("speed_mps", rows.speed_mps * (rows.state == "driving")), ("wind_mps", rows.wind_speed_mps)]:
        classes = pd.cut(mps, [0, 1, 5, 10, 15, 20, 30, 999], right=False, labels=CLASSES)
        for name, part in rows.groupby(classes, observed=True):
            rise = ratio(part, part.roof_temp_c - part.air_temp_c, part.roof_wm2 / 1000)
            assert ours[against][name] == pytest.approx(rise, rel=0.01), (against, name)

    page = open_page(page)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [520] * 5
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
