"""A fleet's year with each vehicle on a worker of its own: fleet_on_dask.py WEATHER PANELS STICK...

For a real cluster, give `Client` its address. The workers then need the package, and the same paths.
"""

import sys
from functools import partial

import vipv
from distributed import Client, LocalCluster


def year_of(vehicle: str, *, sticks: list[str], weather: str, panels: str, model: vipv.Model) -> vipv.Year:
    return vipv.year(sticks, vehicle=vehicle, open_sky=weather, panels=panels, model=model)


def fleet_year(sticks: list[str], weather: str, panels: str, model: vipv.Model) -> vipv.Year:
    # Each call uses every core of its machine, so one worker to a machine is enough.
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        job = partial(year_of, sticks=sticks, weather=weather, panels=panels, model=model)
        return vipv.merge_years(client.gather(client.map(job, vipv.vehicles(sticks))))


if __name__ == "__main__":
    weather, panels, *sticks = sys.argv[1:]
    fleet = fleet_year(sticks, weather, panels, vipv.train(sticks))
    print(fleet.table("vehicles")[["vehicle", "days", "total_kwh", "solar_km"]].to_string(index=False))
    print(f"The fleet: {fleet['fleet_total_kwh']:.1f} kWh a year.")
