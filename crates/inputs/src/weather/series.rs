//! One clean run of instants or means, and the sky that it gives at any time.

use std::ops::Range;

use vipv_log::sky::Sun;
use vipv_log::text::wording::span;
use vipv_log::units::durations::{DAY_S, HOUR_S, MINUTE_S};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::downscale::{Period, PeriodMean, SunPath};
use super::format::Format;
use super::rows::{Column, Rows};
use super::sky::Sky;
use super::typical;

// The limits of this file are by judgement.

/// A longer gap is not bridged. The messages state it.
const LONGEST_GAP_S: f64 = 3.0 * HOUR_S;
/// How far beyond its ends a series reaches.
const REACH_S: f64 = 1.0;
/// Means that end up to this many steps apart have no gap. DWD's hours follow the sun, so some are a minute longer.
const MOST_STEPS_BETWEEN_MEANS: f64 = 1.1;
/// The same for instants: halfway to a missing row.
const MOST_STEPS_BETWEEN_INSTANTS: f64 = 1.5;
/// A parked car logs less often than a moving one, which is no gap.
const LONGEST_LOG_STEP_S: f64 = 10.0 * MINUTE_S;
/// By how much of a step a file may overlap the one that it continues.
const MOST_OVERLAP_STEPS: f64 = 0.1;
/// Between instants that lie further apart, the beam is interpolated in place of the global light.
const COARSE_STEP_S: f64 = 15.0 * MINUTE_S;
/// The sun sets within an hour or so from this height.
const TWILIGHT_DEG: f64 = 16.0;
/// A typical year that lacks less than a day is called whole.
const WHOLE_YEAR_S: f64 = 364.0 * DAY_S;

pub struct Series {
    pub names: Vec<String>,
    pub format: Format,
    pub site: Option<Position>,
    /// PVGIS takes the hills' shade from its light unless it is asked not to.
    pub holds_hills: bool,
    /// Of the file's times, in words. The rows are in UTC.
    pub zone: String,
    /// An option gave its zone or its timing.
    pub has_users_clock: bool,
    /// What has been added to its times since it was read.
    pub shift_s: f64,
    pub step_s: f64,
    /// Whether each row is the mean of the period that ends at its time.
    pub is_mean: bool,
    pub is_typical: bool,
    /// In order, never empty, and each with its global light.
    pub rows: Rows,
    /// How many rows at each end are copies from the other end of a typical year.
    pub wrapped: usize,
}

#[derive(Clone, Copy)]
pub struct Lookup {
    pub sky: Sky,
    pub is_bridged: bool,
}

struct Gap {
    from: Utc,
    length_s: f64,
}

impl Series {
    pub fn name(&self) -> String {
        match &self.names[..] {
            [first, _, _, .., last] => format!("{first} to {last} ({} files)", self.names.len()),
            names => names.join(" and "),
        }
    }

    /// A typical year's December is joined to its January.
    pub fn wrap_around(&mut self) {
        if self.is_typical {
            let period = self.period();
            self.wrapped = typical::wrap_around(&mut self.rows, period);
        }
    }

    pub fn own_rows(&self) -> Range<usize> {
        self.wrapped..self.rows.times.len() - self.wrapped
    }

    pub fn period(&self) -> [Utc; 2] {
        let own = &self.rows.times[self.own_rows()];
        [own[0].plus_seconds(-self.mean_s()), own[own.len() - 1]]
    }

    pub fn coverage(&self) -> String {
        let [first, last] = self.period();
        match self.is_typical {
            true if last.seconds_since(first) > WHOLE_YEAR_S => "a typical year".into(),
            true => format!(
                "{} to {} of a typical year",
                first.format("%-d %b %H:%M"),
                last.format("%-d %b %H:%M UTC")
            ),
            false => format!("{} to {}", first.plain(), last.plain()),
        }
    }

    /// The length of a row's period; 0 for instants.
    pub fn mean_s(&self) -> f64 {
        if self.is_mean { self.step_s } else { 0.0 }
    }

