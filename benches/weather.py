"""How a year grows with its stops and its weather files, and a lorry's memory with 200 sites. All inputs are made up."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from measure import HERE, VIPV, Cost, best_of

CASES = HERE.parent / "tests/cases/year"
HOURS = pd.date_range("2023-01-01 01:00", "2024-01-01", freq="h", tz="UTC")
RANDOM = np.random.default_rng(0)


def write_sites(folder: Path, count: int) -> Path:
    """A year of hours for each, as Open-Meteo writes it, between Verona and Hamburg."""
    folder.mkdir()
    for number, (lat, lon) in enumerate(zip(np.linspace(45, 54, count), RANDOM.uniform(9, 12, count), strict=True)):
        sun = pvlib.solarposition.get_solarposition(HOURS - pd.Timedelta("30min"), lat, lon, method="ephemeris")
        light = pvlib.clearsky.haurwitz(sun.apparent_zenith).ghi.to_numpy() * RANDOM.uniform(0.2, 1, 365).repeat(24)
        columns = {"shortwave_radiation (W/m²)": light, "diffuse_radiation (W/m²)": light / 2}
        rows = pd.DataFrame({"time": HOURS.strftime("%Y-%m-%dT%H:%M"), **columns})
        rows = rows.assign(**{"temperature_2m (°C)": 12.5, "wind_speed_10m (km/h)": 9.5})
        title = f"latitude,longitude,elevation,utc_offset_seconds,timezone\n{lat:.3f},{lon:.3f},100,0,GMT\n\n"
        (folder / f"{number}.csv").write_text(title + rows.round(1).to_csv(index=False))
    return folder


def write_deliveries(path: Path, stops: int) -> Path:
    """A van that stands for six minutes at each of a hundred new addresses a day, around Aachen."""
    number = np.arange(stops).repeat(8)
    minute = np.tile(np.arange(8), stops)
    place = RANDOM.uniform([50.5, 5.7], [51.1, 6.5], (stops, 2)).repeat(8, axis=0)
    times = HOURS[3] + pd.to_timedelta(1440 * (number // 100) + 8 * (number % 100) + minute, "min")
    is_driving = minute == 7
    columns = {"lat_deg": place[:, 0] + 0.003 * is_driving, "lon_deg": place[:, 1], "speed_mps": 10 * is_driving}
    log = pd.DataFrame({"time_utc": times.strftime("%Y-%m-%dT%H:%M:%SZ"), **columns, "heading_deg": 0})
    log.round(6).to_csv(path, index=False)
    return path


def tell(what: str, few: Cost, many: Cost) -> None:
    ratio = many.cpu_seconds / few.cpu_seconds
    print(f"{what}: {few.seconds:.2f} and {many.seconds:.2f} s, {ratio:.1f} times the CPU; {many.megabytes:.0f} MB")


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    logs = [write_deliveries(folder / f"{stops}.csv", stops) for stops in [3000, 30_000]]
    sky = CASES / "sky-aachen.csv.gz"
    tell("3,000 and 30,000 stops", *(best_of(3, VIPV, "year", log, "--open-sky", sky) for log in logs))
    lorry = [VIPV, "year", "--plan", CASES / "plan-haul.toml", "--panels", "lorry", "--open-sky"]
    sites = [write_sites(folder / str(count), count) for count in [20, 200]]
    tell("a lorry with 20 and 200 sites", *(best_of(3, *lorry, one) for one in sites))
