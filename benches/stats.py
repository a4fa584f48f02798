"""The statistics of a city's year, and of ten such cars, beside pandas reading the one."""

import gzip
import os
import sys
import tempfile
from pathlib import Path

from measure import VIPV, best_of

CITIES = Path(os.environ["VIPV_FIELD_DATA"]) / "cities-simulated"
LOGS = [CITIES / "mixed/train.csv.gz", CITIES / "mixed/test.csv.gz"]

with tempfile.TemporaryDirectory() as name:
    fleet = Path(name)
    options = ["--open-sky", CITIES / "sky-station.csv.gz", "--out", fleet / "page.html"]
    one = best_of(3, VIPV, "stats", *LOGS, *options)
    peer = best_of(3, sys.executable, "-c", "import pandas, sys; [*map(pandas.read_csv, sys.argv[1:])]", *LOGS)
    print(f"one car: {one.seconds:.2f} s, {one.seconds / peer.seconds:.1f} of pandas' reading, {one.megabytes:.0f} MB")
    for log in LOGS:
        text = gzip.decompress(log.read_bytes())
        for number in range(10):
            (fleet / f"{number}-{log.stem}").write_bytes(text.replace(b",bilbao,", b",car-%d," % number))
    ten = best_of(2, VIPV, "stats", fleet, *options)
    print(f"ten cars: {ten.seconds / one.seconds:.1f} times as long, {ten.megabytes:.0f} MB")
