"""What the functions return. All of it can be pickled."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, repr=False)
class Result(Mapping[str, Any]):
    """The figures, under the keys of the command's `--json`."""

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
        frame = pd.json_normalize(found)
        return frame.assign(time_utc=pd.to_datetime(frame.time_utc, format="ISO8601")) if "time_utc" in frame else frame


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
