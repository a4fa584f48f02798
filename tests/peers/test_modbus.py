"""Our master against a pymodbus server, and our virtual sensors against mbpoll."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
from conftest import VIPV, running, vipv, wait_for


def test_logger_reads_a_pymodbus_server(tmp_path):
    ours, theirs, ready = tmp_path / "ours", tmp_path / "theirs", tmp_path / "ready"
    config = tmp_path / "vipv.toml"
    config.write_text(
        f"rate_hz = 2\n[storage]\nspool = '{tmp_path}/spool'\nstick = '{tmp_path}/none'\n[irradiance]\nport = '{ours}'\n"
    )
    with running("socat", f"pty,raw,echo=0,link={ours}", f"pty,raw,echo=0,link={theirs}"):
        wait_for(theirs.exists)
        with running(sys.executable, Path(__file__).with_name("pymodbus_sensors.py"), theirs, ready):
            wait_for(ready.exists)
            vipv("run", "--config", config, "--seconds", 12)
    log = pd.concat(map(pd.read_csv, sorted(tmp_path.glob("spool/logs/*.csv"))))
    expected = {"roof": (812.3, 35.3), "left": (0.0, -12.5), "right": (1500.0, 0.0), "back": (45.6, -30.0)}
    for surface, values in expected.items():
        for column, value in zip([f"{surface}_wm2", f"{surface}_temp_c"], values, strict=True):
            assert set(log[column].dropna()) == {value}
            assert log[column].notna().mean() > 0.8, log["flags"].tolist()


def test_mbpoll_reads_our_simulator(tmp_path):
    port, joined = tmp_path / "ports/irradiance", tmp_path / "joined"
    with running(VIPV, "simulate", "--test-pattern", "--start", "2026-06-21T09:00Z", "--out", tmp_path):
        wait_for((tmp_path / "simulated.toml").exists)
        with running("socat", f"pty,raw,echo=0,link={joined}", f"file:{port},raw,echo=0,b9600"):
            wait_for(joined.exists)
            for address, base, tenths in [(1, 800, 353), (2, 200, -55), (3, 400, 0), (4, 600, -301)]:
                command = f"mbpoll -m rtu -b 9600 -P none -a {address} -t 3 -0 -r 0 -c 9 -1 {joined}"
                output = subprocess.run(command.split(), check=True, capture_output=True, text=True).stdout
                registers = [int(value) for value in re.findall(r"^\[\d\]:\s+(\d+)", output, re.MULTILINE)]
                assert 10 * base <= registers[0] < 10 * base + 1000
                assert registers[1:] == [max(tenths + 250, 0), 0, 0, 0, tenths + 1000, 0, tenths % 65536, 0]