    /// The time that nothing is known of between this row and the one before, if that is more than a step.
    fn gap_s(&self, at: usize) -> Option<f64> {
        let apart_s = self.rows.times.get(at)?.seconds_since(self.rows.times[at.checked_sub(1)?]);
        let usual_s = match self.format {
            _ if self.is_mean => MOST_STEPS_BETWEEN_MEANS * self.step_s,
            Format::Logs => LONGEST_LOG_STEP_S.max(MOST_STEPS_BETWEEN_INSTANTS * self.step_s),
            _ => MOST_STEPS_BETWEEN_INSTANTS * self.step_s,
        };
        (apart_s > usual_s.min(LONGEST_GAP_S + self.mean_s())).then_some(apart_s - self.mean_s())
    }

    pub fn gap_warnings(&self) -> Vec<String> {
        let gap_before =
            |at: usize| self.gap_s(at).map(|length_s| Gap { from: self.rows.times[at - 1], length_s });
        let (short, long): (Vec<_>, Vec<_>) =
            self.own_rows().filter_map(gap_before).partition(|gap| gap.length_s <= LONGEST_GAP_S);
        let bridged = self.gap_warning(&short, "gaps bridged");
        // A car is not always logging.
        let uncovered = self
            .gap_warning(&long, "gaps of over 3 hours, which are not covered")
            .filter(|_| self.format != Format::Logs);
        bridged.into_iter().chain(uncovered).collect()
    }

    fn gap_warning(&self, gaps: &[Gap], what: &str) -> Option<String> {
        // Reversed, so that the earliest of equal gaps is named.
        let longest = gaps.iter().rev().max_by(|a, b| a.length_s.total_cmp(&b.length_s))?;
        Some(format!(
            "{}: {what}: {}; the longest is {} from {}",
            self.name(),
            gaps.len(),
            span(longest.length_s),
            longest.from.plain()
        ))
    }

    pub fn at(&self, time: Utc, position: Position, sun: &Sun) -> Option<Lookup> {
        let time = if self.is_typical { typical::in_reference_year(time) } else { time };
        let after = self.first_row_from(time);
        let found = if self.is_mean {
            self.of_means(time, after, &SunPath::through(sun, position))
        } else {
            self.of_instants(time, after)
        };
        let Some(Lookup { sky, is_bridged }) = found else {
            return self.beside_night(time, after, position, sun);
        };
        let global_wm2 = self.global_from_beam(&sky, time, after, sun).unwrap_or(sky.global_wm2).max(0.0);
        let diffuse_wm2 = sky.diffuse_wm2.or_else(|| self.diffuse_from_beam(global_wm2, time, after, sun));
        let sky = Sky {
            global_wm2,
            diffuse_wm2: diffuse_wm2.map(|wm2| wm2.clamp(0.0, global_wm2)),
            air_c: self.interpolate(Column::Air, time, after),
            wind_mps: self.interpolate(Column::Wind, time, after),
            ..sky
        };
        Some(Lookup { sky, is_bridged })
    }

    /// Some files have no rows at night. The nearest row's light then fades with the sun.
    fn beside_night(&self, time: Utc, after: usize, position: Position, sun: &Sun) -> Option<Lookup> {
        self.gap_s(after).filter(|gap_s| *gap_s < DAY_S && sun.elevation_deg < TWILIGHT_DEG)?;
        let middle = |at: usize| self.rows.times[at].plus_seconds(-self.mean_s() / 2.0);
        let apart_s = |at: &usize| time.seconds_since(middle(*at)).abs();
        let nearest = [after - 1, after].into_iter().min_by(|a, b| apart_s(a).total_cmp(&apart_s(b)))?;
        let then = Sun::at(middle(nearest), position).filter(|then| {
            then.elevation_deg < TWILIGHT_DEG
                && apart_s(&nearest) <= MOST_STEPS_BETWEEN_INSTANTS * self.step_s
        })?;
        let sky = Sky {
            global_wm2: self.rows.get(Column::Global, nearest)?.max(0.0) * sun.cos_zenith
                / then.cos_zenith.max(sun.cos_zenith),
            air_c: self.rows.get(Column::Air, nearest),
            wind_mps: self.rows.get(Column::Wind, nearest),
            step_s: self.step_s,
            is_mean: self.is_mean,
            ..Sky::default()
        };
        Some(Lookup { sky, is_bridged: true })
    }

