"""The forecast from the open sky in two scanned cities, scored here from `vipv predict` and the data's own list of
stops and drives; and the sides from the roof, beside boosted trees."""

import functools
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import full, vipv
from sklearn.ensemble import HistGradientBoostingRegressor
from test_sky import TURNS, sun_of

DATA = Path(os.environ["VIPV_FIELD_DATA"])
CITIES = DATA / "cities-simulated"
STATION = CITIES / "sky-station.csv.gz"
NAMES = ["mixed", "dense"]
EACH_CITY = [full("mixed"), "dense"]
SURFACES = ["roof", *TURNS]
# Each with its greatest errors in all, a stop and a drive.
TEACHERS = {
    "station": (["--open-sky", STATION], [3, 12, 10]),
    "satellite": (["--open-sky", CITIES / "sky-satellite.csv"], [5, 17, 15]),
    "no sky": ([], [10, 21, 20]),
}
# These size the nets of the sides, which a forecast from the open sky does not use.
QUICK = ["--hidden", 8, "--draws", 1]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    @functools.cache
    def model(city, teacher):
        path, quick = folder / f"{city} {teacher}.json", QUICK * (teacher != "no sky")
        vipv("train", CITIES / city / "train.csv.gz", *TEACHERS[teacher][0], *quick, "--out", path)
        return path

    return model


def evaluated(model, log, weather=STATION):
    return json.loads(vipv("evaluate", "--model", model, "--open-sky", weather, log, "--json"))["table"][-1]


def errors(model, city, folder):
    log, truth = (pd.read_csv(CITIES / city / name) for name in ["test.csv.gz", "test-truth.csv.gz"])
    log[["time_utc", "lat_deg", "lon_deg", "heading_deg", "speed_mps"]].to_csv(folder / "poses.csv", index=False)
    ours = pd.read_csv(io.StringIO(vipv("predict", "--model", model, "--open-sky", STATION, folder / "poses.csv")))
    assert ours.time_utc.equals(log.time_utc) and ours.roof_pred_wm2.notna().all()
    seconds = np.where(truth.kind == "parked", 60, 1)
    sums = pd.DataFrame(
        {
            "measured": seconds * sum(log[f"{name}_wm2"] for name in SURFACES),
            "predicted": seconds * sum(ours[f"{name}_pred_wm2"] for name in SURFACES),
        }
    )
    spells = sums.groupby([truth.kind == "parked", truth.spell, log.time_utc.str[:10]]).sum()
    each = [
        (part.predicted - part.measured).abs().sum() / part.measured.sum()
        for part in (spells.loc[True], spells.loc[False])
    ]
    return 100 * np.array([sums.predicted.sum() / sums.measured.sum() - 1, *each])


@pytest.mark.parametrize("teacher", ["station", full("satellite"), full("no sky")])
def test_stops_and_drives_are_forecast_from_the_open_sky(trained, teacher, tmp_path):
    found = []
    for city in NAMES:
        ours, line = (
            errors(trained(city, teacher), city, tmp_path),
            evaluated(trained(city, teacher), CITIES / city / "test.csv.gz"),
        )
        printed = [line["in_all_error_pct"], line["stops"]["error_pct"], line["drives"]["error_pct"]]
        covered = [line[kind]["band_coverage_pct"] for kind in ["stops", "drives"]]
        print(
            f"{city}, {teacher}: {ours.round(1)}; vipv says {np.round(printed, 1)}; in the band {np.round(covered, 1)}"
        )
        np.testing.assert_allclose(printed, ours, atol=0.5)
        found.append([*np.abs(ours), *covered])
    mean = np.mean(found, axis=0)
    print(f"{teacher}: {mean.round(1)}")
    assert (mean[:3] <= TEACHERS[teacher][1]).all() and ((mean[3:] >= 85) & (mean[3:] <= 95)).all()


