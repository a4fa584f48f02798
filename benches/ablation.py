"""What each part of the model earns: how the errors on held-out training days change without it.

With names as arguments, each is tried in turn; commas leave out several at once. The cities' test days are not read.
"""

import csv
import gzip
import json
import os
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import HERE, VIPV, measure

CITIES = Path(os.environ["VIPV_FIELD_DATA"]) / "cities-simulated"
NAMES = ["mixed", "dense"]
STATION = ["--open-sky", CITIES / "sky-station.csv.gz"]
# These size the nets of the sides, which a forecast from the open sky does not use.
QUICK = ["--hidden", 8, "--draws", 1]
PARTS_OF_SIDES = ["local-nets", "tiles"]


def families() -> list[str]:
    source = (HERE.parent / "crates/model/src/skyline/learn/families.rs").read_text()
    fields = re.findall(r"const (\w+): &\[Family\] = &\[(.*?)\];", source, re.DOTALL)
    return [f"{name.lower()}:{number}" for name, body in fields for number in re.findall(r"family\((\d+),", body)]


def split_by_day(city: str, folder: Path) -> None:
    """Every third day is scored."""
    with gzip.open(CITIES / city / "train.csv.gz", "rt") as file:
        header, *rows = csv.reader(file)
    scored_days = set(sorted({row[0][:10] for row in rows})[::3])
    for name, is_scored in [("fitted", False), ("scored", True)]:
        with (folder / f"{city}-{name}.csv").open("w") as file:
            csv.writer(file).writerows([header, *(row for row in rows if (row[0][:10] in scored_days) == is_scored)])


def errors(kind: str, parts: str, city: str, folder: Path) -> list[float]:
    model = folder / f"{city}-{kind}-{parts[:100]}.json"
    train = [VIPV, "train", "--out", model, "--json", "--leave-out"]
    if kind == "sides":
        return [json.loads(measure(*train, parts, CITIES / city / "train.csv.gz").output)["error_pct"]["model"]]
    train += [f"{parts},local-nets", *QUICK]
    if kind == "forecast":
        skyline = json.loads(measure(*train, CITIES / city / "train.csv.gz", *STATION).output)["skyline"]
        return [skyline["stop_error_pct"], skyline["drive_error_pct"]]
    # Without weather, the folds would be scored under the sky that the model inferred.
    measure(*train, folder / f"{city}-fitted.csv")
    evaluation = measure(VIPV, "evaluate", "--model", model, folder / f"{city}-scored.csv", *STATION, "--json")
    line = json.loads(evaluation.output)["table"][-1]
    return [line["stops"]["error_pct"], line["drives"]["error_pct"]]


def kind_of(parts: str) -> str:
    return "sides" if parts.split(",")[0] in PARTS_OF_SIDES else "level" if parts.startswith("level") else "forecast"


os.environ["RUST_LOG"] = "error"
with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
    for city in NAMES:
        split_by_day(city, Path(name))

    def in_both_cities(kind: str, parts: str) -> list[float]:
        return [error for one in pool.map(lambda city: errors(kind, parts, city, Path(name)), NAMES) for error in one]

    print("In percent, for mixed and then dense: a stop and a drive, or the sides' RMSE")
    whole: dict[str, list[float]] = {}
    for parts in sys.argv[1:] or [*families(), "split-net", "correction-net", *PARTS_OF_SIDES]:
        kind = kind_of(parts)
        if kind not in whole:
            whole[kind] = in_both_cities(kind, "nothing")
            print(f"{kind:24}" + "".join(f"{error:8.2f}" for error in whole[kind]))
        changes = (without - error for without, error in zip(in_both_cities(kind, parts), whole[kind], strict=True))
        print(f"  without {parts:14}" + "".join(f"{change:+8.2f}" for change in changes), flush=True)
