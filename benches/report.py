"""Reports of one day and of ten at 1 Hz, beside pandas merely reading the same day."""

import sys
import tempfile
from pathlib import Path

from measure import VIPV, best_of, measure

with tempfile.TemporaryDirectory() as name:
    logs, page = Path(name) / "logs", Path(name) / "report.html"
    measure(VIPV, "simulate", "--days", 10, "--all-day", "--out", logs)
    day = min(logs.glob("*.csv"))
    peer = best_of(3, sys.executable, "-Wignore", "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", day)
    one = best_of(3, VIPV, "report", day, "--out", page)
    print(
        f"one day: {one.seconds:.2f} s, {one.seconds / peer.seconds:.2f} of pandas' reading; {one.megabytes:.0f} MB; page {page.stat().st_size / 1e6:.2f} MB"
    )
    ten = best_of(3, VIPV, "report", logs, "--out", page)
    print(
        f"ten days: {ten.seconds / one.seconds:.1f} times the time; {ten.megabytes:.0f} MB; page {page.stat().st_size / 1e6:.2f} MB"
    )
