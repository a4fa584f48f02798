//! A [`ColumnMap`] laid on one file: a Campbell logger's TOA5, or any table with a header.

use std::collections::VecDeque;

use super::header::{DELIMITERS, Header, field_named};
use super::map::{ColumnMap, Stamps};
use super::text::Line;
use super::time_text::{self, DateOrder};
use super::unit::{self, Conversion};
use super::zone::Zone;
use super::{Column, Field, Row, Surface, cells};
use crate::units::time::Utc;

type FaultAtLine = (u64, String);

/// The station, the names, the units, and how each value was made.
const TOA5_LINES: usize = 4;

#[derive(Default)]
pub struct Foreign {
    /// The cell of the time of day, where the date has its own.
    pub clock_at: Option<usize>,
    zone: Option<Zone>,
    /// From a row's time to the middle of its step.
    pub shift_s: f64,
    last_time: Option<Utc>,
    conversions: Vec<(Column, Conversion)>,
    constants: Vec<(Column, f64)>,
    /// The cells of the minutes, where a coordinate has two.
    minutes: Vec<(Column, usize)>,
    vehicle: String,
    pub findings: Vec<String>,
}

fn cells_of(line: &Line, delimiter: u8) -> Vec<String> {
    cells::texts(&line.bytes, delimiter)
}

fn listed(names: &[String]) -> String {
    names.join(", ").chars().filter(|letter| !letter.is_control()).take(400).collect()
}

fn place(names: &[String], name: &str) -> Option<usize> {
    names
        .iter()
        .position(|known| known == name)
        .or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name.trim())))
}

fn is_toa5(sample: &VecDeque<Line>) -> bool {
    sample.len() >= TOA5_LINES && cells_of(&sample[0], b',').first().is_some_and(|first| first == "TOA5")
}

/// What to tell of a file that has no header of ours, or not the one that the map names.
pub fn hint(sample: &VecDeque<Line>, map: Option<&ColumnMap>) -> String {
    if is_toa5(sample) {
        let names = listed(&cells_of(&sample[1], b','));
        return format!(
            "a Campbell TOA5 file needs --map, such as --map roof_wm2=SlrW_Avg,zone=+01:00. Its columns are {names}"
        );
    }
    match map.and_then(|map| map.time.as_ref()) {
        Some(time) => format!("no header with {time}, which --map names, near its start"),
        None => "not a log: no header with time_utc near its start. For another logger's file, name its columns with --map time=NAME,roof_wm2=NAME".into(),
    }
}

/// The header of a file that the map is for.
struct Names {
    at: usize,
    delimiter: u8,
    names: Vec<String>,
    /// TOA5's alone.
    units: Vec<String>,
}

impl Names {
    fn named(&self, name: &str) -> Result<usize, String> {
        place(&self.names, name)
            .ok_or_else(|| format!("--map names {name:?}, and the columns are {}", listed(&self.names)))
    }

    /// One column, or two that are joined by `+`. A name may hold a `+` itself.
    fn one_or_two(&self, value: &str) -> Result<(usize, Option<usize>), String> {
        let mut parts = value.match_indices('+').map(|(at, _)| (&value[..at], &value[at + 1..]));
        match (place(&self.names, value), parts.find(|(first, _)| place(&self.names, first).is_some())) {
            (None, Some((first, second))) => Ok((self.named(first)?, Some(self.named(second)?))),
            _ => Ok((self.named(value)?, None)),
        }
    }

    fn unit(&self, at: usize) -> &str {
        self.units.get(at).map_or("", String::as_str)
    }
}

impl Foreign {
    /// The header, the number of lines up to the first row, and the rest. `None` if the file has no column of the map's time.
    /// An error comes with the header's line.
    pub fn bind(
        map: &ColumnMap,
        sample: &VecDeque<Line>,
    ) -> Result<Option<(Header, usize, Self)>, FaultAtLine> {
        let is_toa5 = is_toa5(sample);
        let time = map.time.as_deref().unwrap_or(if is_toa5 { "TIMESTAMP" } else { "time_utc" });
        let below = |lines: usize| if is_toa5 { cells_of(&sample[lines], b',') } else { Vec::new() };
        let mut headers = sample.iter().enumerate().flat_map(|(at, line)| {
            DELIMITERS.iter().rev().map(move |&delimiter| Names {
                at,
                delimiter,
                names: cells_of(line, delimiter),
                units: below(2),
            })
        });
        let dates = || time.match_indices('+').map(|(at, _)| &time[..at]).chain([time]);
        let has_time = |header: &Names| {
            header.names.len() > 1 && dates().any(|date| place(&header.names, date).is_some())
        };
        let Some(names) = headers.find(has_time) else { return Ok(None) };
        let failed = |cause: String| (sample[names.at].number, cause);
        let (time_at, clock_at) = names.one_or_two(time).map_err(failed)?;

        let own_field = |name: &String| {
            field_named(name.as_bytes()).filter(|field| matches!(field, Field::Number(_) | Field::Vehicle))
        };
        let mut header =
            Header { delimiter: names.delimiter, fields: names.names.iter().map(own_field).collect() };
        header.assign(Field::Time, Some(time_at));
        let mut foreign = Self {
            clock_at,
            zone: map
                .zone
                .clone()
                .or((time == "time_utc").then_some(Zone::UTC))
                .or_else(|| Zone::in_name(time)),
            vehicle: below(0).into_iter().nth(1).unwrap_or_default(),
            ..Self::default()
        };
        if let Some(vehicle) = &map.vehicle {
            let at = place(&names.names, vehicle);
            header.assign(Field::Vehicle, at);
            foreign.vehicle = if at.is_some() { String::new() } else { vehicle.clone() };
        }
        for (column, value) in &map.numbers {
            header
                .assign(Field::Number(*column), foreign.bind_number(*column, value, &names).map_err(failed)?);
        }

        let first_row = if is_toa5 { TOA5_LINES } else { names.at + 1 };
        let light_at =
            Surface::ALL.into_iter().find_map(|surface| header.position(Field::Number(surface.irradiance())));
        let holds_means = light_at.is_some_and(|at| below(3).get(at).is_some_and(|how| how == "Avg"));
        let step_s = || foreign.step_s(sample.iter().skip(first_row), names.delimiter, time_at, map.dates);
        foreign.shift_s = match map.stamps.unwrap_or(if holds_means { Stamps::End } else { Stamps::Instant })
        {
            Stamps::Instant => 0.0,
            Stamps::Start => step_s() / 2.0,
            Stamps::End => -step_s() / 2.0,
        };
        Ok(Some((header, first_row, foreign)))
    }

