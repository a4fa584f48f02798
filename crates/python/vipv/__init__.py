"""Read a vehicle's irradiance logs, and predict what solar panels on it would yield."""

from ._commands import (
    export,
    forecast,
    load_model,
    merge_years,
    predict,
    read_logs,
    read_weather,
    shade,
    stats,
    train,
    vehicles,
    year,
)
from ._estimator import ElmRegressor
from ._messages import Caveat, Error
from ._results import Model, Result, Year

__all__ = [
    "Caveat",
    "ElmRegressor",
    "Error",
    "Model",
    "Result",
    "Year",
    "export",
    "forecast",
    "load_model",
    "merge_years",
    "predict",
    "read_logs",
    "read_weather",
    "shade",
    "stats",
    "train",
    "vehicles",
    "year",
]
