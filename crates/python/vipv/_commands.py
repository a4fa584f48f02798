"""The commands of `vipv`. Each further keyword is one of the command's options: `open_sky` is `--open-sky`."""

import json
import tempfile
from collections.abc import Iterable, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from . import _native
from ._call import call, with_index_as_columns
from ._messages import Error
from ._results import Model, Result, Year

File: TypeAlias = str | PathLike[str]
Table: TypeAlias = File | pd.DataFrame
Tables: TypeAlias = Table | Iterable[Table]
Time: TypeAlias = str | date


def read_logs(logs: Tables, *, columns: Sequence[str] | None = None, **options: object) -> pd.DataFrame:
    """Files, folders or whole sticks, each vehicle's rows in order of time. Takes `corrections`, `vehicle`, `map`,
    `from_` and `to`. Columns of numbers that no row fills are left out, unless `columns` names them."""
    cells = {}
    for name, values, texts in call("read", logs, {"columns": columns, **options}).columns:
        if texts is not None:
            cells[name] = pd.Categorical.from_codes(values, texts)
        elif name == "time_utc":
            cells[name] = pd.DatetimeIndex(values.view("datetime64[ms]"), tz="UTC")
        else:
            cells[name] = values
    return pd.DataFrame(cells, copy=False)


def vehicles(logs: Tables, **options: object) -> list[str]:
    """The names that `vehicle=` takes."""
    return list(call("vehicles", logs, options).figures["vehicles"])


def read_weather(weather: Tables, **options: object) -> pd.DataFrame:
    """Any format of `vipv weather`, as a table that `open_sky=` takes too."""
    return call("weather", weather, options).table()


def train(logs: Tables, *, open_sky: Tables | None = None, **options: object) -> Model:
    """As `vipv train`."""
    if "out" in options:
        raise Error("train takes no `out`; use the model's `save`")
    with tempfile.TemporaryDirectory(prefix="vipv-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "model.json")
        report = call("train", logs, {"open_sky": open_sky, "out": path, **options}).figures
        return Model(report["model"], path.read_bytes(), Result(report))


def load_model(path: File) -> Model:
    """A file from `vipv train`, a logger or `Model.save`."""
    return Model(call("check-model", None, {"model": path}).figures["model"], Path(path).read_bytes())


def predict(
    logs: Tables, *, model: Model | File | None = None, open_sky: Tables | None = None, **options: object
) -> pd.DataFrame:
    """As `vipv predict`: a row for each row, in the order given. That of one DataFrame has its index."""
    predicted = call("predict", logs, {"model": model, "open_sky": open_sky, **options}).table()
    if not isinstance(logs, pd.DataFrame):
        return predicted
    # The reader passes over empty rows.
    places = np.flatnonzero(with_index_as_columns(logs).notna().any(axis=1))
    if len(places) != len(predicted):
        raise Error(
            f"only {len(predicted)} of the {len(places)} rows were read, so the index cannot be kept; give [rows]"
        )
    return predicted.set_axis(places).reindex(range(len(logs))).set_axis(logs.index)


def forecast(
    route: Table | None = None,
    *,
    model: Model | File | None = None,
    open_sky: Tables | None = None,
    depart: Time | None = None,
    until: Time | None = None,
    park: tuple[float, float] | None = None,
    **options: object,
) -> Result:
    """As `vipv forecast`, for a route or a car that is parked at a latitude and longitude."""
    named = {"model": model, "open_sky": open_sky, "depart": depart, "until": until, "park": park}
    return Result(call("forecast", route, named | options).figures)


def year(
    logs: Tables | None = None,
    *,
    open_sky: Tables,
    model: Model | File | None = None,
    panels: File | None = None,
    **options: object,
) -> Year:
    """As `vipv year`, from logs or a `plan`."""
    answer = call("year", logs, {"open_sky": open_sky, "model": model, "panels": panels, **options})
    return Year(answer.figures, answer.sums)


def merge_years(years: Iterable[Year]) -> Year:
    """The fleet's year, from those of its vehicles with the same panels."""
    parts = list(years)
    if not all(isinstance(part, Year) for part in parts):
        raise Error("merge_years takes a list of what `year` returns")
    figures, sums = _native.merge_years(json.dumps([one.figures for one in parts]), [one._sums for one in parts])
    return Year(json.loads(figures), sums)


def shade(
    surroundings: File | Iterable[File] | None = None,
    *,
    at: tuple[float, float] | None = None,
    points: Table | None = None,
    **options: object,
) -> pd.DataFrame:
    """As `vipv shade`: the skyline of one place, or of many. With `out`, that file has the result instead."""
    return call("shade", None, {"surroundings": surroundings, "at": at, "points": points, **options}).table()


def stats(logs: Tables, *, open_sky: Tables | None = None, **options: object) -> Result:
    """As `vipv stats`."""
    return Result(call("stats", logs, {"open_sky": open_sky, **options}).figures)


def export(logs: Tables, *, out: File, format: str | None = None, private: bool = False, **options: object) -> Result:
    """As `vipv export`, by default in the format that `out` ends in. Counts the `rows` and `rows_with_position`."""
    format = format or Path(out).suffix[1:].lower() or None
    return Result(call("export", logs, {"out": out, "format": format, "private": private, **options}).figures)
