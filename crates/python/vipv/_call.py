"""From Python's arguments to a command's words, and from its answer to Python's values."""

import io
import json
import numbers
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._messages import Caveat, Error
from ._results import Model, with_times

TEXT_COLUMNS = ["vehicle", "model", "name", "remark"]
OUTPUTS = ["out", "html", "hourly", "figures", "provenance"]
# One for each surface.
MOST_NUMBERS = 4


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
        return with_times(frame)


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None and "time_utc" not in frame:
        frame = frame.rename_axis("time_utc")
    return frame.reset_index([name for name in frame.index.names if name is not None and name not in frame])


def _as_file(value: pd.DataFrame | Model, folder: str) -> str:
    kind = type(value).__name__
    path = Path(folder, f"{kind} {sum(name.startswith(kind) for name in os.listdir(folder)) + 1}")
    if isinstance(value, Model):
        value.save(path)
    else:
        # A checksum vouches only for the logger's own spelling of a row.
        with_index_as_columns(value).drop(columns="check", errors="ignore").to_csv(path, index=False)
    return str(path)


def _words(value: object, folder: str) -> list[str]:
    """One for each time that the option is given."""
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame | Model):
        return [_as_file(value, folder)]
    if isinstance(value, str | os.PathLike):
        return [os.path.expanduser(value)]
    if isinstance(value, date):
        return [value.isoformat()]
    if isinstance(value, numbers.Real):
        return [str(value)]
    if isinstance(value, io.IOBase) or not isinstance(value, list | tuple | set | Iterator | np.ndarray | pd.Series):
        raise Error(f"cannot take a {type(value).__name__}; give a path, a DataFrame, a text, a number or a time")
    items = list(value)
    if 0 < len(items) <= MOST_NUMBERS and all(isinstance(item, numbers.Real) for item in items):
        return [",".join(map(str, items))]
    if any(isinstance(item, numbers.Real | np.ndarray) for item in items):
        raise Error("cannot take an array of numbers; give a DataFrame with named columns")
    return [word for item in items for word in _words(item, folder)]


def _option(name: str, value: object, folder: str) -> list[str]:
    flag = "--" + name.rstrip("_").replace("_", "-")
    if value is None or isinstance(value, bool | np.bool_):
        return [flag] if value else []
    if name == "map" and isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if name in OUTPUTS and not isinstance(value, str | os.PathLike):
        raise Error(f"{name} takes the path to write to")
    return [f"{flag}={word}" for word in _words(value, folder)]


def call(command: str, inputs: object, options: Mapping[str, object]) -> Answer:
    with tempfile.TemporaryDirectory(prefix="vipv-", ignore_cleanup_errors=True) as folder:
        words = [word for name, value in options.items() for word in _option(name, value, folder)]
        paths = [] if inputs is None else _words(inputs, folder)
        try:
            text, csv, columns, sums, key_caveats = _native.answer([command, *words, "--", *paths])
        except Error as error:
            raise Error(str(error).replace(folder + os.sep, "")) from None
    figures = json.loads(text.replace(json.dumps(folder + os.sep, ensure_ascii=False)[1:-1], ""))
    for caveat in json.loads(key_caveats) + figures["caveats"]:
        warnings.warn(Caveat(**caveat), stacklevel=3)
    return Answer(figures, csv, columns, sums)
