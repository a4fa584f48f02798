"""The service beside an earlier release's, at the same time: benches/against_release.py PROGRAM"""

import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from logger import cost_at_1_hz
from measure import VIPV, running, simulator

ROUNDS = 2
COPIES = 3


def costs(program: object, place: int) -> tuple[float, float, float]:
    """Milliseconds of CPU per row, peak MB, and seconds to the first row."""
    # Waking an idle core is much of the cost. Copies that tick together would share it, and unevenly.
    time.sleep(place / (2 * COPIES))
    with simulator() as folder:
        command = [program, "run", "--config", folder / "simulated.toml"]
        began = time.monotonic()
        with running(*command):
            while not any(log.read_text().count("\n") >= 2 for log in folder.glob("spool/logs/*.csv")):
                time.sleep(0.005)
            first_row_s = time.monotonic() - began
        return *cost_at_1_hz(*command), first_row_s


with ThreadPoolExecutor(2 * COPIES) as pool:
    programs = [VIPV, sys.argv[1]] * COPIES
    runs = [cost for _ in range(ROUNDS) for cost in pool.map(costs, programs, range(len(programs)))]
for index, name in enumerate(["ms of CPU per row", "MB at the peak", "s to the first row"]):
    ours, theirs = (statistics.median(run[index] for run in runs[which::2]) for which in [0, 1])
    print(f"{name}: {ours:.2f} against {theirs:.2f}, {ours / theirs:.2f} of it")
