"""The Python package, as `.ci/wheel` has installed it, against scikit-learn's checks and the command line."""

import io
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import vipv
from conftest import ROOT, blocks, wait_for
from conftest import vipv as command
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.utils.estimator_checks import check_estimator

pytestmark = pytest.mark.filterwarnings("ignore::vipv.Caveat")
SKY = ROOT / "tests/cases/year/sky-aachen.csv.gz"


@pytest.fixture(scope="module")
def stick(tmp_path_factory):
    """Three cars, and a model of them from the command line."""
    folder = tmp_path_factory.mktemp("stick")
    for number, days in enumerate([4, 5, 3]):
        car = ["--vehicle", f"van-{number}", "--days", days, "--rate-hz", 0.1]
        command("simulate", "--town", "--parked", *car, "--out", folder / "logs")
    command("train", folder, "--draws", 2, "--hidden", 16, "--out", folder / "model.json")
    (folder / "panels.toml").write_text(blocks("payback.md", "toml")[0])
    return folder


def printed(*words):
    return json.loads(command(*words, "--json"))


def assert_same(ours, theirs, where=""):
    if isinstance(theirs, dict | list):
        assert len(ours) == len(theirs), where
        for key in theirs if isinstance(theirs, dict) else range(len(theirs)):
            assert_same(ours[key], theirs[key], f"{where}/{key}")
    else:
        assert ours == (pytest.approx(theirs, rel=1e-9, abs=1e-9) if isinstance(theirs, float) else theirs), where


def test_package_is_typed_and_lies_away_from_its_sources():
    folder = Path(vipv.__file__).parent
    assert ROOT / "crates" not in folder.parents and {"py.typed", "_native.pyi"} <= set(os.listdir(folder))


def test_estimator_passes_scikit_learns_checks():
    results = check_estimator(vipv.ElmRegressor(), on_skip=None)
    print(pd.Series(result["status"] for result in results).value_counts().to_dict())
    assert sum(result["status"] == "passed" for result in results) > 40


def test_estimators_errors_and_fit_are_those_of_ridge_on_the_winning_layer():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(0, 9, (300, 3))
    targets = np.sin(inputs[:, 0]) + inputs[:, 1] + rng.normal(size=300)
    net = pickle.loads(pickle.dumps(vipv.ElmRegressor(10, n_draws=5).fit(inputs, targets)))
    layer = net.layers_[net.best_index_]
    scaled = 2 * (inputs - inputs.min(0)) / np.ptp(inputs, axis=0) - 1
    hidden = np.tanh(scaled @ layer["weights"].T + layer["biases"])
    held_out = cross_val_predict(Ridge(0.2), hidden, targets, cv=KFold(5))
    assert net.errors_[net.best_index_] == net.errors_.min() == pytest.approx(np.mean((held_out - targets) ** 2))
    assert net.predict(inputs) == pytest.approx(Ridge(0.2).fit(hidden, targets).predict(hidden))


def test_tables_are_those_of_the_command_line(stick):
    def csv(*words):
        return pd.read_csv(io.StringIO(command(*words)))

    rows, town, model = vipv.read_logs(stick), stick / "logs/town.geojson", stick / "model.json"
    pairs = [
        (rows, csv("export", stick, "--format", "csv", "--out", "-").dropna(axis=1, how="all")),
        (vipv.predict(rows, model=vipv.load_model(model)), csv("predict", stick, "--model", model)),
        (vipv.read_weather(SKY), csv("weather", SKY)),
        (vipv.shade(town, at=(50.78, 6.08)), csv("shade", "--surroundings", town, "--at", "50.78,6.08")),
    ]
    for ours, theirs in pairs:
        numbers = theirs.select_dtypes("number")
        assert ours[numbers.columns].to_numpy(float) == pytest.approx(numbers.to_numpy(float), nan_ok=True)
        assert "time_utc" not in theirs or (ours.time_utc == pd.to_datetime(theirs.time_utc)).all()


