//! Every hour of the year as CSV.

use std::io::{Result, Write};

use vipv_log::record::write::CsvStyle;

use super::day::SimulatedDay;
use super::usage::Usage;
use crate::panels::{Array, Losses};

pub fn write_header(out: &mut dyn Write, array: &Array) -> Result<()> {
    write!(out, "start_utc,vehicle,open_sky_wh_m2,km,total_wh")?;
    for panel in &array.panels {
        // These names are the whole car's.
        let prefix = if ["total", "open_sky"].contains(&panel.name.as_str()) { "panel_" } else { "" };
        for unit in ["wh_m2", "wh"] {
            write!(out, ",{}", CsvStyle::Comma.text_cell(&format!("{prefix}{}_{unit}", panel.name)))?;
        }
    }
    writeln!(out, ",losses")
}

pub fn write_days(out: &mut dyn Write, usage: &Usage, days: &[SimulatedDay], losses: Losses) -> Result<()> {
    let vehicle = CsvStyle::Comma.text_cell(&usage.vehicle);
    for day in days {
        for (number, hour) in day.hours.iter().enumerate() {
            let start = usage.midnight(day.number).plus_seconds(3600.0 * number as f64);
            write!(
                out,
                "{},{vehicle},{:.2},{:.3},{:.3}",
                start.shortest(),
                hour.open_sky_wh_m2,
                hour.km,
                hour.wh()
            )?;
            hour.panels
                .iter()
                .try_for_each(|panel| write!(out, ",{:.2},{:.3}", panel.light_per_m2, panel.energy))?;
            writeln!(out, ",{}", losses.name())?;
        }
    }
    Ok(())
}
