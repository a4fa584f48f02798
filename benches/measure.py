"""What the benchmarks share: running a program and taking its time, CPU and peak memory."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
VIPV = os.environ.get("VIPV", str(HERE.parent / "target/release/vipv"))


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str


def measure(*command: object) -> Cost:
    """GNU time takes the peak, since a child of this process would start with Python's memory on its account."""
    with tempfile.NamedTemporaryFile("r") as peak:
        began = time.monotonic()
        timed = ["time", "--format=%U %S %M", f"--output={peak.name}", *map(str, command)]
        output = subprocess.run(
            timed, check=True, stdout=subprocess.PIPE, text=True, env={"RUST_LOG": "warn"} | os.environ
        ).stdout
        user, system, kibibytes = map(float, peak.read().split())
        return Cost(time.monotonic() - began, user + system, kibibytes * 1024 / 1e6, output)


def best_of(count: int, *command: object) -> Cost:
    return min((measure(*command) for _ in range(count)), key=lambda cost: cost.seconds)


def cpu_seconds(pid: int) -> float:
    """Of all its threads, to the nanosecond."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def counter(pid: int, file: str, name: str) -> int:
    return next(
        int(line.split()[1])
        for line in Path(f"/proc/{pid}/{file}").read_text().splitlines()
        if line.startswith(f"{name}:")
    )


def peak_megabytes(pid: int) -> float:
    return counter(pid, "status", "VmHWM") * 1024 / 1e6


@contextlib.contextmanager
def running(*command: object) -> Iterator[int]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        [*map(str, command)], stdin=quiet, stdout=quiet, env=os.environ | {"RUST_LOG": "error"}
    ) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


@contextlib.contextmanager
def simulator(*options: object) -> Iterator[Path]:
    """Gives the folder with its ports and configuration. It lies under `target`, since /tmp may be RAM."""
    with (
        tempfile.TemporaryDirectory(dir=HERE.parent / "target") as name,
        running(VIPV, "simulate", "--out", name, *options),
    ):
        while not (Path(name) / "simulated.toml").exists():
            time.sleep(0.05)
        yield Path(name)
