"""Builds the board's card, starts the simulator, and runs the scenario or the power cuts."""

import argparse
import os
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

from . import cuts, image, scenario
from .board import Board, Failure, wait_for
from .raspi import cuts as raspi_cuts
from .raspi import scenario as raspi_scenario
from .raspi import stand_in, upgrades
from .raspi.pi3 import Pi3

# The test pattern always shines, which the logger rightly flags at night. From here on, the sun is up for 13 hours.
SUMMER_MORNING = "2026-06-21T06:00:00+00:00"


def test_package(board: Board, package: Path, vipv: Path, arguments: argparse.Namespace) -> None:
    image.build(Path("target/virtual-pi").resolve(), package, board.work)
    scenario.install(board)
    if arguments.cuts:
        cuts.run(board, vipv, arguments.cuts, arguments.seed)
    else:
        scenario.run(board)


def test_image(pi: Pi3, package: Path, arguments: argparse.Namespace) -> None:
    base, flashed, newer = pi.work / "base.img", pi.work / "flashed.img", upgrades.make_newer(package, pi.work)
    stand_in.build(pi.firmware, base)
    if arguments.upgrade_from:
        upgrades.from_release(pi, base, arguments.upgrade_from, newer)
        return
    built = arguments.image or image.run("scripts/build-image", base, "--package", package, "--out", pi.work).strip()
    subprocess.run(
        ["sha256sum", "--quiet", "--check", f"{Path(built).name}.sha256"], cwd=Path(built).parent, check=True
    )
    with flashed.open("wb") as file:
        subprocess.run(["xz", "-dcT0", built], stdout=file, check=True)
    image.run("mcopy", "-i", f"{flashed}@@{stand_in.BOOT_START}", newer, "::")
    scenario.passed("the image was built from the stand-in base")
    if arguments.cuts:
        raspi_cuts.run(pi, flashed, arguments.cuts, arguments.seed, not arguments.whole)
    else:
        raspi_scenario.run(pi, flashed, not arguments.whole)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/virtual-pi", description=__doc__)
    parser.add_argument("--cuts", type=int, metavar="N", help="cut the power N times at random moments instead")
    parser.add_argument("--seed", type=int, default=1, help="of those moments")
    raspi = parser.add_argument_group("the card image")
    raspi.add_argument("--raspi", action="store_true", help="build it from a stand-in, and boot it on an emulated Pi 3")
    raspi.add_argument("--whole", action="store_true", help="add a second start; with --cuts, start systemd each time")
    raspi.add_argument("--image", metavar="FILE.img.xz", help="one that was built from the stand-in earlier")
    raspi.add_argument("--upgrade-from", type=Path, metavar="OLD.deb", help="upgrade a card with this release instead")
    arguments = parser.parse_args()
    vipv, package = Path(os.environ["VIPV"]).resolve(), next(Path("dist").glob("*_arm64.deb"))
    with tempfile.TemporaryDirectory(prefix="vipv-board-") as name:
        work = Path(name)
        simulate = [str(vipv), "simulate", "--test-pattern", f"--start={SUMMER_MORNING}", f"--out={work}/simulator"]
        with subprocess.Popen(
            simulate, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as simulator:
            board = Pi3(work, Path("target/stand-in").resolve()) if arguments.raspi else Board(work)
            try:
                settings = work / "simulator/simulated.toml"
                wait_for("the simulator", settings.exists, 30)
                # The simulator writes that file as its clock starts.
                board.simulator_ahead_s = datetime.fromisoformat(SUMMER_MORNING).timestamp() - settings.stat().st_mtime
                if isinstance(board, Pi3):
                    test_image(board, package, arguments)
                else:
                    test_package(board, package, vipv, arguments)
            except Failure as failure:
                print(f"{board.last_words()}\nFAILED: {failure}", file=sys.stderr)
                return 1
            finally:
                board.cut_power()
                simulator.terminate()
    print("All passed, on an emulated board with simulated sensors.")
    return 0


sys.exit(main())
