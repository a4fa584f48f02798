//! The light in the open, over time, from weather files as their services write them.
//!
//! `source` opens a file, and `table` reads its rows under the `convention` that its `metadata` and `header` show.
//! A `raw_series` is cleaned into a `series`, which answers for any instant and has to `downscale` means for that.
//! The sun at its site helps to `mend` it. Between sites, their skies `blend`.

mod blend;
mod clock;
mod closure;
mod convention;
mod dialect;
mod downscale;
mod format;
mod header;
mod hints;
mod json;
mod mend;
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
mod warning;

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use vipv_log::sky::Sun;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use self::blend::Site;
use self::format::Format;
pub use self::hints::{Hints, Timing, Unit, Year, parse_zone};
pub use self::print::Description;
use self::series::Series;
pub use self::sky::{NotCovered, Sky};
pub use self::warning::{Warning, WarningKind};

/// An error names so many of the files.
const MOST_NAMED: usize = 6;
/// A page describes so many.
const MOST_DESCRIBED: usize = 12;

/// One or several files. Where those of one site overlap, or those of none, a real year wins over a typical one,
/// then the finer, then the first.
pub struct Weather {
    /// In that order.
    series: Vec<Series>,
    sites: Vec<Site>,
    /// The numbers of the series that do not say where they lie.
    unplaced: Vec<usize>,
    warnings: Vec<Warning>,
    coverage: Arc<str>,
}

impl Weather {
    /// Takes files, folders of them or of logs, and `-` for standard input.
    pub fn read(paths: &[PathBuf], hints: &Hints) -> Result<Self> {
        ensure!(!paths.is_empty(), "no weather file was given");
        let outcomes: Vec<_> = paths.par_iter().map(|path| source::read(path, hints)).collect();
        let raws: Vec<_> =
            outcomes.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
        let has_plain = raws.iter().any(|raw| raw.convention.format == Format::Plain);
        let mut series = Vec::new();
        let mut warnings = Vec::new();
        for mut raw in raws {
            raw.take_hints(hints, has_plain);
            series.push(raw.clean(&mut warnings)?);
        }
        Ok(Self::merge(series, warnings, hints))
    }

    /// Global light in W/m2. Without a plausible point, nothing but the night is covered.
    #[cfg(test)]
    pub fn from_instants(points: Vec<(Utc, f64)>) -> Self {
        let mut raw = raw_series::RawSeries::of_logs("the given light");
        let mut warnings = Vec::new();
        points.into_iter().for_each(|(time, wm2)| raw.push_global(time, wm2));
        let series =
            raw.clean(&mut warnings).map_err(|error| warnings.push(Warning::of_reading(error.to_string())));
        Self::merge(series.into_iter().collect(), warnings, &Hints::default())
    }

    fn merge(parts: Vec<Series>, of_reading: Vec<Warning>, hints: &Hints) -> Self {
        let mut series = series::joined(parts);
        series.sort_by(|a, b| a.is_typical.cmp(&b.is_typical).then(a.step_s.total_cmp(&b.step_s)));
        let checked = |one: &mut Series| {
            let mut warnings = mend::mend(one, hints);
            one.wrap_around();
            warnings.extend(one.gap_warnings().into_iter().map(Warning::of_reading));
            warnings.extend(one.site.and_then(|site| plausibility::check(one, site)));
            warnings
        };
        let of_checks: Vec<Warning> = series.par_iter_mut().flat_map_iter(checked).collect();
        let mut coverages: Vec<_> = series
            .iter()
            .take(MOST_NAMED)
            .map(|one| format!("{} holds {}", one.name(), one.coverage()))
            .collect();
        coverages.extend(
            (series.len() > MOST_NAMED).then(|| format!("there are {} more", series.len() - MOST_NAMED)),
        );
        let mut weather = Self {
            sites: blend::sites(&series),
            unplaced: (0..series.len()).filter(|&number| series[number].site.is_none()).collect(),
            series,
            warnings: warning::said_once(of_reading).into_iter().chain(of_checks).collect(),
            coverage: format!("{}, and no gap may exceed 3 hours", coverages.join("; ")).into(),
        };
        let of_order = weather.order_warnings();
        weather.warnings.extend(of_order.into_iter().map(Warning::of_reading));
        weather
    }

