"""How often a week's fault is named and dated in simulated towns, after six sound weeks: faults.py [TOWNS [FIRST_SEED]]

It fails if a fault of the usual size is found in fewer than nine cases of ten.
"""

import json
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from measure import VIPV, measure

TOWNS = int(sys.argv[1]) if sys.argv[1:] else 20
# The judge's constants were chosen with seeds 1 to 4.
FIRST_SEED = int(sys.argv[2]) if sys.argv[2:] else 100
USUAL = ["dirty 75", "turned 40", "tilted 20", "swapped"]


@dataclass
class Case:
    name: str
    faults: list[str]
    kind: str
    sensors: set[str]


def cases(chance: random.Random) -> list[Case]:
    side, other = chance.sample(["left", "right", "back"], 2)
    way, towards = chance.choice([-1, 1]), chance.randrange(360)
    return [
        *(Case(f"dirty {n}", [f"dirty:{side}:{n}"], "dirty", {side}) for n in [75, 80, 85, 90]),
        *(Case(f"turned {n}", [f"turned:{side}:{way * n}"], "misaligned", {side}) for n in [40, 20, 15, 10]),
        *(
            Case(f"tilted {n}", [f"tilted:roof:{n}", f"turned:roof:{towards}"], "misaligned", {"roof"})
            for n in [20, 15, 10, 5]
        ),
        Case("swapped", [f"exchanged:{side}:{other}"], "swapped", {side, other}),
    ]


def town(seed: int) -> Counter[str]:
    chance, outcome = random.Random(seed), Counter[str]()
    first = date(2026, 3, 1) + timedelta(chance.randrange(207))
    simulate = [
        VIPV,
        "simulate",
        "--town",
        "--seed",
        seed,
        f"--home={chance.uniform(35, 60)},{chance.uniform(-120, 140)}",
    ]
    with tempfile.TemporaryDirectory() as name:
        sound, page = Path(name) / "sound", Path(name) / "page.html"
        measure(*simulate, "--start", first - timedelta(42), "--days", 42, "--out", sound)
        for case in cases(chance):
            week = Path(name) / case.name
            measure(*simulate, "--start", first, "--days", 7, "--out", week, *(f"--fault={one}" for one in case.faults))
            findings = json.loads(measure(VIPV, "report", sound, week, "--out", page, "--json").output)["findings"]
            is_right = [
                (one["kind"], {one["sensor"], one["other_sensor"]} - {None}) == (case.kind, case.sensors)
                and abs((date.fromisoformat(one["since"]) - first).days) <= 2
                for one in findings
                if one["kind"] != "too-dull"
            ]
            outcome[case.name] += is_right == [True]
            if case.name in USUAL and is_right != [True]:
                print(f"seed {seed}, {first}, {case.faults}: {[(one['what'], one['since']) for one in findings]}")
    return outcome


with ThreadPoolExecutor(2) as pool:
    found = sum(pool.map(town, range(FIRST_SEED, FIRST_SEED + TOWNS)), Counter[str]())
for one in cases(random.Random(0)):
    print(f"{one.name}: {found[one.name]} of {TOWNS}")
sys.exit(any(found[name] < 0.9 * TOWNS for name in USUAL))
