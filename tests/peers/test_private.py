"""Looking for a simulated car's home and work in what is published."""

import html
import io
import json
import re

import frictionless
import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import ROOT, vipv
from scipy.optimize import least_squares

HOME = np.array([50.78, 6.08])
METRES = 111_195 * np.array([1, np.cos(np.radians(HOME[0]))])
PLACE = ["lat_deg", "lon_deg"]


def private(folder, number):
    (folder / "key").write_text(f"vipv-private-key 1 {number:032x}")
    return ["--private", "--private-key", folder / "key"]


def exported(logs, *options):
    return pd.read_csv(
        io.StringIO(vipv("export", logs, "--format", "csv", "--out", "-", *options)), parse_dates=["time_utc"]
    )


def nearest_m(guesses, places):
    return min((np.hypot(*((guess - place) * METRES)) for guess in guesses for place in places), default=np.inf)


def ends_of_trips(rows):
    """The moving fixes on either side of each pause, by place."""
    fixes = rows[rows.speed_mps > 0.5].dropna(subset=PLACE)
    resumes = fixes.time_utc.diff() > pd.Timedelta(minutes=5)
    ends = fixes[resumes | resumes.shift(-1, fill_value=False)][PLACE].to_numpy()
    is_at_home = np.hypot(*((ends - HOME) * METRES).T) < 1300
    return [group for group in [ends[is_at_home], ends[~is_at_home]] if len(group)]


def middle_of_circle(ends):
    """Of the radius that the manual gives, from either side."""
    offsets = (ends - ends.mean(0)) * METRES
    for start in [(500, 500), (-500, -500)]:
        yield ends.mean(0) + least_squares(lambda at: np.hypot(*(offsets - at).T) - 640, start).x / METRES


def shift_that_fits_the_sun(rows, places):
    """From these places, in degrees."""
    times = pd.DatetimeIndex(rows.time_utc)
    logged = np.r_[rows.sun_elevation_deg, rows.sun_azimuth_deg]

    def misses(shift):
        sun = pvlib.solarposition.spa_python(times, *(places + shift).T, delta_t=69)
        return np.r_[sun.apparent_elevation, sun.azimuth] - logged

    return least_squares(misses, [0.01, 0.01], diff_step=1e-3).x


def by_the_sun(rows, is_parked):
    """The rows of the drives show by how much the logger's sun differs from pvlib's."""
    sunny = rows[rows.sun_elevation_deg > 15]
    parked, driving = sunny[is_parked[sunny.index]][::5], sunny[sunny.speed_mps > 0.5][::10]
    if parked.empty:
        return []
    start = np.array([[50.0, 6.0]])
    bias = shift_that_fits_the_sun(driving, driving[PLACE].to_numpy())
    return start + shift_that_fits_the_sun(parked, start) - bias


def guesses(rows, at_home):
    groups = ends_of_trips(rows)
    return {
        "ends": [end for ends in groups for end in ends],
        "mean": [middle(ends, axis=0) for ends in groups for middle in [np.mean, np.median]],
        "sun": by_the_sun(rows, at_home),
    }


def coordinates(page):
    """Any latitude and longitude near the car, and the points of its map."""
    pairs = re.findall(r"(50\.\d{3,})\D{1,12}(6\.\d{3,})", html.unescape(page))
    return np.array(pairs, float)


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    """Its logs, its plain rows, which of those stand at home, and where home and work are."""
    folder = tmp_path_factory.mktemp("car")
    vipv("simulate", "--days", 8, "--town", "--parked", "--rate-hz", 0.5, "--out", folder)
    rows = exported(folder)
    is_near = np.hypot(*((rows[PLACE].to_numpy() - HOME) * METRES).T) < 1000
    stands = (rows.speed_mps < 0.5) & (rows.time_utc.diff() > pd.Timedelta(seconds=30))
    return (
        folder,
        rows,
        stands & is_near,
        [rows[stands & side][PLACE].mean().to_numpy() for side in [is_near, ~is_near]],
    )


