"""Shade from maps beside GRASS, by CPU time: maps.py [horizons] [grid] [year] [route] [pbf]

It needs GRASS 8.4 or later, whose r.horizon takes many points at once. GRASS names that program.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import VIPV, Cost, measure
from numpy.typing import NDArray

DATA = Path(os.environ["VIPV_FIELD_DATA"])
GRASS = os.environ.get("GRASS", "grass")
CITIES = DATA / "cities-simulated"
SKY = CITIES / "sky-station.csv.gz"
SCANS = {
    "barbican": [DATA / "maps/barbican-surface.tif", DATA / "maps/barbican-ground.tif"],
    "dense": [CITIES / "dense/surface.tif", CITIES / "dense/ground.tif"],
    "mixed": [CITIES / "mixed/surface.tif", CITIES / "mixed/ground.tif"],
}


def run(*words: object, given: str | None = None) -> str:
    return subprocess.run([*map(str, words)], input=given, capture_output=True, text=True, check=True).stdout


def least(count: int, *command: object) -> Cost:
    return min((measure(*command) for _ in range(count)), key=lambda cost: cost.cpu_seconds)


def scan_options(name: str) -> list[object]:
    return ["--surroundings", SCANS[name][0], "--ground", SCANS[name][1]]


def grass_seconds(raster: Path, commands: list[str], folder: Path) -> list[float]:
    """Of each command alone, without GRASS's start and the import."""
    lines = [f"r.in.gdal -o input={raster} output=heights --quiet", "g.region raster=heights"]
    lines += [f"time --format='%U %S' --append --output={folder}/times {line} >/dev/null" for line in commands]
    (folder / "commands.sh").write_text("\n".join(lines))
    (folder / "times").write_text("")
    run(GRASS, "--tmp-project", raster, "--exec", "sh", "-e", folder / "commands.sh")
    return [sum(map(float, line.split())) for line in (folder / "times").read_text().splitlines()]


def transformed(cells: NDArray[np.floating], raster: Path, *options: str) -> list[list[str]]:
    lines = "\n".join(f"{column} {row}" for column, row in cells)
    return [line.split() for line in run("gdaltransform", "-output_xy", *options, raster, given=lines).splitlines()]


def horizons(folder: Path) -> None:
    """The same 1,000 cells and 72 directions, with the eye on the surface, as far as the scan reaches."""
    for name, (surface, _) in SCANS.items():
        size = json.loads(run("gdalinfo", "-json", surface))["size"]
        cells = np.random.default_rng(0).integers(0, size, (1000, 2)) + 0.5
        places = (f"{lat},{lon}" for lon, lat in transformed(cells, surface, "-t_srs", "EPSG:4326"))
        (folder / "points.csv").write_text("\n".join(places))
        coordinates = ",".join(f"{x},{y}" for x, y in transformed(cells, surface))
        command = f"r.horizon -d --quiet elevation=heights step=5 coordinates={coordinates}"
        theirs = min(grass_seconds(surface, [command] * 3, folder))
        on_surface = ["--surroundings", surface, "--ground", surface, "--height", 0]
        ours = least(9, VIPV, "shade", "--points", folder / "points.csv", *on_surface).cpu_seconds
        print(f"horizons, {name}: vipv {ours:.2f} s, r.horizon {theirs:.2f} s; {theirs / ours:.1f} times as fast")


def grid(folder: Path) -> None:
    days = [f"r.sun --quiet elevation=heights day={day} glob_rad=day{day}" for day in [80, 172]]
    theirs = sum(grass_seconds(SCANS["dense"][0], days, folder))
    ours = measure(VIPV, "shade", *scan_options("dense"), "--open-sky", SKY, "--out", folder / "light.tif")
    print(f"a town: vipv's year {ours.cpu_seconds:.1f} s, r.sun's two days {theirs:.1f} s")


def year(folder: Path) -> None:
    log = CITIES / "mixed/train.csv.gz"
    cost = measure(VIPV, "year", log, *scan_options("mixed"), "--open-sky", SKY, "--out", folder / "year.html")
    print(f"a car's year with the scan: {cost.cpu_seconds:.1f} s, {cost.megabytes:.0f} MB")


def route(folder: Path) -> None:
    """A strip of 100 by 3 km in tiles of 1 km, each with a copy of the Barbican."""
    (folder / "tiles").mkdir()
    for column, row in np.ndindex(100, 3):
        west, south = 450_000 + 1000 * column, 5_600_000 + 1000 * row
        place = ["-a_srs", "EPSG:25832", "-a_ullr", west, south + 1000, west + 1000, south]
        shape = ["-outsize", 1000, 1000, "-co", "TILED=YES"]
        run("gdal_translate", *place, *shape, SCANS["barbican"][0], folder / f"tiles/{column}-{row}.tif")
    points = "\n".join(f"{450_000 + metres} 5601500" for metres in range(0, 100_001, 500))
    line = run("gdaltransform", "-output_xy", "-s_srs", "EPSG:25832", "-t_srs", "EPSG:4326", given=points)
    coordinates = [[*map(float, point.split())] for point in line.splitlines()]
    (folder / "route.geojson").write_text(json.dumps({"type": "LineString", "coordinates": coordinates}))
    options = ["--depart", "2026-06-21T09:00Z", "--surroundings", folder / "tiles"]
    cost = measure(VIPV, "forecast", folder / "route.geojson", *options)
    print(f"100 km across tiles of 1 m: {cost.cpu_seconds:.1f} s, {cost.megabytes:.0f} MB")


def copy_of(opl: str, number: int) -> str:
    """With other ids, and moved to the east."""
    lines = []
    for line in opl.splitlines():
        fields = line.split(" ")
        for at, field in enumerate(fields):
            if at == 0:
                fields[at] = f"{field}{number}"
            elif field[0] == "x":
                fields[at] = f"x{float(field[1:]) + 0.03 * number:.7f}"
            elif field[0] in "NM" and field[1:]:
                members = (member.partition("@") for member in field[1:].split(","))
                fields[at] = field[0] + ",".join(f"{name}{number}{mark}{role}" for name, mark, role in members)
        lines.append(" ".join(fields) + "\n")
    return "".join(lines)


def pbf(folder: Path) -> None:
    opl = run("osmium", "cat", DATA / "maps/Helsinki.osm.pbf", "-f", "opl,add_metadata=false")
    stop = ["--park", "60.1699,24.9445", "--depart", "2026-06-01T09:00Z", "--until", "2026-06-01T09:05Z", "--json"]
    costs = []
    for copies in [1, 10]:
        (folder / "town.opl").write_text("".join(copy_of(opl, number) for number in range(copies)))
        run("osmium", "sort", folder / "town.opl", "--overwrite", "-o", folder / "town.pbf")
        costs.append(least(5, VIPV, "forecast", "--surroundings", folder / "town.pbf", *stop))
    few, many = (json.loads(cost.output)["map"]["street_map"]["buildings"] for cost in costs)
    print(f"a PBF with {many} buildings for {few}: {costs[1].cpu_seconds / costs[0].cpu_seconds:.1f} times as long")


for part in [horizons, grid, year, route, pbf]:
    if part.__name__ in (sys.argv[1:] or [part.__name__]):
        with tempfile.TemporaryDirectory() as temporary:
            part(Path(temporary))
