"""The judge on other people's light: sound logs get no finding, and dirt and swaps that pandas puts in are found."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
from conftest import full, vipv

DATA = Path(os.environ["VIPV_FIELD_DATA"])
CITIES = ["cities-simulated/mixed", "cities-simulated/dense"]
OTHERS = ["commute-simulated", "parked-golden", "parked-holzkirchen"]
SIDES = ["left", "right", "back"]
WEEK = pd.Timedelta(days=7)


def read(name):
    rows = pd.concat(pd.read_csv(path) for path in sorted((DATA / name).glob("t*.csv*")) if "truth" not in path.name)
    rows = rows.sort_values("time_utc", kind="stable")
    return rows.set_index(pd.DatetimeIndex(rows.time_utc.str[:10]))


def findings(rows, folder):
    """But for those that only say that the week was dull, or that these logs have gaps."""
    rows.to_csv(folder / "log.csv", index=False)
    report = json.loads(vipv("report", folder / "log.csv", "--out", folder / "page.html", "--json"))
    return [finding for finding in report["findings"] if finding["kind"] not in ["too-dull", "logs", "no-logs"]]


def weeks_until(rows, first, weeks):
    return rows[(rows.index >= first - (weeks - 1) * WEEK) & (rows.index < first + WEEK)].copy()


@pytest.mark.parametrize("every", [5, full(1)])
def test_sound_weeks_get_no_finding(every, tmp_path):
    """Each week alone, and with the six before it."""
    weeks, false = 0, {1: [], 7: []}
    for name in CITIES + OTHERS:
        rows = read(name)
        whole = findings(rows, tmp_path)
        print(name, "as a whole:", [finding["what"] for finding in whole])
        assert len(whole) <= 1
        for first in pd.date_range(rows.index[0], rows.index[-1], freq=every * WEEK):
            weeks += rows.vehicle.nunique()
            for length, found in false.items():
                told = findings(weeks_until(rows, first, length), tmp_path)
                told = [one for one in told if (one["until"] or "9") >= str(first.date())]
                found += {one["vehicle"]: (name, str(first.date()), one["what"]) for one in told}.values()
    print(f"of {weeks} cars' weeks: {false}")
    assert all(len(found) <= max(1, weeks / 50) for found in false.values())


@pytest.mark.parametrize("every", [6, full(1)])
@pytest.mark.parametrize("city", CITIES)
def test_dirt_and_swaps_are_named_and_dated(city, every, tmp_path):
    rows, right = read(city), {"dirty": [], "swapped": []}
    for number, first in enumerate(pd.date_range("2016-03-01", "2016-09-24", freq=every * WEEK)):
        side, other = SIDES[number % 3], SIDES[(number + 1) % 3]
        for kind, outcomes in right.items():
            log = weeks_until(rows, first, 7)
            week, columns = log.index >= first, [f"{side}_wm2", f"{other}_wm2"]
            if kind == "dirty":
                log.loc[week, columns[0]] *= 0.75
            else:
                log.loc[week, columns] = log.loc[week, columns[::-1]].to_numpy()
            sensors = {side, other if kind == "swapped" else None}
            outcomes.append(
                any(
                    (one["kind"], {one["sensor"], one["other_sensor"]}) == (kind, sensors)
                    and abs((pd.Timestamp(one["since"]) - first).days) <= 2
                    for one in findings(log, tmp_path)
                )
            )
    print(city, {kind: f"{sum(outcomes)} of {len(outcomes)}" for kind, outcomes in right.items()})
    assert all(sum(outcomes) >= 0.8 * len(outcomes) for outcomes in right.values())
