//! One clean run of instants or means, and the sky that it gives at any time.

use std::ops::Range;

use vipv_log::sky::Sun;
use vipv_log::text::wording::span;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::convention::Format;
use super::downscale::{Period, SunPath, downscale};
use super::rows::{AIR, BEAM_NORMAL, DIFFUSE, GLOBAL, Rows, WIND};
use super::sky::Sky;
use super::typical;

/// A longer gap is a hole, and is not bridged.
const LONGEST_GAP_S: f64 = 3.0 * 3600.0;
/// How far beyond its ends a series reaches.
const REACH_S: f64 = 1.0;
/// A parked car logs less often than a moving one, which is no gap.
const LONGEST_LOG_STEP_S: f64 = 600.0;

pub struct Series {
    pub names: Vec<String>,
    pub format: Format,
    pub site: Option<Position>,
    /// Of the file's times, in words. The rows are in UTC.
    pub zone: String,
    pub step_s: f64,
    /// Whether each row is the mean of the period that ends at its time.
    pub is_mean: bool,
    pub is_typical: bool,
    /// In order, never empty, and each with its global light.
    pub rows: Rows,
    /// How many rows at each end are copies from the other end of a typical year.
    pub wrapped: usize,
}

pub struct Lookup {
    pub sky: Sky,
    pub is_bridged: bool,
}

impl Series {
    pub fn name(&self) -> String {
        match &self.names[..] {
            [first, _, _, .., last] => format!("{first} to {last} ({} files)", self.names.len()),
            names => names.join(" and "),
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
            true if last.seconds_since(first) > 364.0 * 86_400.0 => "a typical year".into(),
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
            // DWD's hours follow the sun, so some are a minute longer.
            _ if self.is_mean => 1.1 * self.step_s,
            Format::Logs => LONGEST_LOG_STEP_S.max(1.5 * self.step_s),
            _ => 1.5 * self.step_s,
        };
        (apart_s > usual_s.min(LONGEST_GAP_S + self.mean_s())).then_some(apart_s - self.mean_s())
    }

    pub fn gap_warnings(&self) -> Vec<String> {
        let gaps = self.own_rows().filter_map(|at| Some((self.gap_s(at)?, self.rows.times[at - 1])));
        let (short, long): (Vec<_>, Vec<_>) = gaps.partition(|(gap_s, _)| *gap_s <= LONGEST_GAP_S);
        let told = |gaps: Vec<(f64, Utc)>, what: &str| {
            let (gap_s, from) = gaps.iter().rev().max_by(|a, b| a.0.total_cmp(&b.0))?;
            let (name, count) = (self.name(), gaps.len());
            Some(format!("{name}: {what}: {count}; the longest is {} from {}", span(*gap_s), from.plain()))
        };
        // A car is not always logging.
        let holes =
            told(long, "gaps of over 3 hours, which are not covered").filter(|_| self.format != Format::Logs);
        told(short, "gaps bridged").into_iter().chain(holes).collect()
    }

    pub fn at(&self, time: Utc, position: Position, sun: &Sun) -> Option<Lookup> {
        let time = if self.is_typical { typical::in_reference_year(time) } else { time };
        let after = self.rows.times.partition_point(|at| *at < time);
        let mut found = if self.is_mean {
            self.of_means(time, after, position, sun)
        } else {
            self.of_instants(time, after)
        }?;
        let sky = &mut found.sky;
        // Between far instants the beam itself changes evenly. On the horizontal it does not, and at a low sun
        // the difference would put twice the sun on a wall.
        let is_between_far_instants =
            !self.is_mean && self.step_s > 900.0 && self.rows.times.get(after) != Some(&time);
        if let (true, Some(diffuse), Some(beam)) =
            (is_between_far_instants, sky.diffuse_wm2, self.between(BEAM_NORMAL, time, after))
        {
            sky.global_wm2 = diffuse + beam * sun.cos_zenith;
        }
        sky.global_wm2 = sky.global_wm2.max(0.0);
        if sky.diffuse_wm2.is_none()
            && self.rows.get(BEAM_NORMAL, after.min(self.rows.times.len() - 1)).is_some()
        {
            // A mean stands at the middle of its period.
            let middle = time.plus_seconds(self.mean_s() / 2.0);
            let beam = self.between(BEAM_NORMAL, middle, self.rows.times.partition_point(|at| *at < middle));
            sky.diffuse_wm2 = beam.map(|beam| sky.global_wm2 - beam * sun.cos_zenith);
        }
        sky.diffuse_wm2 = sky.diffuse_wm2.map(|diffuse| diffuse.clamp(0.0, sky.global_wm2));
        (sky.air_c, sky.wind_mps) = (self.between(AIR, time, after), self.between(WIND, time, after));
        Some(found)
    }

