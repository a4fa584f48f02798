//! Corrections for ranges of days, which are applied to the rows as they are read. No log is changed.

mod table;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::ops::Range;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::flag::{self, Reason, Subject};
use super::write::CsvStyle;
use super::{Column, Row, Surface};
use crate::units::time::Utc;

/// The name under which a stick or a folder of logs may hold them.
pub const FILE_NAME: &str = "corrections.csv";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Exclude,
    Swap,
    /// The readings are multiplied by it.
    Factor(f64),
}

/// One end of a range.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Bound {
    /// By the sun where the car is, so that no day's light is cut in two. The whole day belongs to the range.
    Day(NaiveDate),
    Time(Utc),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Correction {
    /// `None` for every vehicle.
    pub vehicle: Option<String>,
    pub from: Option<Bound>,
    pub to: Option<Bound>,
    /// In their usual order.
    pub sensors: Vec<Surface>,
    pub action: Action,
    pub reason: String,
}

/// A file of them, in which none contradicts another.
#[derive(Clone, Debug, Default)]
pub struct Corrections {
    file: String,
    /// Each with its line.
    lines: Vec<(u64, Correction)>,
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Day(date) => date.fmt(f),
            Self::Time(time) => f.write_str(&time.shortest()),
        }
    }
}

impl Correction {
    fn sensor_names(&self) -> String {
        self.sensors.iter().map(|sensor| sensor.name()).collect::<Vec<_>>().join(" and ")
    }

    fn times(&self, lon_deg: f64) -> Range<Utc> {
        let time = |bound: Bound, days_on: i64| match bound {
            Bound::Day(date) => Utc::start_of_solar_day(Utc::day_of(date) + days_on, lon_deg),
            Bound::Time(time) => time,
        };
        let start = self.from.map_or(Utc::from_millis(i64::MIN), |from| time(from, 0));
        start..self.to.map_or(Utc::from_millis(i64::MAX), |to| time(to, 1))
    }

    pub fn covers(&self, vehicle: &str, time: Option<Utc>, lon_deg: f64) -> bool {
        let is_for_all_time = self.from.is_none() && self.to.is_none();
        self.vehicle.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(vehicle))
            && time.map_or(is_for_all_time, |time| self.times(lon_deg).contains(&time))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|one| one.times(0.0));
        let vehicles = self.vehicle.as_ref().zip(other.vehicle.as_ref());
        vehicles.is_none_or(|(one, other)| one.eq_ignore_ascii_case(other))
            && ours.start < theirs.end
            && theirs.start < ours.end
            && self.sensors.iter().any(|sensor| other.sensors.contains(sensor))
    }

    /// Such as a day in the workshop, within a week of dirt.
    fn is_an_exception_to(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|one| one.times(0.0));
        self.action == Action::Exclude
            && ours != theirs
            && theirs.start <= ours.start
            && ours.end <= theirs.end
    }

    /// The same correction given twice is applied once.
    fn contradicts(&self, other: &Self) -> bool {
        let agrees =
            self.action == other.action && (self.action != Action::Swap || self.sensors == other.sensors);
        self.overlaps(other) && !agrees && !self.is_an_exception_to(other) && !other.is_an_exception_to(self)
    }

    fn apply(&self, row: &mut Row, sensors: &[Surface]) {
        match (self.action, sensors) {
            (Action::Swap, &[one, other]) => swap(row, one, other),
            (Action::Factor(factor), _) => {
                sensors.iter().for_each(|sensor| row.numbers[sensor.irradiance() as usize] *= factor)
            }
            _ => sensors.iter().for_each(|&sensor| {
                row.set(sensor.irradiance(), None);
                row.flag(Subject::light(sensor), Reason::Excluded);
            }),
        }
    }

    /// The header, and a line for each.
    pub fn table<'a>(corrections: impl IntoIterator<Item = &'a Self>, style: CsvStyle) -> String {
        let line = |one: &Self| {
            let [from, to] =
                [one.from, one.to].map(|bound| bound.map(|bound| bound.to_string()).unwrap_or_default());
            let action = match one.action {
                Action::Exclude => "exclude".into(),
                Action::Swap => "swap".into(),
                Action::Factor(factor) if style == CsvStyle::Semicolon => {
                    format!("{factor:.2}").replace('.', ",")
                }
                Action::Factor(factor) => format!("{factor:.2}"),
            };
            let cells = [
                one.vehicle.clone().unwrap_or_default(),
                from,
                to,
                one.sensor_names(),
                action,
                one.reason.clone(),
            ];
            style.text_line(&cells)
        };
        std::iter::once(style.text_line(&table::COLUMNS)).chain(corrections.into_iter().map(line)).collect()
    }
}

/// The temperatures and the flags go with the light.
fn swap(row: &mut Row, one: Surface, other: Surface) {
    for column in [Surface::irradiance, Surface::temperature] {
        row.numbers.swap(column(one) as usize, column(other) as usize);
    }
    let swapped = |word: &str| {
        let renamed =
            |from: Surface, to: Surface| Some(format!("{}{}", to.name(), word.strip_prefix(from.name())?));
        renamed(one, other).or_else(|| renamed(other, one)).unwrap_or_else(|| word.into())
    };
    row.flags = row.flags().map(swapped).collect::<Vec<_>>().join(" ");
}

