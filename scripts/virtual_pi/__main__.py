"""Builds the board's card, starts the simulator, and runs the scenario or the power cuts."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import cuts, image, scenario
from .board import Board, Failure, wait_for


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/virtual-pi", description=__doc__)
    parser.add_argument("--cuts", type=int, metavar="N", help="cut the power N times at random moments instead")
    parser.add_argument("--seed", type=int, default=1, help="of those moments")
    arguments = parser.parse_args()
    vipv = Path(os.environ["VIPV"]).resolve()
    with tempfile.TemporaryDirectory(prefix="vipv-board-") as name:
        work = Path(name)
        simulate = [str(vipv), "simulate", "--test-pattern", "--out", str(work / "simulator")]
        with subprocess.Popen(
            simulate, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as simulator:
            board = Board(work)
            try:
                wait_for("the simulator", (work / "simulator/simulated.toml").exists, 30)
                image.build(Path("target/virtual-pi").resolve(), next(Path("dist").glob("*_arm64.deb")), work)
                scenario.install(board)
                if arguments.cuts:
                    cuts.run(board, vipv, arguments.cuts, arguments.seed)
                else:
                    scenario.run(board)
            except Failure as failure:
                print(f"{board.last_words()}\nFAILED: {failure}", file=sys.stderr)
                return 1
            finally:
                board.cut_power()
                simulator.terminate()
    print("All passed, on an emulated board with simulated sensors.")
    return 0


sys.exit(main())
