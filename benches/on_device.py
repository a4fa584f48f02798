"""The service while it retrains on 30 days of logs at 1 Hz, and with 1,000 km of street in its model."""

import json
import math
import os
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from logger import pace
from measure import VIPV, measure, peak_megabytes, running, simulator


def train_in_the_service() -> None:
    with simulator("--rate-hz", 5, "--start", "2026-07-01T10:00:00Z") as folder:
        spool = folder / "spool"
        measure(VIPV, "simulate", "--days", 30, "--all-day", "--out", spool / "logs")
        for log in spool.glob("logs/*.csv"):
            log.with_suffix(".delivered").touch()
        # Enough new driving makes a logger without nights train at once.
        (spool / "experience.json").write_text(json.dumps({"version": 1, "daylight_s": 1e5}))
        (folder / "stick").rmdir()
        os.sync()
        peak, samples = 0.0, 0
        with running(VIPV, "run", "--config", folder / "simulated.toml") as pid:
            while not (spool / "decisions.json").exists():
                children = [
                    int(child)
                    for path in Path(f"/proc/{pid}/task").glob("*/children")
                    for child in path.read_text().split()
                ]
                try:
                    peak, samples = max([peak, *map(peak_megabytes, children)]), samples + len(children)
                except (OSError, StopIteration):
                    continue
                time.sleep(0.05)
            time.sleep(2)
        assert json.loads((spool / "model.json").read_text())["model"]["outlook"], "the model has no skyline"
        outcome = json.loads((spool / "decisions.json").read_text())["attempts"][0]["outcome"]
        print(
            f"training on 30 days: about {samples * 0.05:.0f} s, {peak:.0f} MB, {outcome}; meanwhile at 5 Hz, {pace(folder, 5)}"
        )


def write_long_street(path: Path) -> None:
    """Five roads of 200 km, each driven both ways on three days. The left side is shaded by place.

    Without a column of flags, the steady values would be taken for stuck sensors.
    """
    with path.open("w") as file:
        file.write("time_utc,vehicle,lat_deg,lon_deg,heading_deg,roof_wm2,left_wm2,right_wm2,back_wm2,flags\n")
        for day, road, second in (
            (day, road, second) for day in range(3) for road in range(5) for second in range(32_000)
        ):
            along_m = 12.5 * (second if second < 16_000 else 32_000 - second)
            when = datetime.fromtimestamp(1_780_297_200 + 86_400 * day + second, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            lat = 48 + road / 2 + 0.6 * along_m / 111_195
            lon = 8 + 0.8 * along_m / 111_195 / math.cos(math.radians(48.5 + road / 2))
            left = 150 + 100 * math.sin(along_m / 60)
            file.write(
                f"{when},car-{road},{lat:.6f},{lon:.6f},{53 if second < 16_000 else 233},500,{left:.1f},200,200,\n"
            )


def hold_a_long_street() -> None:
    with tempfile.TemporaryDirectory() as name, simulator() as folder:
        write_long_street(Path(name) / "street.csv")
        training = measure(VIPV, "train", name, "--json", "--out", folder / "spool/model.json")
        with running(VIPV, "run", "--config", folder / "simulated.toml") as pid:
            time.sleep(15)
            status = json.loads(measure(VIPV, "status", "--json", "--config", folder / "simulated.toml").output)
            assert status["model"] != "physics"
            tiles, size = json.loads(training.output)["place_tiles"], (folder / "spool/model.json").stat().st_size / 1e6
            print(
                f"1,000 km both ways: {tiles} tiles, a file of {size:.0f} MB, trained in {training.megabytes:.0f} MB; the service holds it in {peak_megabytes(pid):.0f} MB"
            )


train_in_the_service()
hold_a_long_street()
