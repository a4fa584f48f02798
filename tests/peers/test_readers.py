"""Our files as DuckDB and pandas read them, with no options."""

import duckdb
import pandas as pd
import pytest
from conftest import ROOT, vipv


def test_pandas_and_duckdb_read_the_log(day):
    log = pd.read_csv(day)
    assert len(log) == 86_400 and log.seq.dtype == "int64" and log.left_wm2.dtype == "float64"
    assert log.left_wm2.isna().sum() == log["flags"].fillna("").str.contains("left:timeout").sum() == 3600
    assert pd.to_datetime(log.time_utc).diff().dropna().eq(pd.Timedelta("1s")).all()
    by_hand = sum(float(line.split(",")[19]) for line in day.read_text().splitlines()[1:])
    assert (
        log.roof_wm2.sum()
        == pytest.approx(by_hand)
        == duckdb.sql(f"select sum(roof_wm2) from '{day}'").fetchall()[0][0]
    )
    first_rows = pd.read_csv(min((ROOT / "tests/formats/1/logs").glob("simulated*undated*.csv")))
    assert first_rows.time_utc.isna().all() and first_rows.roof_wm2.dtype == "float64"


def test_duckdb_reads_the_parquet_of_a_fleet(day, tmp_path):
    vipv("simulate", "--days", 2, "--vehicle", "van-2", "--out", tmp_path / "van")
    for _ in range(2):
        vipv("export", day, day, tmp_path / "van", "--format", "parquet", "--out", tmp_path / "fleet")
    fleet = duckdb.sql(f"from '{tmp_path}/fleet/**/*.parquet'")
    types = dict(zip(fleet.columns, map(str, fleet.types), strict=True))
    expected = {
        "time_utc": "TIMESTAMP WITH TIME ZONE",
        "date": "DATE",
        "vehicle": "VARCHAR",
        "seq": "BIGINT",
        "left_wm2": "DOUBLE",
        "flags": "VARCHAR",
    }
    assert {name: types[name] for name in expected} == expected

    logs = pd.concat(map(pd.read_csv, [day, *(tmp_path / "van").glob("*.csv")]))
    groups = logs.groupby(["vehicle", logs.time_utc.str[:10].to_numpy()])
    totals = [
        (
            *key,
            len(rows),
            rows.left_wm2.count(),
            pytest.approx(rows.left_wm2.sum()),
            pd.Timestamp(rows.time_utc.max()).timestamp(),
        )
        for key, rows in groups
    ]
    query = "select vehicle, date::varchar, count(*), count(left_wm2), sum(left_wm2), epoch(max(time_utc)) from fleet group by all order by all"
    assert duckdb.sql(query).fetchall() == totals
