"""From Python's arguments to a command's words, and from its answer to Python's values."""

import io
import json
import numbers
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._messages import Caveat, Error
from ._results import Model

TEXT_COLUMNS = ["vehicle", "model", "name", "remark"]


@dataclass
class Answer:
    figures: dict[str, Any]
    csv: bytes
    columns: list[tuple[str, Any, list[str] | None]]
    sums: str

    def table(self) -> pd.DataFrame:
        if not self.csv:
            return pd.DataFrame()
        as_text = dict.fromkeys(TEXT_COLUMNS, str)
        frame = pd.read_csv(io.BytesIO(self.csv), dtype=as_text, keep_default_na=False, na_values=[""])
        if "time_utc" in frame:
            frame["time_utc"] = pd.to_datetime(frame.time_utc, format="ISO8601", utc=True)
        return frame


def _as_file(value: pd.DataFrame | Model, folder: str) -> str:
    path = Path(folder, f"{type(value).__name__} {len(os.listdir(folder)) + 1}")
    if isinstance(value, Model):
        value.save(path)
    else:
        has_times = isinstance(value.index, pd.DatetimeIndex) and "time_utc" not in value
        frame = value.rename_axis("time_utc").reset_index() if has_times else value
        # A checksum vouches only for the logger's own spelling of a row.
        frame.drop(columns="check", errors="ignore").to_csv(path, index=False)
    return str(path)


def _words(value: object, folder: str) -> list[str]:
    """One for each time that the option is given."""
    if isinstance(value, pd.DataFrame | Model):
        return [_as_file(value, folder)]
    if isinstance(value, str | os.PathLike):
        return [os.fspath(value)]
    if isinstance(value, date):
        return [value.isoformat()]
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    if not isinstance(value, Iterable):
        return [str(value)]
    items = list(value)
    if items and all(isinstance(item, numbers.Real) for item in items):
        return [",".join(map(str, items))]
    return [word for item in items for word in _words(item, folder)]


def _option(name: str, value: object, folder: str) -> list[str]:
    flag = "--" + name.rstrip("_").replace("_", "-")
    if value is None or isinstance(value, bool | np.bool_):
        return [flag] if value else []
    return [f"{flag}={word}" for word in _words(value, folder)]


def call(command: str, inputs: object, options: Mapping[str, object]) -> Answer:
    with tempfile.TemporaryDirectory(prefix="vipv-", ignore_cleanup_errors=True) as folder:
        words = [word for name, value in options.items() for word in _option(name, value, folder)]
        paths = [] if inputs is None else _words(inputs, folder)
        try:
            text, csv, columns, sums = _native.answer([command, *words, "--", *paths])
        except Error as error:
            raise Error(str(error).replace(folder + os.sep, "")) from None
    figures = json.loads(text.replace(json.dumps(folder + os.sep, ensure_ascii=False)[1:-1], ""))
    for caveat in figures["caveats"]:
        warnings.warn(Caveat(**caveat), stacklevel=3)
    return Answer(figures, csv, columns, sums)
