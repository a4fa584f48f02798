"""The peers, in their cheapest form: one net of 21 inputs and three outputs. python_trainer.py hpelm|numpy LOG OUT"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import pvlib

HIDDEN, DRAWS, FOLDS, RIDGE = 64, 20, 5, 1.0
TURNS = {"left": -90, "right": 90, "back": 180}
method, path, out = sys.argv[1:]

log = pd.read_csv(
    path, usecols=["time_utc", "lat_deg", "lon_deg", "heading_deg", "roof_wm2", *(f"{side}_wm2" for side in TURNS)]
)
times, roof = pd.DatetimeIndex(pd.to_datetime(log.time_utc, format="ISO8601")), log.roof_wm2.to_numpy()
sun = pvlib.solarposition.get_solarposition(times, log.lat_deg.to_numpy(), log.lon_deg.to_numpy())
zenith, azimuth, day = sun.apparent_zenith.to_numpy(), sun.azimuth.to_numpy(), times.day_of_year.to_numpy()
split, extra = pvlib.irradiance.erbs(roof, zenith, day), pvlib.irradiance.get_extra_radiation(day)
columns = []
for turn in TURNS.values():
    facing = (log.heading_deg.to_numpy() + turn) % 360
    wall = pvlib.irradiance.get_total_irradiance(
        90, facing, zenith, azimuth, split["dni"], roof, split["dhi"], extra, albedo=0.2, model="perez"
    )
    bearing = np.radians(azimuth - facing)
    incidence = np.maximum(np.sin(np.radians(zenith)) * np.cos(bearing), 0)
    columns += [
        np.cos(np.radians(zenith)),
        np.sin(bearing),
        np.cos(bearing),
        split["kt"],
        incidence,
        wall["poa_global"] / roof,
        roof,
    ]
inputs = np.nan_to_num(np.column_stack(columns))
inputs = 2 * (inputs - inputs.min(0)) / np.ptp(inputs, axis=0) - 1
targets = log[[f"{side}_wm2" for side in TURNS]].to_numpy() / roof[:, None]
parts = [(inputs[day % FOLDS == fold], targets[day % FOLDS == fold]) for fold in range(FOLDS)]
rng = np.random.default_rng(0)


def with_hpelm(weights: Any, biases: Any) -> tuple[float, Any]:
    import hpelm

    def fitted(x: Any, y: Any) -> Any:
        net = hpelm.ELM(21, 3, norm=RIDGE)
        net.add_neurons(HIDDEN, "tanh", weights, biases)
        net.train(x, y)
        return net

    error = 0.0
    for fold, (x, y) in enumerate(parts):
        net = fitted(inputs[day % FOLDS != fold], targets[day % FOLDS != fold])
        error += float(((net.predict(x) - y) ** 2).sum())
    return error, lambda: fitted(inputs, targets).nnet.get_B()


def with_numpy(weights: Any, biases: Any) -> tuple[float, Any]:
    blocks = (np.column_stack([np.tanh(x @ weights + biases), np.ones(len(x)), y]) for x, y in parts)
    grams = [block.T @ block for block in blocks]
    total = np.sum(grams, axis=0)

    def solved(gram: Any) -> Any:
        return np.linalg.solve(gram[:-3, :-3] + RIDGE * np.eye(HIDDEN + 1), gram[:-3, -3:])

    residuals = [np.vstack([solved(total - gram), -np.eye(3)]) for gram in grams]
    return sum(float(np.trace(r.T @ gram @ r)) for r, gram in zip(residuals, grams, strict=True)), lambda: solved(total)


fit = {"hpelm": with_hpelm, "numpy": with_numpy}[method]
draws = [fit(rng.uniform(-1, 1, (21, HIDDEN)), rng.uniform(-1, 1, HIDDEN)) for _ in range(DRAWS)]
np.save(out, min(draws, key=lambda draw: draw[0])[1]())
