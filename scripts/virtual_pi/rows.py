"""Reading the logs with none of the logger's code, and holding them against the simulator's test pattern."""

import csv
import zlib
from datetime import datetime
from pathlib import Path

from .board import require

Row = dict[str, str]
BASES_WM2 = {"roof": 800, "left": 200, "right": 400, "back": 600}
CONSTANTS = {"roof_temp_c": 35.3, "back_temp_c": -30.1, "wind_speed_mps": 12.5, "lat_deg": 50.78, "heading_deg": 90}
# An emulated board can be held up between a poll and its tick.
OLDEST_S = 2.5
# The test's clock and the simulator's. A greater difference would hide a loss.
CLOCKS_APART_S = 0.1


def parse(text: str) -> list[Row]:
    """Every line must be a header or a whole row with the right checksum."""
    lines = text.splitlines()
    rows = [line for line in lines if not line.startswith("time_utc")]
    for line in rows:
        start, check, flags = ["", "", "", *line.rsplit(",", 2)][-3:]
        require(check == f"c{zlib.crc32(f'{start},,{flags}'.encode()):08x}", f"damaged row: {line[:400]!r}")
    return list(csv.DictReader(lines[:1] + rows))


def read(folder: Path) -> list[Row]:
    return [row for path in sorted(folder.glob("*.csv")) for row in parse(path.read_text(errors="replace"))]


def seconds(row: Row) -> float:
    return datetime.fromisoformat(row["time_utc"]).timestamp()


def is_complete(row: Row) -> bool:
    return all(row[name] for name in [*CONSTANTS, "time_utc", "left_pred_wm2", *(f"{side}_wm2" for side in BASES_WM2)])


def check_values(rows: list[Row]) -> None:
    for row in rows:
        for name, value in CONSTANTS.items():
            require(not row[name] or float(row[name]) == value, f"wrong {name}: {row}")
        for surface, base in BASES_WM2.items():
            if row[f"{surface}_wm2"] and row["time_utc"]:
                phase = float(row[f"{surface}_wm2"]) - base
                require(
                    0 <= phase < 100 and abs((seconds(row) - phase + 50) % 100 - 50) < OLDEST_S,
                    f"wrong {surface}: {row}",
                )


def identities(rows: list[Row]) -> set[tuple[str, int]]:
    found = {(row["run"], int(row["seq"])) for row in rows}
    require(len(found) == len(rows), "a row is there twice")
    return found


def check_no_gap(rows: list[Row]) -> None:
    """A gap in `seq` is allowed only where the sampler says that it was held up."""
    present = identities(rows)
    for row in rows:
        follows = int(row["seq"]) == 0 or (row["run"], int(row["seq"]) - 1) in present
        require(follows or "sampler:ticks-missed" in row["flags"], f"rows are missing before {row}")


def loss_s(rows: list[Row], cut: float) -> float:
    """The age, at the cut, of the first row that did not survive it."""
    last_age_s = cut - seconds(rows[-1])
    require(last_age_s > -CLOCKS_APART_S, f"a row is {-last_age_s:.2f} s younger than the cut, so the clocks disagree")
    return max(0.0, last_age_s - 1)