    /// Which file wins where the order decides, and where a typical year stands in.
    fn order_warnings(&self) -> Vec<String> {
        let groups = self.sites.iter().map(|site| &site.series).chain([&self.unplaced]);
        let of_group =
            |numbers: &Vec<usize>| warning::of_overlaps(numbers.iter().map(|&at| &self.series[at]));
        let mut warnings: Vec<String> = groups.flat_map(of_group).collect();
        if let Some(typical) = self.series.iter().find(|one| one.is_typical && !self.is_typical_year()) {
            warnings.push(format!(
                "{}: this typical year stands in wherever the other files have no light",
                typical.name()
            ));
        }
        warnings
    }

    /// `position` is the car's, and `sun` is the sun there and then. With the sun down it is dark, covered or not.
    pub fn at(&self, time: Utc, position: Position, sun: &Sun) -> Result<Sky, NotCovered> {
        if sun.elevation_deg <= 0.0 {
            return Ok(self.night());
        }
        // A file without a site is taken to be for wherever the car is.
        let unplaced = blend::first_of(&self.series, &self.unplaced, time, position, sun);
        let placed = blend::at(&self.series, &self.sites, time, position, sun);
        let rank = |(number, found): &(usize, series::Lookup)| {
            (self.series[*number].is_typical, found.is_bridged, *number)
        };
        let (_, found) = unplaced
            .into_iter()
            .chain(placed)
            .min_by_key(rank)
            .ok_or_else(|| NotCovered { time, coverage: self.coverage.clone() })?;
        Ok(found.sky)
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

    /// All that does not depend on where the car is.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Those, and how the files without a site fail to fit the sun at the car.
    pub fn warnings_at(&self, car: Position) -> Vec<Warning> {
        let unplaced = self.unplaced.iter().map(|&number| &self.series[number]);
        let misfits = unplaced
            .flat_map(|one| [plausibility::check(one, car), mend::doubt_of_clock(one, car)])
            .flatten();
        self.warnings.iter().cloned().chain(misfits).collect()
    }

    /// To the nearest site; 0 if a file does not say where it lies.
    pub fn km_to(&self, car: Position) -> f64 {
        let nearest_km = self.sites.iter().map(|site| site.km_to(car)).reduce(f64::min);
        nearest_km.filter(|_| self.unplaced.is_empty()).unwrap_or(0.0)
    }

    /// Whether no file says where it lies.
    pub fn is_unplaced(&self) -> bool {
        self.sites.is_empty()
    }

    /// Days since 1970 on which a real year has a row.
    pub fn real_days(&self) -> BTreeSet<i64> {
        let real = self.series.iter().filter(|series| !series.is_typical);
        real.flat_map(|series| series.rows.times.chunk_by(|a, b| a.day() == b.day()).map(|day| day[0].day()))
            .collect()
    }

    pub fn has_air(&self) -> bool {
        self.series.iter().any(|series| series.rows.get(rows::Column::Air, series.own_rows().start).is_some())
    }

    /// Whether the hills' shade is taken from its light already.
    pub fn holds_hills(&self) -> bool {
        self.series.iter().any(|series| series.holds_hills && series.is_typical == self.is_typical_year())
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
        let mut lines: Vec<String> =
            self.descriptions().iter().take(MOST_DESCRIBED).map(Description::to_string).collect();
        let more = self.series.len() - lines.len();
        lines.extend((more > 0).then(|| format!("and {more} more, at {} sites in all", self.sites.len())));
        lines.join("; ")
    }

    /// Plain CSV that reads back to the same values.
    pub fn write_csv(&self, out: &mut dyn std::io::Write) -> std::io::Result<()> {
        print::write_csv(&self.series, out)
    }
}
