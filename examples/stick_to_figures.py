"""From a stick to a paper's figures, tables and data set: stick_to_figures.py STICK WEATHER FOLDER"""

import sys
from pathlib import Path

import vipv

stick, weather, folder = map(Path, sys.argv[1:])

stats = vipv.stats(stick, open_sky=weather, figures=folder, out=folder / "campaign.html", private=True)
figures = stats.table("figures").set_index("key")
print(figures.loc[["shading_factor.parked", "shading_factor.driving", "ramp_wm2_s.driving.roof.p99"]])

# A figure of one's own begins with the rows.
rows = vipv.read_logs(stick).query("speed_mps > 0.5")
by_hour = rows.groupby(rows.time_utc.dt.hour.rename("hour_utc"))[["roof_wm2", "left_wm2", "right_wm2"]].mean()
by_hour.round(1).to_csv(folder / "driving-by-hour.csv")

exported = vipv.export(stick, out=folder / "data.csv", step=10, private=True)
print(f"{exported['rows']} rows can be published.")
