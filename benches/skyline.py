"""A car's year and ten years, trained with default settings; one live prediction; and the service holding the year."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
from measure import HERE, VIPV, measure, peak_megabytes, running, simulator

CITIES = Path(os.environ["VIPV_FIELD_DATA"]) / "cities-simulated"

with tempfile.TemporaryDirectory() as name, simulator() as bench:
    year, decade, model = Path(name) / "year.csv", Path(name) / "decade.csv", bench / "spool/model.json"
    rows = pd.concat(pd.read_csv(CITIES / "mixed" / part) for part in ["train.csv.gz", "test.csv.gz"])
    rows = rows.sort_values("time_utc")
    rows.to_csv(year, index=False)
    # Leap years, so that every date exists.
    pd.concat(rows.assign(time_utc=f"{2016 + 4 * number}" + rows.time_utc.str[4:]) for number in range(10)).to_csv(
        decade, index=False
    )

    aided = measure(VIPV, "train", year, "--open-sky", CITIES / "sky-station.csv.gz", "--out", model)
    print(f"a year of {len(rows)} rows, with the station's sky: {aided.seconds:.1f} s, {aided.megabytes:.0f} MB")
    one = measure(VIPV, "train", year, "--out", model)
    print(
        f"from the logs alone: {one.seconds:.1f} s, {one.megabytes:.0f} MB, a file of {model.stat().st_size / 1e6:.1f} MB"
    )
    ten = measure(VIPV, "train", decade, "--out", Path(name) / "decade.json")
    print(f"ten years: {ten.seconds / one.seconds:.1f} times as long, {ten.megabytes:.0f} MB")

    timing = ["cargo", "bench", "--quiet", "--bench", "processor", "--", str(model), str(year)]
    processor = json.loads(subprocess.run(timing, cwd=HERE, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"one live prediction: {processor['model_us']:.1f} us, {processor['model_us'] / processor['physics_us']:.0f} times the physics alone"
    )
    with running(VIPV, "run", "--config", bench / "simulated.toml") as pid:
        time.sleep(8)
        assert (
            json.loads(measure(VIPV, "status", "--json", "--config", bench / "simulated.toml").output)["model"]
            != "physics"
        )
        print(f"the service holds the year in {peak_megabytes(pid):.0f} MB")
