"""A year from a year's logs and minutes of weather, beside pvlib for those minutes and four surfaces without shade."""

import os
import tempfile
import time
from pathlib import Path

import pandas as pd
import pvlib
from measure import VIPV, best_of, measure

CITIES = Path(os.environ["VIPV_FIELD_DATA"]) / "cities-simulated"
LOG, SKY = CITIES / "mixed/train.csv.gz", CITIES / "sky-station.csv.gz"


def pvlib_seconds() -> float:
    """From reading the weather to the energy, with Python's start left out."""
    began = time.monotonic()
    light = pd.read_csv(SKY, parse_dates=["time_utc"], index_col="time_utc").roof_wm2
    sun = pvlib.solarposition.get_solarposition(light.index, 55.79, 12.53)
    split, extra = (
        pvlib.irradiance.erbs(light, sun.zenith, light.index),
        pvlib.irradiance.get_extra_radiation(light.index),
    )
    for plane in [(0, 0), (90, 270), (90, 90), (90, 180)]:
        angles = (*plane, sun.apparent_zenith, sun.azimuth)
        on = pvlib.irradiance.get_total_irradiance(*angles, split.dni, light, split.dhi, extra, model="perez")
        entering = on.poa_direct * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + on.poa_diffuse
        assert pvlib.pvsystem.pvwatts_dc(entering, pvlib.temperature.faiman(on.poa_global, 20), 200, -0.0038).sum() > 0
    return time.monotonic() - began


with tempfile.TemporaryDirectory() as name:
    model = Path(name) / "model.json"
    measure(VIPV, "train", LOG, "--open-sky", SKY, "--out", model)
    ours = best_of(3, VIPV, "year", "--model", model, "--open-sky", SKY, LOG, "--out", Path(name) / "year.html")
    theirs = min(pvlib_seconds() for _ in range(2))
    print(
        f"vipv: {ours.seconds:.2f} s, {ours.megabytes:.0f} MB; pvlib: {theirs:.1f} s; {theirs / ours.seconds:.1f} times as fast"
    )