    /// Gives the column's place, or `None` for a constant.
    fn bind_number(&mut self, column: Column, value: &str, names: &Names) -> Result<Option<usize>, String> {
        let is_name = place(&names.names, value).is_some();
        if let (false, Ok(constant)) = (is_name, value.parse::<f64>()) {
            self.constants.push((column, constant));
            return Ok(None);
        }
        let factor = value
            .rsplit_once('*')
            .and_then(|(name, factor)| Some((name, factor.trim().parse::<f64>().ok()?)));
        let (name, given) = match (factor, value.rsplit_once(':')) {
            _ if is_name => (value, None),
            (Some((name, factor)), _) => (name, Some(unit::times(factor))),
            (None, Some((name, unit))) => (name, Some(unit::conversion(column, unit)?)),
            (None, None) => (value, None),
        };
        let is_coordinate = matches!(column, Column::Lat | Column::Lon);
        let (at, minutes_at) =
            if is_coordinate { names.one_or_two(name)? } else { (names.named(name)?, None) };
        // Campbell's GPS instruction writes the minutes beside the degrees.
        let beside = (is_coordinate && given.is_none() && names.unit(at + 1) == "minutes").then_some(at + 1);
        self.minutes.extend(minutes_at.or(beside).map(|at| (column, at)));
        let in_name = unit::in_name(column, name).filter(|_| given.is_none() && names.unit(at).is_empty());
        self.findings.extend(in_name.map(|(unit, _)| {
            format!("{} is converted from {unit}, as its column's name says", column.name())
        }));
        let stated = || unit::conversion(column, names.unit(at)).map_err(|cause| format!("{name}: {cause}"));
        self.conversions
            .push((column, given.or(in_name.map(|(_, conversion)| conversion)).map_or_else(stated, Ok)?));
        Ok(Some(at))
    }

    /// The shortest between these rows.
    fn step_s<'a>(
        &self,
        rows: impl Iterator<Item = &'a Line>,
        delimiter: u8,
        time_at: usize,
        dates: Option<DateOrder>,
    ) -> f64 {
        let time_of = |line| {
            let cells = cells_of(line, delimiter);
            let parts: Vec<_> =
                [Some(time_at), self.clock_at].into_iter().filter_map(|at| cells.get(at?).cloned()).collect();
            time_text::parse(&parts.join(" "), dates.or(Some(DateOrder::DayFirst))).time()
        };
        let times: Vec<Utc> = rows.filter_map(time_of).collect();
        let steps_s = times.windows(2).map(|pair| pair[1].seconds_since(pair[0]).abs());
        steps_s.filter(|step_s| *step_s > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    pub fn gives(&self, column: Column) -> bool {
        self.constants.iter().any(|(constant, _)| *constant == column)
    }

    /// `read` is the text's time, taken for UTC if the text names no zone.
    pub fn time(&mut self, text: &str, read: Utc) -> Result<Utc, &'static str> {
        let time = if time_text::has_zone(text) { read } else { self.in_zone(read)? };
        Ok(self.last_time.insert(time).plus_seconds(self.shift_s))
    }

    fn in_zone(&self, local: Utc) -> Result<Utc, &'static str> {
        let zone = self
            .zone
            .as_ref()
            .ok_or("names no time zone; add zone=UTC, zone=+01:00 or zone=Europe/Berlin to --map")?;
        zone.to_utc(local, self.last_time).ok_or(
            "does not exist in that zone, so the logger keeps no summer time; give its offset, such as zone=+01:00",
        )
    }

    pub fn convert(&self, row: &mut Row, number_at: impl Fn(usize) -> Option<f64>) {
        for &(column, at) in &self.minutes {
            row.set(
                column,
                row.get(column)
                    .zip(number_at(at))
                    .map(|(degrees, minutes)| unit::degrees_and_minutes(degrees, minutes)),
            );
        }
        self.conversions.iter().for_each(|(column, conversion)| {
            row.set(*column, row.get(*column).map(|value| conversion.apply(value)))
        });
        self.constants.iter().for_each(|(column, value)| row.set(*column, *value));
        if row.vehicle.is_empty() {
            row.vehicle.push_str(&self.vehicle);
        }
    }
}