    /// The first row that is not before `time`, which the other methods take as `after`. It may lie past the end.
    fn first_row_from(&self, time: Utc) -> usize {
        self.rows.times.partition_point(|at| *at < time)
    }

    fn last_row(&self) -> usize {
        self.rows.times.len() - 1
    }

    /// Between far instants the beam itself changes evenly. On the horizontal it does not, and at a low sun
    /// the difference would put twice the sun on a wall.
    fn global_from_beam(&self, sky: &Sky, time: Utc, after: usize, sun: &Sun) -> Option<f64> {
        let is_at_a_row = self.rows.times.get(after) == Some(&time);
        if self.is_mean || self.step_s <= COARSE_STEP_S || is_at_a_row {
            return None;
        }
        Some(sky.diffuse_wm2? + self.interpolate(Column::BeamNormal, time, after)? * sun.cos_zenith)
    }

    fn diffuse_from_beam(&self, global_wm2: f64, time: Utc, after: usize, sun: &Sun) -> Option<f64> {
        self.rows.get(Column::BeamNormal, after.min(self.last_row()))?;
        // A mean stands at the middle of its period, and its row at the end.
        let row_time = time.plus_seconds(self.mean_s() / 2.0);
        let beam_wm2 = self.interpolate(Column::BeamNormal, row_time, self.first_row_from(row_time))?;
        Some(global_wm2 - beam_wm2 * sun.cos_zenith)
    }

    /// On the line between the rows around `time`, or the nearer one's value at an end or a long gap.
    fn interpolate(&self, column: Column, time: Utc, after: usize) -> Option<f64> {
        let before = after.saturating_sub(1);
        let after = after.min(self.last_row());
        let since_s = time.seconds_since(self.rows.times[before]);
        let apart_s = self.rows.times[after].seconds_since(self.rows.times[before]);
        let has_line = 0.0 < apart_s && apart_s <= LONGEST_GAP_S + self.mean_s();
        match (self.rows.get(column, before), self.rows.get(column, after)) {
            (Some(from), Some(to)) if has_line => Some(from + (to - from) * since_s / apart_s),
            (from, _) if since_s < apart_s / 2.0 => from,
            (_, to) => to,
        }
    }

    fn of_instants(&self, time: Utc, after: usize) -> Option<Lookup> {
        let from = after.checked_sub(1).map(|at| self.rows.times[at]);
        let to = self.rows.times.get(after).copied();
        let apart_s =
            from.zip(to).map(|(from, to)| to.seconds_since(from)).filter(|apart_s| *apart_s <= LONGEST_GAP_S);
        let is_at_a_row = [from, to].iter().flatten().any(|at| time.seconds_since(*at).abs() <= REACH_S);
        if apart_s.is_none() && !is_at_a_row {
            return None;
        }
        let sky = Sky {
            global_wm2: self.interpolate(Column::Global, time, after)?,
            diffuse_wm2: self.interpolate(Column::Diffuse, time, after),
            step_s: apart_s.filter(|_| !is_at_a_row).unwrap_or(self.step_s),
            ..Sky::default()
        };
        Some(Lookup { sky, is_bridged: !is_at_a_row && self.gap_s(after).is_some() })
    }

    fn start_of(&self, at: usize) -> Utc {
        match at.checked_sub(1) {
            Some(before) if self.gap_s(at).is_none() => self.rows.times[before],
            _ => self.rows.times[at].plus_seconds(-self.step_s),
        }
    }

    fn of_means(&self, time: Utc, after: usize, path: &SunPath) -> Option<Lookup> {
        let holds_time = |at: &usize| {
            *at <= self.last_row()
                && time.seconds_since(self.start_of(*at)) >= -REACH_S
                && time.seconds_since(self.rows.times[*at]) <= REACH_S
        };
        let own = Some(after).filter(holds_time).or(after.checked_sub(1).filter(holds_time));
        let sky = match own {
            Some(at) => self.within_period(time, at, path)?,
            None => self.within_gap(time, after, path)?,
        };
        Some(Lookup { sky, is_bridged: own.is_none() })
    }