def test_home_and_work_are_found_in_the_plain_export_and_not_in_the_private_one(car, tmp_path):
    folder, plain, at_home, places = car
    found = {way: nearest_m(guessed, places) for way, guessed in guesses(plain, at_home).items()}
    print("plain:", found)
    assert max(found.values()) < 150

    nearest = dict.fromkeys([*found, "any row", "circle"], np.inf)
    for number in range(20):
        rows = exported(folder, *private(tmp_path, number))
        circles = [middle for ends in ends_of_trips(rows) for middle in middle_of_circle(ends)]
        tried = guesses(rows, at_home) | {
            "any row": rows[PLACE].dropna().drop_duplicates().to_numpy()[::3],
            "circle": circles,
        }
        nearest = {way: min(metres, nearest_m(tried[way], places)) for way, metres in nearest.items()}
        assert (
            rows.roof_wm2.equals(plain.roof_wm2) and rows.time_utc.equals(plain.time_utc) and rows.lat_deg.count() > 500
        )
    print("private:", nearest)
    assert min(metres for way, metres in nearest.items() if way != "circle") > 150


def test_pages_give_the_places_away_only_without_private(car, tmp_path):
    folder, _, _, places = car
    sky = ["--open-sky", ROOT / "tests/cases/year/sky-aachen.csv.gz"]
    trip = ["forecast", sorted(folder.glob("*.csv"))[0]]
    for command in [["report", folder], ["year", folder, *sky], trip]:
        vipv(*command, "--out", tmp_path / "plain.html")
        assert nearest_m(coordinates((tmp_path / "plain.html").read_text()), places) < 150
        said = vipv(*command, "--out", tmp_path / "private.html", "--json", *private(tmp_path, 0))
        page = (tmp_path / "private.html").read_text()
        assert not len(coordinates(page + said)) and 'class="map' not in page


def trips_from_home(path, bearings):
    """A day for each bearing: 4 km out, a stop there, and back."""
    way = np.r_[np.zeros(15), np.arange(0, 4000, 50), np.full(15, 4000), np.arange(4000, -1, -50)]
    days = []
    for day, bearing in enumerate(np.radians(bearings)):
        times = pd.date_range(f"2026-06-{day + 1:02}T08:00Z", periods=len(way), freq="10s")
        places = HOME + np.outer(way, [np.cos(bearing), np.sin(bearing)]) / METRES
        days.append(pd.DataFrame(places, columns=PLACE).assign(time_utc=times, roof_wm2=500))
    pd.concat(days).to_csv(path, index=False)


@pytest.mark.parametrize(("bearings", "most_hits"), [(range(0, 360, 45), 0), ([20, 200] * 2, 20)])
def test_mean_of_the_ends_of_trips_in_several_directions(tmp_path, bearings, most_hits):
    trips_from_home(tmp_path / "log.csv", bearings)
    misses_m = []
    for number in range(50):
        rows = exported(tmp_path / "log.csv", *private(tmp_path, number))
        fixes = rows.dropna(subset=PLACE)
        by_day = fixes.groupby(fixes.time_utc.dt.day)[PLACE]
        misses_m.append(nearest_m([pd.concat([by_day.first(), by_day.last()]).mean().to_numpy()], [HOME]))
    hits = (np.array(misses_m) < 150).sum()
    print(f"{len(set(bearings))} directions: {hits} of 50 keys within 150 m, the nearest {min(misses_m):.0f} m")
    assert hits <= most_hits


def test_frictionless_finds_the_export_true_to_its_description(car, tmp_path):
    vipv("export", car[0], "--format", "csv", "--step", 60, "--out", tmp_path / "rows.csv", *private(tmp_path, 0))
    description = tmp_path / "rows.csv.datapackage.json"
    report = frictionless.Package(json.loads(description.read_text()), basepath=str(tmp_path)).validate()
    assert report.valid and report.tasks[0].stats["rows"] > 1000, report.flatten(["message"])[:3]
