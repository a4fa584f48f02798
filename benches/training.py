"""The whole job from CSV to model, beside hpelm and NumPy; and ten times the rows."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import HERE, VIPV, best_of, measure

ROWS = 320_000
OPTIONS = ["--hidden", "64", "--draws", "20", "--folds", "5", "--without", "position"]
COLUMNS = [
    "time_utc",
    "vehicle",
    "lat_deg",
    "lon_deg",
    "speed_mps",
    "heading_deg",
    "roof_wm2",
    "left_wm2",
    "right_wm2",
    "back_wm2",
]
# For each draw and each side of each row: 11 inputs to 64 neurons, and half of a Gram matrix of width 77.
GFLOP = 20 * 3 * ROWS * (2 * 11 * 64 + 77 * 78) / 1e9

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    log, fleet, model = folder / "log.csv", folder / "fleet.csv", folder / "model.json"
    measure(VIPV, "simulate", "--days", 170, "--start", "2026-04-01", "--out", folder / "trips")
    rows = pd.concat(pd.read_csv(path, usecols=COLUMNS) for path in sorted(folder.glob("trips/*.csv"))).query(
        "roof_wm2 >= 10"
    )[:ROWS]
    assert len(rows) == ROWS
    rows.to_csv(log, index=False)
    pd.concat(rows.assign(vehicle=f"car-{number}") for number in range(10)).to_csv(fleet, index=False)

    ours = best_of(3, VIPV, "train", log, *OPTIONS, "--json", "--out", model)
    summary = json.loads(ours.output)
    print(f"vipv: {ours.seconds:.2f} s, {ours.megabytes:.0f} MB, {summary['rows']} rows, {summary['instructions']}")
    for peer, count in [("numpy", 2), ("hpelm", 1)]:
        theirs = best_of(count, sys.executable, HERE / "python_trainer.py", peer, log, folder / "weights")
        print(
            f"{peer}: {theirs.seconds:.1f} s, {theirs.megabytes:.0f} MB; vipv is {theirs.seconds / ours.seconds:.1f} times faster"
        )
    tenfold = best_of(2, VIPV, "train", fleet, *OPTIONS, "--out", model)
    print(f"ten times the rows: {tenfold.seconds / ours.seconds:.1f} times the time, {tenfold.megabytes:.0f} MB")

    bench = ["cargo", "bench", "--quiet", "--bench", "processor"]
    processor = json.loads(subprocess.run(bench, cwd=HERE, check=True, stdout=subprocess.PIPE).stdout)
    rate, peak = GFLOP / ours.seconds, processor["peak_gflops"]
    print(f"{rate:.0f} GFLOP/s over the whole job, {100 * rate / peak:.0f} % of the measured peak of {peak:.0f}")