    fn within_period(&self, time: Utc, at: usize, path: &SunPath) -> Option<Sky> {
        let row_period = |at: usize| self.row_period(at, time, path);
        let own = row_period(at);
        let before = at.checked_sub(1).filter(|_| self.gap_s(at).is_none()).map(row_period);
        let after = Some(at + 1)
            .filter(|&next| next <= self.last_row() && self.gap_s(next).is_none())
            .map(row_period);
        sky_of_means(self.step_s, |column| {
            let mean = |row: RowPeriod| self.mean(column, row);
            Some(path.downscale(mean(own)?, before.and_then(mean), after.and_then(mean)))
        })
    }

    fn within_gap(&self, time: Utc, after: usize, path: &SunPath) -> Option<Sky> {
        let gap_s = self.gap_s(after).filter(|gap_s| *gap_s <= LONGEST_GAP_S)?;
        let share = time.seconds_since(self.rows.times[after - 1]) / gap_s;
        let before = self.row_period(after - 1, time, path);
        let after = self.row_period(after, time, path);
        sky_of_means(self.step_s + gap_s, |column| {
            path.interpolate_gap(self.mean(column, before)?, self.mean(column, after)?, share)
        })
    }

    fn row_period(&self, at: usize, now: Utc, path: &SunPath) -> RowPeriod {
        let from_s = self.start_of(at).seconds_since(now);
        let to_s = self.rows.times[at].seconds_since(now);
        RowPeriod { at, period: path.period(from_s, to_s) }
    }

    fn mean(&self, column: Column, row: RowPeriod) -> Option<PeriodMean> {
        Some(PeriodMean { period: row.period, wm2: self.rows.get(column, row.at)? })
    }

    /// Whether only their order tells which of the two counts.
    pub fn overlaps_as_equal(&self, other: &Self) -> bool {
        let [[start, end], [other_start, other_end]] = [self, other].map(Self::period);
        let overlap_s = end.min(other_end).seconds_since(start.max(other_start));
        self.is_typical == other.is_typical && self.step_s == other.step_s && overlap_s > self.step_s
    }

    fn is_continued_by(&self, next: &Self) -> bool {
        let [_, end] = self.period();
        let [next_start, _] = next.period();
        let kind = |series: &Self| (series.is_mean, series.step_s, series.site, series.format);
        !self.is_typical
            && !next.is_typical
            && self.format != Format::Printed
            && kind(self) == kind(next)
            && next.rows.times[0] > end
            && (-MOST_OVERLAP_STEPS * self.step_s..=LONGEST_GAP_S).contains(&next_start.seconds_since(end))
    }
}

/// A row's period is worked out once, for both the global and the diffuse light.
#[derive(Clone, Copy)]
struct RowPeriod {
    at: usize,
    period: Period,
}

fn sky_of_means(step_s: f64, wm2: impl Fn(Column) -> Option<f64>) -> Option<Sky> {
    Some(Sky {
        global_wm2: wm2(Column::Global)?,
        diffuse_wm2: wm2(Column::Diffuse),
        step_s,
        is_mean: true,
        ..Sky::default()
    })
}

/// Makes one series of files that follow each other, so that the time between two of them is covered.
pub fn joined(parts: Vec<Series>) -> Vec<Series> {
    let mut parts: Vec<_> = parts.into_iter().enumerate().collect();
    parts.sort_by_key(|(_, part)| part.rows.times[0]);
    let mut joined: Vec<(usize, Series)> = Vec::new();
    for (place, mut part) in parts {
        match joined.iter_mut().find(|(_, earlier)| earlier.is_continued_by(&part)) {
            Some((first_place, earlier)) => {
                *first_place = place.min(*first_place);
                earlier.names.append(&mut part.names);
                earlier.rows.extend(&part.rows, part.own_rows(), 0.0);
            }
            None => joined.push((place, part)),
        }
    }
    joined.sort_by_key(|(place, _)| *place);
    joined.into_iter().map(|(_, series)| series).collect()
}
