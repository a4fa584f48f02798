"""Bytes that reach the card in a day at 1 Hz, journal included: the spool on ext4 on a loop device. Needs root.

It is mounted as the card image mounts it, unless other options are given as the argument.
"""

import subprocess
import sys
import time
from pathlib import Path

from measure import VIPV, running, simulator

# Twice the period at which the service saves its counters.
SECONDS = 600
OPTIONS = sys.argv[1] if sys.argv[1:] else "noatime,lazytime"

with simulator() as folder:
    card, spool = folder / "card.img", folder / "spool"
    spool.mkdir()
    subprocess.run(
        ["mke2fs", "-q", "-t", "ext4", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0", card, "600M"],
        check=True,
    )
    subprocess.run(["mount", "-o", f"loop,{OPTIONS}", card, spool], check=True)
    try:
        device = subprocess.run(
            ["findmnt", "-no", "SOURCE", spool], check=True, capture_output=True, text=True
        ).stdout.strip()
        statistics = Path("/sys/block") / Path(device).name / "stat"
        with running(VIPV, "run", "--config", folder / "simulated.toml"):
            time.sleep(40)
            before = int(statistics.read_text().split()[6])
            time.sleep(SECONDS)
            sectors = int(statistics.read_text().split()[6]) - before
    finally:
        subprocess.run(["umount", spool], check=True)
print(f"{512 * sectors / SECONDS * 86_400 / 1e9:.2f} GB a day, from {SECONDS} s")
