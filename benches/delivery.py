"""The processor time that it takes to deliver 2,200 and 22,000 logs, in memory so that no disk's syncs count."""

import tempfile
import time
from pathlib import Path

from measure import HERE, VIPV, cpu_seconds, running

LOG = next((HERE.parent / "tests/formats/2/logs").glob("*.csv")).read_bytes()


def delivery_cpu_seconds(count: int) -> float:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        spool, stick, config = (Path(name) / part for part in ["spool", "stick", "vipv.toml"])
        (spool / "logs").mkdir(parents=True)
        stick.mkdir()
        logs = [spool / f"logs/car_{boot + 1:06}-0001_2026-06-20_rr13n1ks.csv" for boot in range(count)]
        for log in logs:
            log.write_bytes(b"".join(LOG.splitlines(keepends=True)[:3]))
        config.write_text(f"[storage]\nspool = '{spool}'\nstick = '{stick}'\nrequire_mount = false\n")
        with running(VIPV, "run", "--config", config) as pid:
            while not logs[-1].with_suffix(".delivered").exists():
                time.sleep(0.05)
            return cpu_seconds(pid)


few, many = (delivery_cpu_seconds(count) for count in [2200, 22_000])
print(f"{few:.2f} and {many:.2f} s of CPU, {many / few:.1f} times")
