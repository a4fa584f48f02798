"""Power cuts at random moments, on the kernel's own ext4 and vfat. To be quick, these boots go without systemd."""

import random
import subprocess
import time
from pathlib import Path

from . import image, rows
from .board import Board, require
from .scenario import PROMISED_LOSS_S, passed

# An emulated start is slow, after which each row is synced by itself for so long. The greater losses come later.
SINGLE_SYNCS_S = 30


def run(board: Board, vipv: Path, count: int, seed: int) -> None:
    chance, stick = random.Random(seed), image.make_stick(board.work / "fat32.img", "fat32")
    cuts: dict[str, float] = {}
    for number in range(1, count + 1):
        board.power_on("/guest/quick", stick)
        # One cut in five falls into the check of the stick or the service's own recovery.
        if chance.random() < 0.2:
            board.expect("MOUNTING", 200)
            time.sleep(chance.uniform(0, 4))
            board.cut_power()
        else:
            run_id = board.expect(r"logging as \S+, boot \d+, run (\w+)\n", 200)[1]
            time.sleep(chance.uniform(4, 10) + (SINGLE_SYNCS_S if number % 3 == 0 else 0))
            cuts[run_id] = board.cut_power()
        require("REFUSED" not in board.transcript, "the stick was refused")
        print(f"cut {number} of {count}", flush=True)

    board.power_on("/guest/quick-and-stop", stick)
    require(board.expect(r"STOPPED (\d+)", 300)[1] == "0", "the last start failed")
    board.cut_power()
    image.run("debugfs", "-R", f"rdump /var/lib/vipv/logs {board.work}", board.work / "card.img")
    copies = image.logs_on_fat32(stick, board.work / "copy")
    spooled, delivered = rows.read(board.work / "logs"), rows.read(copies)
    for found in [spooled, delivered]:
        rows.check_no_gap(found)
        rows.check_values(found)
    require(rows.identities(spooled) <= rows.identities(delivered), "the stick lacks rows that the spool has")
    report = subprocess.run(
        [vipv, "report", copies, "--out", board.work / "report.html"], capture_output=True, text=True, check=False
    )
    require(report.returncode == 0 and not report.stderr, report.stderr)

    losses = []
    for run_id, cut in cuts.items():
        survivors = [row for row in spooled if row["run"] == run_id]
        require(survivors and survivors[-1]["time_utc"], f"run {run_id} left no row with a time")
        losses.append(rows.loss_s(survivors, cut))
    losses.sort()
    figures = f"median {losses[len(losses) // 2]:.2f} s, worst {losses[-1]:.2f} s" if losses else "not measured"
    require(not losses or losses[-1] <= PROMISED_LOSS_S, f"loss: {figures}")
    passed(
        f"{count} cuts, {count - len(cuts)} of them during the start; all {len(spooled)} rows are on the stick once; loss: {figures}"
    )
