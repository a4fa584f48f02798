//! A [`ColumnMap`] laid on one file: a Campbell logger's TOA5, or any table with a header.

use std::collections::VecDeque;

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::header::{DELIMITERS, Header, field_named};
use super::map::{ColumnMap, Stamps};
use super::text::Line;
use super::unit::{self, Conversion};
use super::{Column, Field, Row, cells, time_text};
use crate::units::time::Utc;

type FaultAtLine = (u64, String);

/// The station, the names, the units, and how each value was made.
const TOA5_LINES: usize = 4;

pub struct Foreign {
    /// The cell of the time of day, where the date has its own.
    pub clock_at: Option<usize>,
    zone: Option<TimeZone>,
    /// From a row's time to the middle of its step.
    pub shift_s: f64,
    last_time: Option<Utc>,
    conversions: Vec<(Column, Conversion)>,
    constants: Vec<(Column, f64)>,
    vehicle: String,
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

impl Foreign {
    /// The header, the number of lines up to the first row, and the rest. `None` if the file has no column of the map's time.
    /// An error comes with the header's line.
    pub fn bind(
        map: &ColumnMap,
        sample: &VecDeque<Line>,
    ) -> Result<Option<(Header, usize, Self)>, FaultAtLine> {
        let is_toa5 = is_toa5(sample);
        let time = map.time.as_deref().unwrap_or(if is_toa5 { "TIMESTAMP" } else { "time_utc" });
        let (date, clock) = time.split_once('+').map_or((time, None), |(date, clock)| (date, Some(clock)));
        let headers = sample.iter().enumerate().flat_map(|(at, line)| {
            DELIMITERS.iter().rev().map(move |&delimiter| (at, delimiter, cells_of(line, delimiter)))
        });
        let found = headers
            .filter(|(.., names)| names.len() > 1)
            .find_map(|(at, delimiter, names)| Some((at, delimiter, place(&names, date)?, names)));
        let Some((at, delimiter, time_at, names)) = found else { return Ok(None) };
        let failed = |cause: String| (sample[at].number, cause);
        let named = |name: &str| {
            place(&names, name).ok_or_else(|| {
                failed(format!("--map names {name:?}, and the columns are {}", listed(&names)))
            })
        };
        let below = |lines: usize| if is_toa5 { cells_of(&sample[lines], delimiter) } else { Vec::new() };
        let (units, processing, first_row) = (below(2), below(3), if is_toa5 { TOA5_LINES } else { at + 1 });

        let mut header = Header {
            delimiter,
            fields: names
                .iter()
                .map(|name| {
                    field_named(name.as_bytes())
                        .filter(|field| matches!(field, Field::Number(_) | Field::Vehicle))
                })
                .collect(),
        };
        header.assign(Field::Time, Some(time_at));
        let mut foreign = Self {
            clock_at: clock.map(named).transpose()?,
            zone: map.zone.clone().or((date == "time_utc").then_some(TimeZone::UTC)),
            shift_s: 0.0,
            last_time: None,
            conversions: Vec::new(),
            constants: Vec::new(),
            vehicle: below(0).into_iter().nth(1).unwrap_or_default(),
        };
        if let Some(vehicle) = &map.vehicle {
            header.assign(Field::Vehicle, place(&names, vehicle));
            foreign.vehicle = if place(&names, vehicle).is_some() { String::new() } else { vehicle.clone() };
        }
        for (column, value) in &map.numbers {
            let is_name = place(&names, value).is_some();
            if let (false, Ok(constant)) = (is_name, value.parse::<f64>()) {
                header.assign(Field::Number(*column), None);
                foreign.constants.push((*column, constant));
                continue;
            }
            let factor = value
                .rsplit_once('*')
                .and_then(|(name, factor)| Some((name, factor.trim().parse::<f64>().ok()?)));
            let (name, conversion) = match (factor, value.rsplit_once(':')) {
                _ if is_name => (&value[..], None),
                (Some((name, factor)), _) => (name, Some(unit::times(factor))),
                (None, Some((name, unit))) => (name, Some(unit::conversion(*column, unit).map_err(failed)?)),
                (None, None) => (&value[..], None),
            };
            let at = named(name)?;
            let stated = || {
                unit::conversion(*column, units.get(at).map_or("", String::as_str))
                    .map_err(|cause| failed(format!("{name}: {cause}")))
            };
            foreign.conversions.push((*column, conversion.map_or_else(stated, Ok)?));
            header.assign(Field::Number(*column), Some(at));
        }

        let light_at = [Column::Roof, Column::Left, Column::Right, Column::Back]
            .into_iter()
            .find_map(|column| header.position(Field::Number(column)));
        let holds_means = light_at.and_then(|at| processing.get(at)).is_some_and(|how| how == "Avg");
        let stamps = map.stamps.unwrap_or(if holds_means { Stamps::End } else { Stamps::Instant });
        if stamps != Stamps::Instant {
            let time_of = |line| {
                let cells = cells_of(line, delimiter);
                let text = [Some(time_at), foreign.clock_at]
                    .into_iter()
                    .flatten()
                    .filter_map(|at| cells.get(at).cloned())
                    .collect::<Vec<_>>()
                    .join(" ");
                time_text::parse(&text, map.dates.or(Some(time_text::DateOrder::DayFirst))).time()
            };
            let times: Vec<Utc> = sample.iter().skip(first_row).filter_map(time_of).collect();
            let step_s = times
                .windows(2)
                .map(|pair| pair[1].seconds_since(pair[0]).abs())
                .filter(|step_s| *step_s > 0.0)
                .reduce(f64::min);
            foreign.shift_s = step_s.unwrap_or(0.0) * if stamps == Stamps::End { -0.5 } else { 0.5 };
        }
        Ok(Some((header, first_row, foreign)))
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
        let civil = Offset::UTC
            .to_datetime(Timestamp::from_millisecond(local.millis()).map_err(|_| "is not a time")?);
        let by = |offset: Offset| local.plus_seconds(-f64::from(offset.seconds()));
        match zone.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(by(offset)),
            // The hour that comes twice is the second once the times have run back.
            AmbiguousOffset::Fold { before, after } => {
                Ok(if self.last_time >= Some(by(before)) { by(after) } else { by(before) })
            }
            AmbiguousOffset::Gap { .. } => Err(
                "does not exist in that zone, so the logger keeps no summer time; give its offset, such as zone=+01:00",
            ),
        }
    }

    pub fn convert(&self, row: &mut Row) {
        self.conversions.iter().for_each(|(column, conversion)| {
            row.set(*column, row.get(*column).map(|value| conversion.apply(value)))
        });
        self.constants.iter().for_each(|(column, value)| row.set(*column, *value));
        if row.vehicle.is_empty() {
            row.vehicle.push_str(&self.vehicle);
        }
    }
}
