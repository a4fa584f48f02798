//! The light in the open, over time, from weather files as their services write them.
//!
//! `source` opens a file, and `table` reads its rows under the `convention` that its `metadata` and `header` show.
//! A `raw_series` is cleaned into a `series`, which answers for any instant and has to `downscale` means for that.

mod convention;
mod dialect;
mod downscale;
mod durations;
mod format;
mod header;
mod hints;
mod json;
mod metadata;
mod plausibility;
mod print;
mod raw_series;
mod reference_year;
mod rows;
mod series;
mod sky;
mod source;
mod table;
mod timestamp;
mod typical;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

pub use self::hints::{Hints, Timing, Unit, Year, parse_zone};
pub use self::print::Description;
use self::series::Series;
pub use self::sky::{NotCovered, Sky};

/// One or several files. Where they overlap, a real year wins over a typical one, then the finer, then the first.
pub struct Weather {
    /// In the order in which they are asked.
    series: Vec<Series>,
    warnings: Vec<String>,
    coverage: Arc<str>,
}

impl Weather {
    /// Takes files, folders of logs, and `-` for standard input.
    pub fn read(paths: &[PathBuf], hints: &Hints) -> Result<Self> {
        ensure!(!paths.is_empty(), "no weather file was given");
        let mut series = Vec::new();
        let mut warnings = Vec::new();
        for path in paths {
            for raw in source::read(path, hints)? {
                series.push(raw.clean(&mut warnings)?);
            }
        }
        Ok(Self::merge(series, warnings))
    }

    /// Global light in W/m2. Without a plausible point, nothing but the night is covered.
    #[cfg(test)]
    pub fn from_instants(points: Vec<(Utc, f64)>) -> Self {
        let mut raw = raw_series::RawSeries::of_logs("the given light");
        let mut warnings = Vec::new();
        points.into_iter().for_each(|(time, wm2)| raw.push_global(time, wm2));
        let series = raw.clean(&mut warnings).map_err(|error| warnings.push(error.to_string()));
        Self::merge(series.into_iter().collect(), warnings)
    }

    fn merge(parts: Vec<Series>, mut warnings: Vec<String>) -> Self {
        let mut series = series::joined(parts);
        series.sort_by(|a, b| a.is_typical.cmp(&b.is_typical).then(a.step_s.total_cmp(&b.step_s)));
        warnings.extend(series.iter().flat_map(Series::gap_warnings));
        if let Some(typical) = series.iter().find(|one| one.is_typical && !series[0].is_typical) {
            let name = typical.name();
            warnings
                .push(format!("{name}: this typical year stands in wherever the other files have no light"));
        }
        let coverages: Vec<_> =
            series.iter().map(|one| format!("{} holds {}", one.name(), one.coverage())).collect();
        let coverage = format!("{}, and no gap may exceed 3 hours", coverages.join("; ")).into();
        Self { series, warnings, coverage }
    }

    /// `position` is the car's, and `sun` is the sun there and then. With the sun down it is dark, covered or not.
    pub fn at(&self, time: Utc, position: Position, sun: &Sun) -> Result<Sky, NotCovered> {
        if sun.elevation_deg <= 0.0 {
            return Ok(self.night());
        }
        // A coarser file's value is better than a bridge over a gap, and a typical year's is not.
        let mut bridged = None;
        for series in &self.series {
            if series.is_typical && bridged.is_some() {
                break;
            }
            match series.at(time, position, sun) {
                Some(found) if found.is_bridged => bridged = bridged.or(Some(found.sky)),
                Some(found) => return Ok(found.sky),
                None => {}
            }
        }
        bridged.ok_or_else(|| NotCovered { time, coverage: self.coverage.clone() })
    }

    fn night(&self) -> Sky {
        let first = self.series.first();
        Sky {
            diffuse_wm2: Some(0.0),
            step_s: first.map_or(0.0, |series| series.step_s),
            is_mean: first.is_some_and(|series| series.is_mean),
            ..Sky::default()
        }
    }

    /// What was left out, bridged or assumed.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// How the light fails to fit the sun at the car: a wrong zone, unit or site.
    pub fn misfits(&self, car: Position) -> Vec<String> {
        let findings = self.series.iter().map(|series| plausibility::check(series, car));
        findings.flat_map(|found| found.warnings.into_iter().chain(found.contradiction)).collect()
    }

    /// The first misfit that shows the light to be of another hour, unit or place.
    pub fn contradiction(&self, car: Position) -> Option<String> {
        self.series.iter().find_map(|series| plausibility::check(series, car).contradiction)
    }

    pub fn has_air(&self) -> bool {
        self.series.iter().any(|series| series.rows.get(rows::Column::Air, series.own_rows().start).is_some())
    }

    /// Whether the hills' shade is taken from its light already.
    pub fn holds_hills(&self) -> bool {
        self.series.first().is_some_and(|series| series.holds_hills)
    }

    pub fn site(&self) -> Option<Position> {
        self.series.iter().find_map(|series| series.site)
    }

    /// Whether all of it is typical, so that it tells nothing of any real day.
    pub fn is_typical_year(&self) -> bool {
        self.series.first().is_some_and(|series| series.is_typical)
    }

    /// The first and last instant covered. A typical year counts only if it is all there is, and then as 2015.
    pub fn period(&self) -> [Utc; 2] {
        let counted = self.series.iter().filter(|series| series.is_typical == self.is_typical_year());
        let union = |[first, last]: [Utc; 2], [start, end]: [Utc; 2]| [first.min(start), last.max(end)];
        counted.map(Series::period).reduce(union).unwrap_or_default()
    }

    pub fn descriptions(&self) -> Vec<Description> {
        self.series.iter().map(Description::of).collect()
    }

    /// One line for a page.
    pub fn describe(&self) -> String {
        self.descriptions().iter().map(Description::to_string).collect::<Vec<_>>().join("; ")
    }

    /// Plain CSV that reads back to the same values.
    pub fn write_csv(&self, out: &mut dyn std::io::Write) -> std::io::Result<()> {
        print::write_csv(&self.series, out)
    }
}