impl fmt::Display for Correction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} ", self.sensor_names(), self.vehicle.as_deref().unwrap_or("every vehicle"))?;
        match self.action {
            Action::Exclude => f.write_str("left out"),
            Action::Swap => f.write_str("swapped"),
            Action::Factor(factor) => write!(f, "times {factor}"),
        }?;
        self.from.iter().try_for_each(|from| write!(f, " from {from}"))?;
        self.to.iter().try_for_each(|to| write!(f, " to {to}"))?;
        if self.reason.is_empty() { Ok(()) } else { write!(f, " ({})", self.reason) }
    }
}

/// What one pass over the logs has corrected.
#[derive(Debug, Default)]
pub struct Applied {
    /// By correction.
    rows: Vec<u64>,
    corrected_before: u64,
    /// By vehicle and run: the places of the corrections in their table.
    runs: HashMap<String, HashMap<String, BTreeSet<usize>>>,
    /// By vehicle, for rows without a fix.
    last_lon_deg: HashMap<String, f64>,
}

impl Applied {
    pub(super) fn merge(&mut self, other: Self) {
        self.rows.resize(self.rows.len().max(other.rows.len()), 0);
        self.rows.iter_mut().zip(other.rows).for_each(|(rows, more)| *rows += more);
        self.corrected_before += other.corrected_before;
        self.runs.extend(other.runs);
    }

    fn count(&mut self, correction: usize, row: &Row) {
        self.rows[correction] += 1;
        if !self.has(&row.vehicle, &row.run, correction) {
            self.runs
                .entry(row.vehicle.clone())
                .or_default()
                .entry(row.run.clone())
                .or_default()
                .insert(correction);
        }
    }

    pub(super) fn has(&self, vehicle: &str, run: &str, correction: usize) -> bool {
        self.runs
            .get(vehicle)
            .and_then(|runs| runs.get(run))
            .is_some_and(|corrections| corrections.contains(&correction))
    }

    fn lon_deg(&mut self, row: &Row) -> f64 {
        let known = self.last_lon_deg.get_mut(&row.vehicle);
        match (row.position(), known) {
            (Some(position), Some(known)) => *known = position.lon_deg,
            (Some(position), None) => drop(self.last_lon_deg.insert(row.vehicle.clone(), position.lon_deg)),
            (None, known) => return known.map_or(0.0, |known| *known),
        }
        row.get(Column::Lon).unwrap_or(0.0)
    }
}

impl Corrections {
    /// A swap needs both sensors, and a day needs the longitude, whatever the job has asked for.
    pub(super) const COLUMNS: [Column; 10] = {
        use Column::*;
        [Lat, Lon, Roof, Left, Right, Back, RoofTemp, LeftTemp, RightTemp, BackTemp]
    };

    pub fn all(&self) -> impl Iterator<Item = &Correction> {
        self.lines.iter().map(|(_, correction)| correction)
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// A sensor is corrected once, also in an export that is read with the same file again.
    pub(super) fn apply(&self, row: &mut Row, applied: &mut Applied) {
        let lon_deg = applied.lon_deg(row);
        let was_corrected = Surface::ALL.map(|sensor| row.has_flag(flag::corrected(sensor)));
        applied.rows.resize(self.lines.len(), 0);
        // What is left out is named as the other corrections have left it.
        for excludes in [false, true] {
            for (at, correction) in
                self.all().enumerate().filter(|(_, one)| (one.action == Action::Exclude) == excludes)
            {
                if !correction.covers(&row.vehicle, row.time, lon_deg) {
                    continue;
                } else if !excludes && correction.sensors.iter().any(|&sensor| was_corrected[sensor as usize])
                {
                    applied.corrected_before += 1;
                    continue;
                }
                applied.count(at, row);
                let is_done = |sensor: Surface| {
                    if excludes {
                        row.is_flagged(Subject::light(sensor), Reason::Excluded)
                    } else {
                        row.has_flag(flag::corrected(sensor))
                    }
                };
                let sensors: Vec<Surface> =
                    correction.sensors.iter().copied().filter(|&sensor| !is_done(sensor)).collect();
                correction.apply(row, &sensors);
                sensors.iter().for_each(|&sensor| row.add_flag(flag::corrected(sensor)));
            }
        }
    }

    /// A line for each correction that was applied, and one for those that were not, unless their vehicles were not read.
    pub(super) fn in_words(&self, applied: &Applied, unread_vehicles: &[String]) -> Vec<String> {
        let is_unread = |name: &String| unread_vehicles.iter().any(|other| other.eq_ignore_ascii_case(name));
        let counted = self
            .lines
            .iter()
            .enumerate()
            .map(|(at, line)| (line, applied.rows.get(at).copied().unwrap_or(0)));
        let (mut unmatched, matched): (Vec<_>, Vec<_>) = counted.partition(|(_, rows)| *rows == 0);
        unmatched.retain(|((_, correction), _)| !correction.vehicle.as_ref().is_some_and(is_unread));
        let mut words: Vec<String> = matched
            .iter()
            .map(|((line, correction), rows)| {
                format!(
                    "these figures are corrected by {}, line {line}: {correction}, in {rows} rows",
                    self.file
                )
            })
            .collect();
        if !unmatched.is_empty() {
            let lines: Vec<String> = unmatched.iter().map(|((line, _), _)| line.to_string()).collect();
            words.push(format!(
                "{}: corrections that match no row: {} (line {}); see to their vehicles and dates",
                self.file,
                lines.len(),
                lines.join(", ")
            ));
        }
        if applied.corrected_before > 0 {
            words.push(format!(
                "rows that an export had corrected already, and are not scaled or swapped again: {}",
                applied.corrected_before
            ));
        }
        words
    }
}
