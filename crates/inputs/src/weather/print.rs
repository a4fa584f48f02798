//! What was understood of the weather: in words, and as plain CSV that reads back to the same values.

use std::fmt;
use std::io::{self, Write};

use serde::Serialize;
use vipv_log::text::wording::span;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::rows::Column;
use super::series::Series;

fn column_name(column: Column) -> &'static str {
    match column {
        Column::Global => "global_wm2",
        Column::Diffuse => "diffuse_wm2",
        Column::BeamNormal => "beam_normal_wm2",
        Column::Air => "air_c",
        Column::Wind => "wind_mps",
    }
}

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
            columns: Column::ALL
                .into_iter()
                .filter(|&column| series.rows.has(column))
                .map(column_name)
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
/// These columns are left out where they would say nothing.
struct SeriesColumns {
    has_site: bool,
    has_typical_year: bool,
    has_part: bool,
}

impl SeriesColumns {
    fn of(all: &[Series]) -> Self {
        Self {
            has_site: all.iter().any(|series| series.site.is_some()),
            has_typical_year: all.iter().any(|series| series.is_typical),
            has_part: all.len() > 1,
        }
    }

    fn header(&self) -> String {
        self.join("mean_of_past_s", "site_lat_deg,site_lon_deg", "typical_year", "part")
    }

    fn cells(&self, series: &Series, part: usize) -> String {
        let site = series.site.map_or(",".into(), |site| format!("{},{}", site.lat_deg, site.lon_deg));
        let typical_year = if series.is_typical { "1" } else { "0" };
        self.join(&series.mean_s().to_string(), &site, typical_year, &part.to_string())
    }

    fn join(&self, mean_s: &str, site: &str, typical_year: &str, part: &str) -> String {
        let mut cells = vec![mean_s];
        cells.extend(self.has_site.then_some(site));
        cells.extend(self.has_typical_year.then_some(typical_year));
        cells.extend(self.has_part.then_some(part));
        cells.join(",")
    }
}

pub fn write_csv(all: &[Series], out: &mut dyn Write) -> io::Result<()> {
    let is_shown = |column: &Column| *column == Column::Global || all.iter().any(|one| one.rows.has(*column));
    let columns: Vec<_> = Column::ALL.into_iter().filter(is_shown).collect();
    let names: Vec<_> = columns.iter().copied().map(column_name).collect();
    let series_columns = SeriesColumns::of(all);
    writeln!(out, "time_utc,{},{}", names.join(","), series_columns.header())?;
    for (index, series) in all.iter().enumerate() {
        write_rows(series, &columns, &series_columns.cells(series, index + 1), out)?;
    }
    Ok(())
}

fn write_rows(series: &Series, columns: &[Column], last_cells: &str, out: &mut dyn Write) -> io::Result<()> {
    let has_fractions = series.rows.times.iter().any(|time| time.millis() % 1000 != 0);
    for at in series.own_rows() {
        let time = series.rows.times[at];
        out.write_all(if has_fractions { time.to_string() } else { time.shortest() }.as_bytes())?;
        for value in columns.iter().map(|&column| series.rows.stored(column, at)) {
            if value.is_nan() { write!(out, ",") } else { write!(out, ",{value}") }?;
        }
        writeln!(out, ",{last_cells}")?;
    }
    Ok(())
}
