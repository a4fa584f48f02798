"""The services' own weather files, as `vipv weather` and as pvlib read them."""

import gzip
import io
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from conftest import VIPV, vipv
from pvlib import iotools

SAMPLES = Path(os.environ["VIPV_FIELD_DATA"]) / "weather"
COLUMNS = {
    "ghi": "global_wm2",
    "dhi": "diffuse_wm2",
    "dni": "beam_normal_wm2",
    "temp_air": "air_c",
    "wind_speed": "wind_mps",
}
HOUR = pd.Timedelta(hours=1)


def opened(name):
    return io.StringIO(gzip.decompress((SAMPLES / name).read_bytes()).decode())


# Each reader returns pvlib's rows, indexed by the instant or by the end of the mean, and the site if there is one.
def tmy3(file):
    return iotools.read_tmy3(file, coerce_year=2015)


def pvgis_epw(file):
    """pvlib takes the title's zone and the start of the hour; PVGIS means UTC, and states an offset from the end."""
    offset_h = float(file.getvalue().split("Irradiance Time Offset (h):")[1].split()[0])
    rows, site = iotools.read_epw(file)
    return rows.set_axis(rows.index.tz_localize(None).tz_localize("UTC") + ((1 + offset_h) * HOUR).round("s")), site


def cams(file):
    rows, site = iotools.read_cams(file)
    return rows.rename(columns=lambda name: name.removesuffix("_clear")).shift(freq="1min"), site


# The other samples are tables that pvlib saved without their titles, so they get a title back for its readers.
def pvgis_csv(file):
    title = "Latitude: 45\nLongitude: 8\nElevation: 250\nmonth,year\n" + "1,2018\n" * 12
    return iotools.read_pvgis_tmy(io.BytesIO((title + file.read()).encode()), "csv")[0], None


def pvgis_json(file):
    whole = {"inputs": {}, "meta": {"inputs": {}}, "outputs": {"months_selected": [], "tmy_hourly": json.load(file)}}
    return iotools.read_pvgis_tmy(io.StringIO(json.dumps(whole)), "json")[0], None


def nsrdb(zone):
    def read(file):
        title = f"Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n0,0,{zone},0,{zone}\n"
        table = pd.read_csv(file, index_col=0).to_csv(index=False)
        return iotools.read_nsrdb_psm4(io.StringIO(title + table))[0], None

    return read


# The reader, our options, whether it is a typical year, and the length of a mean.
READ = {
    "703165TY.csv.gz": (tmy3, [], True, 3600),
    "tmy_45.000_8.000_2005_2023.epw.gz": (pvgis_epw, [], True, 0),
    "cams_mcclear_1min_verbose.csv.gz": (cams, [], False, 60),
    "pvgis_tmy_test.csv.gz": (pvgis_csv, [], True, 0),
    "tmy_45.000_8.000_userhorizon.json.gz": (pvgis_json, [], True, 0),
    "test_psm4_2023_5min.csv.gz": (nsrdb(-7), [], False, 0),
    "test_psm4_tmy-2023.csv.gz": (nsrdb(-7), ["--weather-zone", "-7"], True, 0),
}
REFUSED = {
    "cams_radiation_monthly.csv.gz": "this file is monthly",
    "pvgis_hourly_Timeseries_45.000_8.000_SA_30deg_0deg_2016_2016.csv.gz": "a tilted plane (slope 30 degrees)",
}


def in_2015(times):
    """The same local dates in 2015, as UTC; what runs over the year's end comes round to its start."""
    start = pd.Timestamp("2015-01-01", tz="UTC")
    moved = pd.DatetimeIndex([time.replace(year=2015) for time in times]).tz_convert("UTC")
    return start + (moved - start) % pd.Timedelta(days=365)


def test_every_sample_is_tried():
    assert {path.name for path in SAMPLES.glob("*.gz")} == READ.keys() | REFUSED.keys()


# Days of zeros in May, which we take for a gap and pvlib keeps.
WITHOUT_LIGHT = {"tmy_45.000_8.000_2005_2023.epw.gz": slice("2015-05-16 13:00", "2015-05-19 09:59")}


@pytest.mark.parametrize("name", READ)
def test_times_and_values_are_pvlibs(name):
    read, options, is_typical, mean_s = READ[name]
    theirs, site = read(opened(name))
    ours = pd.read_csv(io.StringIO(vipv("weather", SAMPLES / name, *options)), index_col=0, parse_dates=True)
    assert ("typical_year" in ours) == is_typical and (ours.mean_of_past_s == mean_s).all()
    if is_typical:
        ours, theirs = (rows.set_axis(in_2015(rows.index)).sort_index() for rows in (ours, theirs))
    if name in WITHOUT_LIGHT:
        gap = theirs.loc[WITHOUT_LIGHT[name]]
        assert (gap.ghi == 0).all()
        theirs = theirs.drop(gap.index)
    assert list(ours.index) == list(theirs.index)
    columns = [column for column in COLUMNS if column in theirs]
    found, expected = ours[[COLUMNS[column] for column in columns]].to_numpy(), theirs[columns].to_numpy(float)
    np.testing.assert_allclose(found, expected, rtol=2e-7)
    if site:
        assert (ours.site_lat_deg.iloc[0], ours.site_lon_deg.iloc[0]) == (site["latitude"], site["longitude"])
    print(f"{name}: {len(ours)} times and {found.size} values, at most {np.abs(found - expected).max():.1g} apart")


@pytest.mark.parametrize("name", ["703165TY.csv.gz", "tmy_45.000_8.000_2005_2023.epw.gz"])
def test_light_adds_up_best_under_the_sun_of_our_times(name):
    """Beam and diffuse make the global light only with the right sun, which tests the times without any document."""
    ours = pd.read_csv(io.StringIO(vipv("weather", SAMPLES / name)), index_col=0, parse_dates=True)
    middles = ours.index - pd.Timedelta(seconds=ours.mean_of_past_s.iloc[0] / 2)

    def misfit(minutes):
        times = middles + pd.Timedelta(minutes=minutes)
        sun = pvlib.solarposition.get_solarposition(times, ours.site_lat_deg.iloc[0], ours.site_lon_deg.iloc[0])
        beam = ours.beam_normal_wm2 * np.cos(np.radians(sun.zenith.to_numpy())).clip(0)
        return (beam + ours.diffuse_wm2 - ours.global_wm2).abs().mean()

    assert min([-60, -30, -10, 0, 10, 30, 60], key=misfit) == 0


@pytest.mark.parametrize("name", REFUSED)
def test_tilted_and_monthly_files_are_refused_by_name(name):
    result = subprocess.run([VIPV, "weather", SAMPLES / name], capture_output=True, text=True)
    assert result.returncode == 1 and name in result.stderr and REFUSED[name] in result.stderr
