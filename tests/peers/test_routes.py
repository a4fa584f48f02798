"""GPSBabel converts one drive between the formats of routes, and each must give the same forecast."""

import json
import subprocess
import zipfile

import pytest
from conftest import vipv


def forecast(route, *options):
    return json.loads(vipv("forecast", route, "--depart", "2026-06-20T08:00Z", "--json", *options))


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    vipv("simulate", "--days", 1, "--out", folder)
    times = ["--from", "2026-06-01T07:05Z", "--to", "2026-06-01T07:11Z"]
    vipv("export", *folder.glob("*.csv"), "--format", "gpx", *times, "--out", folder / "drive.gpx")
    return folder / "drive.gpx"


def converted(source, source_format, target_format, target, *filters):
    subprocess.run(
        ["gpsbabel", "-i", source_format, "-f", source, *filters, "-o", target_format, "-F", target], check=True
    )
    return target


def assert_alike(ours, theirs):
    assert theirs["route"]["length_km"] > 1
    for key in ["length_km", "duration_s"]:
        assert ours["route"][key] == pytest.approx(theirs["route"][key], rel=0.003)
    assert ours["total_wh"] == pytest.approx(theirs["total_wh"], rel=0.003)


@pytest.mark.parametrize(
    ("written_as", "keeps_times"),
    [
        ("gpx,gpxver=1.0", True),
        ("gpx,gpxver=1.1,garminextensions", True),
        ("kml", True),
        ("kml,track=1", True),
        ("kml,points=0", False),
        ("gtrnctr,course=1", True),
        ("gtrnctr,course=0", True),
        ("geojson", False),
        ("garmin_fit", True),
        ("unicsv,utc=0", True),
    ],
)
def test_each_format_gives_the_same_forecast(drive, tmp_path, written_as, keeps_times):
    options = [] if keeps_times else ["--ignore-times"]
    # Into a table GPSBabel writes only waypoints, unless it is told to take the track.
    track = ["-t"] if written_as.startswith("unicsv") else []
    route = converted(drive, "gpx", written_as, tmp_path / "route", *track)
    assert_alike(forecast(route, *options), forecast(drive, *options))


def test_track_turned_into_a_route_and_zipped_as_kmz(drive, tmp_path):
    route = converted(drive, "gpx", "gpx", tmp_path / "route.gpx", "-x", "transform,rte=trk,del")
    assert "<rtept" in route.read_text()
    assert_alike(forecast(route), forecast(drive))
    with zipfile.ZipFile(tmp_path / "route.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(converted(route, "gpx", "kml,points=0", tmp_path / "route.kml"), "doc.kml")
    assert_alike(forecast(tmp_path / "route.kmz", "--ignore-times"), forecast(drive, "--ignore-times"))