def test_figures_from_dataframes_are_those_of_the_command_line(stick):
    rows, file = vipv.read_logs(stick), stick / "model.json"
    model = pickle.loads(pickle.dumps(vipv.train(rows, draws=2, hidden=16)))
    assert model.content == file.read_bytes()

    year = vipv.year(rows, model=model, open_sky=vipv.read_weather(SKY), panels=stick / "panels.toml")
    theirs = printed("year", stick, "--model", file, "--open-sky", SKY, "--panels", stick / "panels.toml")
    assert_same({**year, "weather": ""}, theirs | {"weather": ""})
    assert year.table("payback.panels").name.tolist() == ["roof", "left", "right"]

    depart, until = pd.Timestamp("2026-06-20T09:00+02:00"), "2026-06-20T12:00Z"
    forecast = vipv.forecast(model=model, park=(50.78, 6.08), depart=depart, until=until, cloud=0.5)
    times = ["--depart", "2026-06-20T07:00Z", "--until", until]
    assert_same(forecast, printed("forecast", "--model", file, "--park", "50.78,6.08", *times, "--cloud", 0.5))
    assert_same(vipv.stats(rows), printed("stats", stick))


def test_index_counts_as_columns_and_predictions_keep_it(stick, tmp_path):
    rows = vipv.read_logs(stick)
    assert_same(vipv.stats(rows.set_index(["vehicle", "time_utc"])), vipv.stats(rows).figures)
    some = rows.query("roof_wm2 > 100")[:5]
    predicted = vipv.predict(some.drop(some.index[2]).reindex(some.index))
    assert predicted.index.equals(some.index)
    assert (predicted.time_utc == some.time_utc).tolist() == [True, True, False, True, True]
    assert len(pd.merge_asof(some, vipv.read_weather(SKY), on="time_utc")) == 5

    local = some.set_index("time_utc").tz_convert("Europe/Berlin").tz_localize(None).rename_axis("local")
    names = {"time": "local", "zone": "Europe/Berlin", "roof_wm2": "G"}
    assert vipv.read_logs(local.roof_wm2.rename("G"), map=names).time_utc.tolist() == some.time_utc.tolist()
    vipv.export(some, out=tmp_path / "trip.gpx")
    assert "<trkpt" in (tmp_path / "trip.gpx").read_text()


def test_errors_name_their_cause_and_caveats_are_warnings(stick):
    rows = vipv.read_logs(stick, vehicle="van-0")
    log = next(stick.glob("logs/van-0*.csv"))
    calls = [
        (lambda: vipv.train(rows.drop(columns="roof_wm2")), "^DataFrame.*roof_wm2"),
        (lambda: vipv.predict(rows.drop(columns="time_utc")), "time_utc"),
        (lambda: vipv.stats(rows[:0]), "rows"),
        (lambda: vipv.read_logs(stick, from_="2030-01-01"), "range of time"),
        (lambda: vipv.read_logs(stick / "nowhere"), "nowhere"),
        (lambda: vipv.train(rows, hidden=0), "--hidden.*from 1 to 1024"),
        (lambda: vipv.year(rows, open_sky=SKY, colour="red"), "--colour"),
        (lambda: vipv.export(log, out=log), "is being read"),
        (lambda: vipv.stats(rows.to_dict("list")), "cannot take a dict"),
        (lambda: vipv.stats(rows[["roof_wm2"]].to_numpy()), "array of numbers"),
        (lambda: vipv.ElmRegressor(ridge=np.nan).fit([[1], [2]], [1, 2]), "ridge"),
        (lambda: vipv.merge_years([]), "no years"),
        (lambda: vipv.ElmRegressor().fit([[1], [2]], [1, 2], groups=[0]), "one group for each row"),
    ]
    for call, cause in calls:
        with pytest.raises(vipv.Error, match=cause):
            call()
    with pytest.warns(vipv.Caveat) as told:
        year = vipv.year(rows, open_sky=SKY)
    assert [one.message.code for one in told] == [one["code"] for one in year["caveats"]]
    assert {"open_field", "few_days"} <= {one.message.code for one in told} and told[0].filename == __file__
    with pytest.raises(vipv.Error, match="in two of the years"):
        vipv.merge_years([year, year])
    with pytest.raises(vipv.Error, match="figures have been changed"):
        vipv.merge_years([vipv.Year({}, year._sums)])