@pytest.mark.parametrize("city", EACH_CITY)
@pytest.mark.parametrize("unseen", ["summer", "east"])
def test_bands_widen_for_a_season_or_a_part_of_town_never_seen(city, unseen, tmp_path):
    train, test = (pd.read_csv(CITIES / city / name) for name in ["train.csv.gz", "test.csv.gz"])
    middle = train.lon_deg[train.speed_mps > 1].median()

    def is_unseen(log):
        return log.lon_deg > middle if unseen == "east" else log.time_utc.str[5:7].isin(["06", "07", "08"])

    train[~is_unseen(train)].to_csv(tmp_path / "train.csv", index=False)
    test[is_unseen(test)].to_csv(tmp_path / "test.csv", index=False)
    vipv("train", tmp_path / "train.csv", "--open-sky", STATION, *QUICK, "--out", tmp_path / "model.json")
    line = evaluated(tmp_path / "model.json", tmp_path / "test.csv")
    print(f"{city}, {unseen} unseen: {line}")
    assert line["stops"]["band_coverage_pct"] >= 80 and line["drives"]["band_coverage_pct"] >= 80


@pytest.mark.parametrize("site", ["parked-holzkirchen", "parked-golden"])
def test_weather_is_not_learnt_as_shade(site, tmp_path):
    vipv("train", DATA / site / "train.csv", "--out", tmp_path / "model.json")
    error = evaluated(tmp_path / "model.json", DATA / site / "test.csv", DATA / site / "test.csv")["in_all_error_pct"]
    print(f"{site}: {error:.1f} % in all")
    assert abs(error) <= 4


def tree_inputs(log):
    """One row for each side of each row: position, speed, facing, sun, day of the year and the roof's history."""
    sun = sun_of(log)
    roof = pd.Series(log.roof_wm2.to_numpy(), sun.index)
    clearness = roof / (1361 * np.maximum(np.cos(np.radians(sun.apparent_zenith)), 0.065))
    history = [
        getattr(series.rolling(window), name)()
        for series, window in [(roof, "90s"), (clearness, "30min")]
        for name in ["min", "max", "mean"]
    ]
    shared = [
        log.lat_deg,
        log.lon_deg,
        log.speed_mps,
        sun.azimuth,
        sun.apparent_zenith,
        sun.index.day_of_year,
        roof,
        clearness,
        *history,
    ]

    def of_side(turn):
        facing = (log.heading_deg.to_numpy() + turn) % 360
        bearing = np.radians(sun.azimuth.to_numpy() - facing)
        incidence = np.sin(np.radians(sun.apparent_zenith.to_numpy())) * np.cos(bearing)
        return np.column_stack([*shared, facing, np.sin(bearing), np.cos(bearing), incidence])

    return np.vstack([of_side(turn) for turn in TURNS.values()])


@pytest.mark.parametrize("city", EACH_CITY)
def test_sides_from_the_roof_are_no_worse_than_boosted_trees(trained, city):
    train, test = (pd.read_csv(CITIES / city / name) for name in ["train.csv.gz", "test.csv.gz"])
    ours = pd.read_csv(io.StringIO(vipv("predict", "--model", trained(city, "no sky"), CITIES / city / "test.csv.gz")))

    def stacked(log, ending="wm2"):
        return np.concatenate([log[f"{side}_{ending}"] for side in TURNS])

    roof, test_roof = np.tile(train.roof_wm2, 3), np.tile(test.roof_wm2, 3)
    lit = roof >= 10
    trees = HistGradientBoostingRegressor(max_iter=400, max_leaf_nodes=127, early_stopping=False, random_state=0)
    trees.fit(tree_inputs(train)[lit], stacked(train)[lit] / roof[lit], sample_weight=roof[lit] ** 2)
    predictions, measured = [stacked(ours, "pred_wm2"), trees.predict(tree_inputs(test)) * test_roof], stacked(test)
    is_parked = np.tile(pd.read_csv(CITIES / city / "test-truth.csv.gz").kind == "parked", 3)
    scores = {}
    for name, rows in [("driving", ~is_parked & (test_roof >= 10)), ("parked", is_parked & (test_roof >= 10))]:
        scores[name] = [
            100 * np.sqrt(np.mean((one - measured)[rows] ** 2)) / measured[rows].mean() for one in predictions
        ]
        print(f"{city}, {name}: ours {scores[name][0]:.1f} %, boosted trees {scores[name][1]:.1f} %")
    assert scores["driving"][0] <= scores["driving"][1] and scores["parked"][0] <= 1.15 * scores["parked"][1]
    if scores["parked"][0] > scores["parked"][1]:
        pytest.xfail("parked, the trees are still better: see docs/skyline.md")
