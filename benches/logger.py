"""The service beside a short Python logger on the same virtual sensors; then its pace at 5 Hz."""

import sys
import time
from pathlib import Path

import pandas as pd
from measure import HERE, VIPV, cpu_seconds, peak_megabytes, running, simulator

SECONDS = 60
# The first report and the first bundle are written by then.
WARM_UP_S = 20


def cost_at_1_hz(*command: object) -> tuple[float, float]:
    """Milliseconds of CPU per row, and peak MB."""
    with running(*command) as pid:
        time.sleep(WARM_UP_S)
        cpu = cpu_seconds(pid)
        time.sleep(SECONDS)
        return 1000 * (cpu_seconds(pid) - cpu) / SECONDS, peak_megabytes(pid)


def pace(folder: Path, rate_hz: float) -> str:
    # The simulator names its own runs with an s, and the service with an r.
    log = pd.concat(map(pd.read_csv, sorted(folder.glob("spool/logs/*_r*.csv"))))
    late_ms = 1000 * (log.uptime_s - 0.3 - log.seq / rate_hz)
    fresh = log[["roof_wm2", "left_wm2", "right_wm2", "back_wm2"]].notna().all(axis=1).sum()
    missed = log.seq.max() + 1 - len(log)
    return f"{fresh} of {len(log)} rows with four fresh sensors, {missed} ticks missed; ticks late by {late_ms.quantile(0.99):.0f} ms (99 %), {late_ms.max():.0f} ms (worst)"


def main() -> None:
    with simulator() as folder:
        ours = cost_at_1_hz(VIPV, "run", "--config", folder / "simulated.toml")
        peer = cost_at_1_hz(sys.executable, HERE / "python_logger.py", folder / "ports", folder / "peer.csv")
        assert len((folder / "peer.csv").read_text().splitlines()) >= SECONDS
    print(f"CPU per row: {ours[0]:.2f} ms against {peer[0]:.2f} ms, {ours[0] / peer[0]:.2f} of it")
    print(f"peak memory: {ours[1]:.1f} MB against {peer[1]:.1f} MB, {ours[1] / peer[1]:.2f} of it")

    with simulator("--rate-hz", 5, "--reply-delay-ms", 5) as folder:
        began = time.monotonic()
        with running(VIPV, "run", "--config", folder / "simulated.toml"):
            while not any(log.read_text().count("\n") >= 2 for log in folder.glob("spool/logs/*.csv")):
                time.sleep(0.005)
            print(f"first row in its file {time.monotonic() - began:.2f} s after the start")
            time.sleep(2 * SECONDS)
        print(f"at 5 Hz: {pace(folder, 5)}")


if __name__ == "__main__":
    main()