    /// On the line between the rows around `time`, or the nearer one's value at an end or a hole.
    fn between(&self, column: usize, time: Utc, after: usize) -> Option<f64> {
        let (before, after) = (after.saturating_sub(1), after.min(self.rows.times.len() - 1));
        let (since_s, apart_s) = (
            time.seconds_since(self.rows.times[before]),
            self.rows.times[after].seconds_since(self.rows.times[before]),
        );
        match (self.rows.get(column, before), self.rows.get(column, after)) {
            (Some(a), Some(b)) if 0.0 < apart_s && apart_s <= LONGEST_GAP_S + self.mean_s() => {
                Some(a + (b - a) * since_s / apart_s)
            }
            (a, b) => {
                if since_s < apart_s / 2.0 {
                    a
                } else {
                    b
                }
            }
        }
    }

    fn of_instants(&self, time: Utc, after: usize) -> Option<Lookup> {
        let (from, to) =
            (after.checked_sub(1).map(|at| self.rows.times[at]), self.rows.times.get(after).copied());
        let apart_s =
            from.zip(to).map(|(from, to)| to.seconds_since(from)).filter(|apart_s| *apart_s <= LONGEST_GAP_S);
        let is_at_a_row = [from, to].iter().flatten().any(|at| time.seconds_since(*at).abs() <= REACH_S);
        if apart_s.is_none() && !is_at_a_row {
            return None;
        }
        let sky = Sky {
            global_wm2: self.between(GLOBAL, time, after)?,
            diffuse_wm2: self.between(DIFFUSE, time, after),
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

    fn of_means(&self, time: Utc, after: usize, position: Position, sun: &Sun) -> Option<Lookup> {
        let times = &self.rows.times;
        let holds = |at: &usize| {
            *at < times.len()
                && time.seconds_since(self.start_of(*at)) >= -REACH_S
                && time.seconds_since(times[*at]) <= REACH_S
        };
        let own = Some(after).filter(holds).or(after.checked_sub(1).filter(holds));
        let gap_s =
            if own.is_some() { 0.0 } else { self.gap_s(after).filter(|gap_s| *gap_s <= LONGEST_GAP_S)? };
        let path = SunPath::through(sun, position);
        let period =
            |at: usize| path.period(self.start_of(at).seconds_since(time), times[at].seconds_since(time));
        let [global, diffuse] = if let Some(at) = own {
            let before = at.checked_sub(1).filter(|_| self.gap_s(at).is_none());
            let next = Some(at + 1).filter(|&next| next < times.len() && self.gap_s(next).is_none());
            let (own, neighbours) = (period(at), [before, next].map(|at| at.map(|at| (at, period(at)))));
            [GLOBAL, DIFFUSE].map(|column| {
                let with_mean = |(at, period): (usize, Period)| Some((period, self.rows.get(column, at)?));
                Some(downscale(
                    &path,
                    with_mean((at, own))?,
                    neighbours.map(|neighbour| with_mean(neighbour?)),
                ))
            })
        } else {
            let (ends, share) =
                ([period(after - 1), period(after)], time.seconds_since(times[after - 1]) / gap_s);
            [GLOBAL, DIFFUSE].map(|column| {
                path.bridge(ends, [self.rows.get(column, after - 1)?, self.rows.get(column, after)?], share)
            })
        };
        let step_s = self.step_s + gap_s;
        let sky = Sky { global_wm2: global?, diffuse_wm2: diffuse, step_s, is_mean: true, ..Sky::default() };
        Some(Lookup { sky, is_bridged: own.is_none() })
    }

    fn is_continued_by(&self, next: &Self) -> bool {
        let gap_s = next.period()[0].seconds_since(self.period()[1]);
        let kind = |series: &Self| (series.is_mean, series.step_s, series.site, series.format);
        !self.is_typical
            && !next.is_typical
            && self.format != Format::Printed
            && kind(self) == kind(next)
            && next.rows.times[0] > self.period()[1]
            && (-0.1 * self.step_s..=LONGEST_GAP_S).contains(&gap_s)
    }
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
