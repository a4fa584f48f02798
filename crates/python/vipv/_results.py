"""What the functions return. All of it can be pickled."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd


def with_times(frame: pd.DataFrame) -> pd.DataFrame:
    """In the unit of the logs', so that tables can be joined by them."""
    if "time_utc" not in frame:
        return frame
    return frame.assign(time_utc=pd.to_datetime(frame.time_utc, format="ISO8601", utc=True).dt.as_unit("ms"))


@dataclass(frozen=True, repr=False)
class Result(Mapping[str, Any]):
    """The figures, under the keys of the command's `--json`. `figures` has them as a plain dict."""

    figures: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.figures[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.figures)

    def __len__(self) -> int:
        return len(self.figures)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(self)}>"

    def table(self, key: str) -> pd.DataFrame:
        """A list among the figures, such as `months`, `points` or `payback.panels`, with a column for each value."""
        found: Any = self.figures
        for name in key.split("."):
            found = found[name]
        frame = pd.json_normalize([item if isinstance(item, dict) else {key: item} for item in found])
        return with_times(frame.astype({name: float for name in frame if frame[name].isna().all()}))


@dataclass(frozen=True, repr=False)
class Year(Result):
    """Several can be merged into a fleet's."""

    _sums: str


@dataclass(frozen=True)
class Model:
    """A trained model. `report` is what its training told, unless it was loaded."""

    id: str
    content: bytes = field(repr=False)
    report: Result | None = field(default=None, repr=False, compare=False)

    def save(self, path: str | PathLike[str]) -> None:
        """As the file that `--model` and the logger take."""
        Path(path).write_bytes(self.content)
