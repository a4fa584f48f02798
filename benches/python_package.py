"""The Python package beside hpelm and pandas. It needs `target/python/bin/pip install .` and VIPV_FIELD_DATA."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hpelm
import numpy as np
import pandas as pd
import vipv
from measure import VIPV, measure
from threadpoolctl import threadpool_limits

HIDDEN, DRAWS, FOLDS, RIDGE = 64, 20, 5, 1.0
CITY = Path(os.environ["VIPV_FIELD_DATA"]) / "cities-simulated/mixed"
SIDES = ["left_wm2", "right_wm2", "back_wm2"]


def timed(work: Callable[[], Any], tries: int) -> tuple[float, float, Any]:
    """The best try's seconds by the clock and of CPU, and its result."""
    costs = []
    for _ in range(tries):
        began, cpu_began = time.monotonic(), time.process_time()
        result = work()
        costs.append((time.monotonic() - began, time.process_time() - cpu_began))
    return *min(costs), result


def arrays(log: Path) -> tuple[Any, Any, Any]:
    """Inputs, the sides and the day."""
    rows = pd.read_csv(log, parse_dates=["time_utc"]).query("roof_wm2 >= 10")
    day = rows.time_utc.dt.day_of_year
    hour = rows.time_utc.dt.hour + rows.time_utc.dt.minute / 60
    angles = np.radians([rows.heading_deg, rows.heading_deg - 15 * hour, 15 * hour, day * 360 / 366])
    inputs = np.column_stack([*np.sin(angles), *np.cos(angles), rows.roof_wm2, rows.lat_deg, rows.lon_deg])
    return inputs, rows[SIDES].to_numpy(), day.to_numpy()


def with_hpelm(inputs: Any, targets: Any, folds: Any, unseen: Any, layers: list[tuple[Any, Any]]) -> Any:
    inputs, unseen = (2 * (x - inputs.min(0)) / np.ptp(inputs, axis=0) - 1 for x in [inputs, unseen])
    parts = [
        [values[rows] for rows in [folds != fold, folds == fold] for values in [inputs, targets]]
        for fold in range(FOLDS)
    ]

    def fitted(layer: tuple[Any, Any], x: Any, y: Any) -> Any:
        net = hpelm.ELM(inputs.shape[1], len(SIDES), norm=RIDGE)
        net.add_neurons(HIDDEN, "tanh", *layer)
        net.train(x, y)
        return net

    def error(layer: tuple[Any, Any]) -> float:
        return sum(float(((fitted(layer, x, y).predict(held) - true) ** 2).sum()) for x, y, held, true in parts)

    return fitted(min(layers, key=error), inputs, targets).predict(unseen)


def estimator() -> None:
    inputs, targets, days = arrays(CITY / "train.csv.gz")
    unseen, truth, _ = arrays(CITY / "test.csv.gz")
    folds = np.unique(days, return_inverse=True)[1] % FOLDS
    net = vipv.ElmRegressor(HIDDEN, n_draws=DRAWS, cv=FOLDS, ridge=RIDGE)
    _, our_cpu, ours = timed(lambda: net.fit(inputs, targets, groups=days).predict(unseen), 3)
    layers = [(layer["weights"].T, layer["biases"]) for layer in net.layers_]
    with threadpool_limits(1):
        _, their_cpu, theirs = timed(lambda: with_hpelm(inputs, targets, folds, unseen, layers), 2)
    errors = [f"{np.sqrt(np.mean((predicted - truth) ** 2)):.3f}" for predicted in [ours, theirs]]
    print(f"ElmRegressor, {inputs.shape}: {our_cpu:.2f} s of CPU, and hpelm {their_cpu / our_cpu:.1f} times that")
    print(f"held-out RMSE, W/m2: {errors[0]}, and hpelm {errors[1]}")


def reading(name: str, log: Path) -> None:
    ours, our_cpu, _ = timed(lambda: vipv.read_logs(log), 5)
    theirs, their_cpu, _ = timed(lambda: pd.read_csv(log), 5)
    print(
        f"read_logs, {name}: {ours:.2f} s, {ours / theirs:.2f} of read_csv's time, {our_cpu / their_cpu:.2f} of its CPU"
    )


warnings.simplefilter("ignore")
estimator()
reading("a city's year", CITY / "train.csv.gz")
with tempfile.TemporaryDirectory() as folder:
    measure(VIPV, "simulate", "--days", 1, "--all-day", "--out", folder)
    reading("a logger's day", next(Path(folder).glob("*.csv")))
