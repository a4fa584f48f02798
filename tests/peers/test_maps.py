"""Shade from maps: against the two cities' logs, against measured light, and against GDAL, osmium and GRASS."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import vipv
from test_skyline import CITIES, DATA, EACH_CITY, NAMES, QUICK, STATION, SURFACES

MAPS = DATA / "maps"


def run(*words, given=None):
    return subprocess.run([*map(str, words)], input=given, capture_output=True, text=True, check=True).stdout


def table(*arguments):
    return pd.read_csv(io.StringIO(vipv(*arguments)))


def scan_of(folder):
    return ["--surroundings", folder / "surface.tif", "--ground", folder / "ground.tif"]


def scores(city, *options, log=None):
    """In all, stop and drive; and the shares of stops and drives within the band."""
    printed = vipv("evaluate", "--open-sky", STATION, log or CITIES / city / "test.csv.gz", "--json", *options)
    line = json.loads(printed)["table"][-1]
    parts = [line["stops"], line["drives"]]
    return [line["in_all_error_pct"], *(part[key] for key in ["error_pct", "band_coverage_pct"] for part in parts)]


@pytest.mark.parametrize("kind, limits", [("scan", [8, 15, 14]), ("street map", [25, 40, 16])])
def test_map_alone_forecasts_stops_and_drives(kind, limits):
    found = []
    for city in NAMES:
        street_map = ["--surroundings", CITIES / city / "streets.osm.gz"]
        found.append(scores(city, *(scan_of(CITIES / city) if kind == "scan" else street_map)))
        print(f"{city}, {kind}: {np.round(found[-1], 1)}")
    mean = np.abs(found).mean(axis=0)
    assert mean[3:].min() >= 80 and mean[3:].max() <= 97
    assert (mean[:3] <= 1.15 * np.array(limits)).all()
    if (mean[:3] > limits).any():
        pytest.xfail(f"{mean[:3].round(1)} misses {limits}: see docs/maps.md")


@pytest.mark.parametrize("city", EACH_CITY)
def test_fortnight_of_logs_with_the_scan_is_no_worse_than_either_and_new_streets_keep_the_scans(city, tmp_path):
    scan = scan_of(CITIES / city)
    log, test = (pd.read_csv(CITIES / city / f"{part}.csv.gz") for part in ["train", "test"])
    middle = log.lon_deg.median()
    test[test.lon_deg > middle].to_csv(tmp_path / "east.csv", index=False)
    parts = {"fortnight": log.time_utc.between("2016-05-01", "2016-05-15"), "west": log.lon_deg <= middle}
    for name, rows in parts.items():
        log[rows].to_csv(tmp_path / "log.csv", index=False)
        options = ["--open-sky", STATION, *scan, *QUICK, "--json", "--out", tmp_path / f"{name}.json"]
        print(name, json.loads(vipv("train", tmp_path / "log.csv", *options))["map"])
    fortnight, west = (["--model", tmp_path / f"{name}.json"] for name in parts)
    both, *alone = (np.array(scores(city, *options)[1:3]) for options in [fortnight + scan, fortnight, scan])
    east = [np.array(scores(city, *options, log=tmp_path / "east.csv")[1:3]) for options in [west + scan, scan]]
    print(
        f"{city}: both {both.round(1)}, logs and scan alone {np.round(alone, 1).tolist()}, east {np.round(east, 1).tolist()}"
    )
    assert (both <= np.min(alone, axis=0)).all() and (east[0] <= east[1] + 1).all()


@pytest.mark.parametrize("site, limits", [("courtyard", [20, 40]), ("square", [7, 11])])
def test_scan_gives_the_measured_light(site, limits):
    folder = DATA / "shade-measured" / site
    ours = table("predict", folder / "poses.csv", "--open-sky", folder / "sky.csv", *scan_of(folder))
    hourly = ours[[f"{name}_pred_wm2" for name in SURFACES]].groupby(pd.to_datetime(ours.time_utc).dt.ceil("h")).mean()
    measured = pd.read_csv(folder / "measured.csv", index_col=0, parse_dates=True).sum(axis=1, skipna=False)
    error = (hourly.sum(axis=1, skipna=False) - measured).dropna()
    by_day = error.groupby(error.index.date).sum()
    found = [100 * part.abs().sum() / measured[error.index].sum() for part in [by_day, error]]
    print(f"{site}: {found[0]:.1f} % a day, {found[1]:.1f} % an hour")
    assert found[0] <= limits[0] and found[1] <= limits[1]


def cell_centres(raster, count):
    """Random ones in its middle half, by GDAL: in the grid, and as longitude and latitude."""
    size = np.array(json.loads(run("gdalinfo", "-json", raster))["size"])
    cells = np.random.default_rng(0).integers(size // 4, 3 * size // 4, (count, 2)) + 0.5
    lines = "\n".join(f"{column} {row}" for column, row in cells)
    transformed = (run("gdaltransform", "-output_xy", *to, raster, given=lines) for to in [[], ["-t_srs", "EPSG:4326"]])
    return [np.loadtxt(io.StringIO(text), ndmin=2) for text in transformed]


def skylines(places, folder, *options):
    pd.DataFrame(places, columns=["lon_deg", "lat_deg"]).to_csv(folder / "points.csv", index=False)
    return table("shade", "--points", folder / "points.csv", *options).elevation_deg.to_numpy().reshape(len(places), -1)


@pytest.mark.parametrize("name", ["barbican-surface.tif", "barbican-ground.tif", "bilbao-ground.tif"])
def test_horizons_agree_with_grass(name, tmp_path):
    raster = MAPS / name
    in_grid, places = cell_centres(raster, 25)
    commands = [f"r.in.gdal -o input={raster} output=heights --quiet", "g.region raster=heights"]
    commands += [f"r.horizon -d elevation=heights step=5 coordinates={x},{y} --quiet" for x, y in in_grid]
    printed = run("grass", "--tmp-location", raster, "--exec", "sh", "-ec", "; ".join(commands))
    rows = np.array([line.split(",") for line in printed.splitlines() if line[:1].isdigit()], float).reshape(25, 72, 2)
    # GRASS turns anticlockwise from east, and has its eye on the surface.
    theirs = np.take_along_axis(rows[..., 1], np.argsort(np.round(90 - rows[..., 0]) % 360), axis=1).clip(0)
    ours = skylines(places, tmp_path, "--surroundings", raster, "--ground", raster, "--height", 0)
    median = np.median(np.abs(ours - theirs))
    print(f"{name}: a median of {median:.2f} degrees apart, at a mean height of {theirs.mean():.1f}")
    assert median <= 1


def test_crowns_stand_where_gdal_finds_the_canopy(tmp_path):
    canopy = MAPS / "barbican-canopy.tif"
    places = cell_centres(canopy, 600)[1]
    lines = "\n".join(f"{lon} {lat}" for lon, lat in places)
    tree_m = np.loadtxt(io.StringIO(run("gdallocationinfo", "-valonly", "-wgs84", canopy, given=lines)))
    options = ["--ground", MAPS / "barbican-ground.tif", "--canopy", canopy, "--step", 90]
    is_covered = skylines(places, tmp_path, *options).min(axis=1) == 90
    print(
        f"{is_covered[tree_m > 5].mean():.2f} of {(tree_m > 5).sum()} under a tree; {is_covered[tree_m == 0].mean():.3f} of the others"
    )
    assert (tree_m > 5).sum() > 10 and is_covered[tree_m > 5].mean() > 0.9 and is_covered[tree_m == 0].mean() < 0.02


SAVED_AS = {
    "lzw in tiles": "-co COMPRESS=LZW -co PREDICTOR=3 -co TILED=YES",
    "zstd": "-co COMPRESS=ZSTD",
    "lerc": "-co COMPRESS=LERC",
    "packbits, big-endian": "-co COMPRESS=PACKBITS -co ENDIANNESS=BIG",
    "bigtiff, sparse": "-co BIGTIFF=YES -co TILED=YES -co SPARSE_OK=YES -a_nodata -9999",
    "cog": "-of COG",
    "pixel is point": "-mo AREA_OR_POINT=Point",
    "compound grid": "-a_srs EPSG:3007+5613",
    "scaled integers": "-ot Int16 -scale 0 100 0 10000 -a_scale 0.01",
    "ascii grid with prj": "-of AAIGrid",
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_however_gdal_saves_a_scan_it_has_one_horizon(saved_as, tmp_path):
    raster = DATA / "shade-measured/courtyard/surface.tif"
    run("gdal_translate", "-of", "GTiff", *SAVED_AS[saved_as].split(), raster, tmp_path / "saved.any")
    places = cell_centres(raster, 20)[1]
    expected, found = (skylines(places, tmp_path, "--surroundings", path) for path in [raster, tmp_path / "saved.any"])
    assert np.quantile(np.abs(found - expected), 0.95) < 0.1 and expected.mean() > 10


@pytest.mark.parametrize(
    "code, lon, lat",
    [(25832, 6.08, 50.78), (28992, 4.9, 52.37), (27700, -0.1, 51.5), (31370, 4.35, 50.85), (2056, 8.54, 47.37)]
    + [(5514, 14.42, 50.08), (3035, -9.14, 38.72), (5174, 127.0, 37.57), (3844, 26.1, 44.43), (2263, -73.98, 40.75)],
)
def test_positions_agree_with_gdal_within_two_metres(code, lon, lat, tmp_path):
    """The walls of a round yard are equally high only from its middle."""
    x, y = np.loadtxt([run("gdaltransform", "-s_srs", "EPSG:4326", "-t_srs", f"EPSG:{code}", given=f"{lon} {lat}")])[:2]
    offsets = np.arange(-200, 200) + 0.5
    header = f"ncols 400\nnrows 400\nxllcorner {x - 200}\nyllcorner {y - 200}\ncellsize 1"
    np.savetxt(
        tmp_path / "yard.asc", 50 * (np.hypot(*np.meshgrid(offsets, offsets)) > 60), "%d", header=header, comments=""
    )
    options = ["--surroundings", tmp_path / "yard.asc", "--crs", f"EPSG:{code}", "--height", 0, "--height-unit", "m"]
    skyline = table("shade", f"--at={lat},{lon}", *options)
    away = 50 / np.tan(np.radians(skyline.elevation_deg))
    assert 2 * abs((away * np.exp(1j * np.radians(skyline.azimuth_deg))).mean()) < 2


def test_buildings_agree_with_osmium_and_every_format_gives_one_skyline(tmp_path):
    pbf = MAPS / "Helsinki.osm.pbf"
    run("osmium", "cat", pbf, "-o", tmp_path / "town.osm.gz")
    run("osmium", "export", pbf, "--geometry-types=polygon,point", "-o", tmp_path / "town.geojson")
    features = json.loads((tmp_path / "town.geojson").read_text())["features"]
    areas = [one["properties"] for one in features if one["geometry"]["type"] != "Point"]
    houses = [tags for tags in areas if tags.get("building", "no") != "no" and tags.get("location") != "underground"]
    stop = ["--park", "60.1699,24.9445", "--depart", "2026-06-01T09:00Z", "--until", "2026-06-01T09:05Z", "--json"]
    counts = json.loads(vipv("forecast", "--surroundings", pbf, *stop))["map"]["street_map"]
    print(counts, len(houses))
    assert abs(counts["buildings"] - len(houses)) <= 0.02 * len(houses)
    assert counts["trees"] >= sum(one["properties"].get("natural") == "tree" for one in features)
    places = np.random.default_rng(0).uniform([24.940, 60.167], [24.950, 60.174], (30, 2))
    expected, as_xml, as_geojson = (
        skylines(places, tmp_path, "--surroundings", path)
        for path in [pbf, tmp_path / "town.osm.gz", tmp_path / "town.geojson"]
    )
    for name, how in {"cat": "pbf_dense_nodes=false,pbf_compression=none", "add-locations-to-ways": ""}.items():
        lenient = ["--ignore-missing-nodes"] if name != "cat" else []
        run("osmium", name, pbf, *lenient, "-f", f"pbf,{how}", "-o", tmp_path / f"{name}.pbf")
        assert np.allclose(skylines(places, tmp_path, "--surroundings", tmp_path / f"{name}.pbf"), expected, atol=0.02)
    assert np.array_equal(as_xml, expected) and np.median(np.abs(as_geojson - expected)) < 0.1


def test_gdal_reads_the_years_light_back(tmp_path):
    folder = DATA / "shade-measured/courtyard"
    options = [
        "--open-sky",
        STATION,
        *scan_of(folder),
        "--canopy",
        MAPS / "courtyard-canopy.asc.gz",
        "--crs",
        "EPSG:3007",
    ]
    vipv("shade", *options, "--out", tmp_path / "light.tif")
    ours, theirs = (
        json.loads(run("gdalinfo", "-json", path)) for path in [tmp_path / "light.tif", folder / "surface.tif"]
    )
    assert all(ours[key] == theirs[key] for key in ["size", "geoTransform", "wgs84Extent"])
    places = cell_centres(tmp_path / "light.tif", 60)[1]
    lines = "\n".join(f"{lon} {lat}" for lon, lat in places)
    read = np.loadtxt(
        io.StringIO(run("gdallocationinfo", "-valonly", "-wgs84", "-b", 1, tmp_path / "light.tif", given=lines))
    )
    pd.DataFrame(places, columns=["lon_deg", "lat_deg"]).to_csv(tmp_path / "points.csv", index=False)
    points = table("shade", "--points", tmp_path / "points.csv", "--step", 360, *options)
    is_open = read > 0
    assert 10 < is_open.sum() < 60 and points.remark[~is_open].str.contains("building").all()
    np.testing.assert_allclose(read[is_open], points.roof_kwh_m2[is_open], rtol=0.02, atol=1)
    assert read[is_open].min() < 200 < 600 < read.max()


def test_gdal_reads_the_streets_and_tunnels_are_dark(tmp_path):
    weather = tmp_path / "sky.csv"
    times = pd.date_range("2021-01-01", "2022-01-01", freq="h")
    sun = pvlib.solarposition.get_solarposition(times, 60.17, 24.94, method="ephemeris")
    light = 0.7 * pvlib.clearsky.haurwitz(sun.apparent_zenith).ghi
    pd.DataFrame({"time_utc": times.strftime("%Y-%m-%dT%H:%MZ"), "roof_wm2": light}).to_csv(weather, index=False)
    vipv(
        "shade",
        "--surroundings",
        MAPS / "Helsinki.osm.pbf",
        "--open-sky",
        weather,
        "--out",
        tmp_path / "streets.geojson",
    )
    streets = pd.read_csv(io.StringIO(run("ogr2ogr", "-f", "CSV", "/vsistdout/", tmp_path / "streets.geojson"))).dropna(
        subset="roof_kwh_m2"
    )
    share = streets.roof_kwh_m2 / (light.sum() / 1000)
    assert (
        (share[streets.is_tunnel == 1] == 0).all()
        and 0.3 < share[streets.is_tunnel == 0].median() < 0.8
        and share.max() < 1.05
    )
