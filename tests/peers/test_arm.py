"""The two packages' programs under qemu-user, against the same work on this machine."""

import json
import subprocess

import numpy as np
import pytest
from conftest import ROOT, full, vipv


@pytest.fixture(scope="module", params=["arm64", "unoptimised/armhf", full("armhf")])
def on_arm(request, tmp_path_factory):
    folder, _, architecture = request.param.rpartition("/")
    root = tmp_path_factory.mktemp(architecture)
    package = next((ROOT / "dist" / folder).glob(f"*_{architecture}.deb"))
    subprocess.run(["dpkg-deb", "--extract", package, root], check=True)
    assert folder or (root / "usr/bin/vipv").stat().st_size < 10e6
    assert (root / "usr/share/man/man1/vipv.1.gz").exists() and (
        root / "usr/share/bash-completion/completions/vipv"
    ).exists()

    def run(*arguments):
        command = [
            ROOT / "scripts/run-arm",
            {"arm64": "aarch64", "armhf": "arm"}[architecture],
            root / "usr/bin/vipv",
            *map(str, arguments),
        ]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    run.architecture = architecture
    return run


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    """After 2038, when a 32-bit count of seconds has run out."""
    folder = tmp_path_factory.mktemp("trips")
    vipv("simulate", "--days", 6, "--start", "2040-06-01", "--out", folder)
    return folder


def test_model_from_here_predicts_the_same_there(on_arm, trips, tmp_path):
    model, route, log = tmp_path / "model.json", tmp_path / "route.gpx", min(trips.glob("*.csv"))
    assert json.loads(vipv("train", trips, "--out", model, "--json"))["place_tiles"] > 0
    vipv("export", log, "--format", "gpx", "--out", route)
    # A forecast on given roof values is the predictor's output, with every digit.
    forecasts = [
        json.loads(run("forecast", "--model", model, route, "--roof", log, "--json")) for run in [vipv, on_arm]
    ]
    here, there = ([list(point["light_wm2"].values()) for point in forecast["points"]] for forecast in forecasts)
    np.testing.assert_allclose(there, here, rtol=0, atol=1e-6)
    assert on_arm("predict", "--model", model, log) == vipv("predict", "--model", model, log)


@pytest.mark.parametrize("on_arm", ["arm64", full("armhf")], indirect=True)
def test_training_there_finds_the_same_errors(on_arm, trips, tmp_path):
    options = [trips, "--hidden", 32, "--draws", 3, "--without", "position", "--json", "--out", tmp_path / "model.json"]
    here, there = (json.loads(run("train", *options)) for run in [vipv, on_arm])
    assert (there["instructions"].lower() == "neon") == (on_arm.architecture == "arm64")
    np.testing.assert_allclose(there["draws"]["all sides"]["errors"], here["draws"]["all sides"]["errors"], rtol=2e-3)


def test_service_handles_late_dates_and_a_spool_beyond_four_gigabytes(on_arm, trips, tmp_path):
    days = sorted(trips.glob("*.csv"))
    report = json.loads(on_arm("report", days[0], days[-1], "--out", tmp_path / "report.html", "--json"))
    assert report["period"] == "2040-06-01 to 2040-06-06"
    logs = tmp_path / "spool/logs"
    logs.mkdir(parents=True)
    old = logs / "car-01_000007-0001_2040-06-01_r0000000.csv"
    with old.open("wb") as sparse:
        sparse.truncate(5 << 30)
    old.with_suffix(".delivered").touch()
    (tmp_path / "vipv.toml").write_text(f"[storage]\nspool = '{tmp_path}/spool'\nstick = '{tmp_path}/none'\n")
    on_arm("run", "--config", tmp_path / "vipv.toml", "--seconds", 4)
    assert not old.exists(), "it is over the spool's limit of 4000 MB"
    assert len(next(logs.glob("car-01_000008-*.csv")).read_text().splitlines()) > 2
