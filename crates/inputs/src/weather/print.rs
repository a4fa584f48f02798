//! What was understood of the weather: in words, and as plain CSV that reads back to the same values.

use std::fmt;
use std::io::{self, Write};

use serde::Serialize;
use vipv_log::text::wording::span;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::rows::GLOBAL;
use super::series::Series;

/// In the order of the rows' columns.
const COLUMNS: [&str; 5] = ["global_wm2", "diffuse_wm2", "beam_normal_wm2", "air_c", "wind_mps"];

#[derive(Serialize)]
pub struct Description {
    files: Vec<String>,
    format: &'static str,
    site: Option<Position>,
    period: [Utc; 2],
    typical_year: bool,
    step_s: f64,
    /// `instants` or `means`.
    values: &'static str,
    time_zone: String,
    columns: Vec<&'static str>,
    rows: usize,
    #[serde(skip)]
    name: String,
    #[serde(skip)]
    coverage: String,
}

impl Description {
    pub(super) fn of(series: &Series) -> Self {
        Self {
            files: series.names.clone(),
            format: series.format.name(),
            site: series.site,
            period: series.period(),
            typical_year: series.is_typical,
            step_s: series.step_s,
            values: if series.is_mean { "means" } else { "instants" },
            time_zone: series.zone.clone(),
            columns: (0..COLUMNS.len())
                .filter(|&column| series.rows.has(column))
                .map(|column| COLUMNS[column])
                .collect(),
            rows: series.own_rows().len(),
            name: series.name(),
            coverage: series.coverage(),
        }
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, format, coverage, values, time_zone, .. } = self;
        let place = self
            .site
            .map_or("place not stated".into(), |site| format!("at {},{}", site.lat_deg, site.lon_deg));
        write!(
            f,
            "{name}: {format}, {place}, {coverage}, {values} every {}, time zone {time_zone}",
            span(self.step_s)
        )
    }
}

/// What holds for a whole series is repeated in each row, so that any CSV reader takes the table as it is.
pub fn write_csv(all: &[Series], out: &mut dyn Write) -> io::Result<()> {
    let any = |has: &dyn Fn(&Series) -> bool| all.iter().any(has);
    let columns: Vec<_> =
        (0..COLUMNS.len()).filter(|&column| column == GLOBAL || any(&|one| one.rows.has(column))).collect();
    let shown = [true, any(&|one| one.site.is_some()), any(&|one| one.is_typical), all.len() > 1];
    let tail = |cells: [String; 4]| -> String {
        cells.iter().zip(shown).filter(|(_, shown)| *shown).map(|(cell, _)| format!(",{cell}")).collect()
    };
    let names: Vec<_> = columns.iter().map(|&column| COLUMNS[column]).collect();
    let constants = ["mean_of_past_s", "site_lat_deg,site_lon_deg", "typical_year", "part"];
    writeln!(out, "time_utc,{}{}", names.join(","), tail(constants.map(String::from)))?;
    for (index, series) in all.iter().enumerate() {
        let site = series.site.map_or(",".into(), |site| format!("{},{}", site.lat_deg, site.lon_deg));
        let tail = tail([
            series.mean_s().to_string(),
            site,
            u8::from(series.is_typical).to_string(),
            (index + 1).to_string(),
        ]);
        let has_fractions = series.rows.times.iter().any(|time| time.millis() % 1000 != 0);
        for at in series.own_rows() {
            let (time, values) = (series.rows.times[at], series.rows.values(at));
            out.write_all(if has_fractions { time.to_string() } else { time.shortest() }.as_bytes())?;
            for value in columns.iter().map(|&column| values[column]) {
                if value.is_nan() { write!(out, ",") } else { write!(out, ",{value}") }?;
            }
            writeln!(out, "{tail}")?;
        }
    }
    Ok(())
}