def test_key_that_is_made_unasked_is_a_warning_once_and_no_part_of_the_result(stick, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for is_new in [True, False]:
        with pytest.warns(vipv.Caveat) as told:
            year = vipv.year(stick, vehicle="van-2", open_sky=SKY, private=True)
        assert ("new_private_key" in [one.message.code for one in told]) == is_new
        assert "private-key" not in str(year["caveats"])
    again = vipv.year(stick, vehicle="van-2", open_sky=SKY, private=True, private_key=tmp_path / "key", new_key=True)
    with pytest.raises(vipv.Error, match="different private keys"):
        vipv.merge_years([year, again])


def test_panic_becomes_an_error():
    with pytest.raises(vipv.Error, match="a fault in vipv itself: on purpose"):
        vipv._native.panic()


def test_forked_child_trains_after_its_parent(stick):
    train = partial(vipv.train, vehicle="van-2", draws=2, hidden=16)
    model = train(stick)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(train, [stick]).get(600) == model


def long_fit(_):
    inputs = np.random.default_rng(0).normal(size=(200_000, 5))
    vipv.ElmRegressor(256, n_draws=100_000).fit(inputs, inputs[:, 0])


def long_shade(folder):
    with (folder / "flat.asc").open("w") as grid:
        grid.write("ncols 3000\nnrows 3000\nxllcorner 294000\nyllcorner 5629000\ncellsize 1\n")
        grid.writelines(["0 " * 3000 + "\n"] * 3000)
    vipv.shade(folder / "flat.asc", crs="EPSG:25832", open_sky=SKY, out=folder / "light.tif")


@pytest.mark.parametrize("work", [long_fit, long_shade])
def test_other_threads_run_meanwhile_and_an_interrupt_ends_the_work(work, tmp_path):
    def threads():
        return len(os.listdir("/proc/self/task"))

    def interrupt():
        wait_for(lambda: threads() > before + 1)
        os.kill(os.getpid(), signal.SIGINT)

    time.sleep(0.5)
    before = threads()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    # Left alone, either would far outlast the wait below.
    with pytest.raises(KeyboardInterrupt):
        work(tmp_path)
    signal.signal(signal.SIGINT, handler)
    wait_for(lambda: threads() <= before)


def test_dask_gives_the_fleets_year_of_one_process(stick, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from fleet_on_dask import fleet_year

    model, panels = vipv.load_model(stick / "model.json"), str(stick / "panels.toml")
    merged = fleet_year([str(stick)], str(SKY), panels, model)
    whole = vipv.year(stick, open_sky=SKY, panels=panels, model=model)
    assert_same(merged, whole.figures)
    assert any(reason.startswith("van-2: ") for reason in merged["reasons"])
    vans = [vipv.year(stick, vehicle=name, open_sky=SKY, panels=panels, model=model) for name in vipv.vehicles(stick)]
    assert_same(vipv.merge_years([vipv.merge_years(vans[:2]), vans[2]]), whole.figures)


def test_examples_and_the_manuals_code_run(stick, tmp_path):
    def python(*words):
        environment = os.environ | {"HOME": str(tmp_path)}
        return subprocess.check_output([sys.executable, *words], cwd=tmp_path, env=environment, text=True)

    assert "The fleet: " in python(ROOT / "examples/fleet_on_dask.py", SKY, "van", stick)
    python(ROOT / "examples/stick_to_figures.py", stick, stick / "logs/open-sky.txt", "paper")
    assert {"shading.svg", "figures.csv", "data.csv", "campaign.html"} <= set(os.listdir(tmp_path / "paper"))

    command("simulate", "--days", 3, "--rate-hz", 0.1, "--parked", "--out", tmp_path / "history")
    (tmp_path / "open-sky.txt").symlink_to(tmp_path / "history/open-sky.txt")
    (tmp_path / "weather-year.txt").symlink_to(SKY)
    assert "open_sky_kwh_m2" in python("-c", blocks("python.md", "python")[0])
