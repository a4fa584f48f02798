"""The fleet's page for 20 cars' month at 1 Hz for two hours a day, beside pandas reading the logs; and for 200 cars.

One car is simulated, and its logs are copied under other names. The large fleet takes 13 GB in `target`.
"""

import json
import os
import sys
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

from measure import HERE, VIPV, best_of, measure

DAYS, ROWS_A_DAY = 30, 7200
READ_ALL = (
    "import pandas, pathlib, sys; [len(pandas.read_csv(log)) for log in pathlib.Path(sys.argv[1]).rglob('*.csv')]"
)


def copy_car(number: int, source: Path, fleet: Path) -> None:
    """With new checksums, so that the rows are checked as a logger's are."""
    name, folder = f"car-{number:03}", fleet / f"car-{number:03}"
    folder.mkdir(parents=True)
    for log in source.glob("*.csv"):
        header, *rows = log.read_bytes().replace(b",simulated,", f",{name},".encode()).splitlines()
        parts = (row.rsplit(b",", 2) for row in rows)
        lines = [b"%s,c%08x,%s" % (cells, zlib.crc32(cells + b",," + flags), flags) for cells, _, flags in parts]
        (folder / log.name).write_bytes(b"\n".join([header, *lines, b""]))


def main() -> None:
    with tempfile.TemporaryDirectory(dir=HERE.parent / "target") as name, ProcessPoolExecutor() as pool:
        source, fleet, page = Path(name) / "source", Path(name) / "fleet", Path(name) / "fleet.html"
        # Six trips take 40 minutes, so this rate gives the rows of two hours' driving.
        measure(VIPV, "simulate", "--days", DAYS, "--rate-hz", 3.25, "--out", source)
        list(pool.map(copy_car, range(20), repeat(source), repeat(fleet)))
        os.sync()
        small = best_of(3, VIPV, "report", fleet, "--out", page, "--json")
        rows = json.loads(small.output)["rows"]
        assert rows >= 20 * DAYS * ROWS_A_DAY, rows
        peer = measure(sys.executable, "-Wignore", "-c", READ_ALL, fleet)
        print(
            f"20 cars, {rows} rows: {small.seconds:.1f} s, {small.cpu_seconds:.1f} s of CPU, {small.megabytes:.0f} MB"
        )
        print(
            f"that is {small.seconds / peer.seconds:.2f} of pandas' reading; page {page.stat().st_size / 1e6:.2f} MB",
            flush=True,
        )
        list(pool.map(copy_car, range(20, 200), repeat(source), repeat(fleet)))
        os.sync()
        large = best_of(2, VIPV, "report", fleet, "--out", page)
        by_clock, by_cpu = large.seconds / small.seconds, large.cpu_seconds / small.cpu_seconds
        print(f"200 cars: {by_clock:.1f} times as long, {by_cpu:.1f} times the CPU, {large.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
