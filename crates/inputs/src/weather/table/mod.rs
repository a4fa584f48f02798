//! The rows of one weather table. The first lines show what it is and how it was saved; after that it streams.

use std::io::{self, Read};

use vipv_log::record::ReadError;
use vipv_log::record::cells::{self, Cells, Number};
use vipv_log::record::text::{Ending, Line, Lines, to_text};
use vipv_log::record::time_text::{self, DateOrder};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::convention::Format;
use super::header::{Header, Quantity};
use super::hints::{Hints, Timing, Year};
use super::raw_series::RawSeries;
use super::timestamp::{TimeError, TimeFormat, Timestamp};

mod start;

/// Before this, DWD's 10-minute times are an hour ahead of UTC.
const YEAR_2000: Utc = Utc::start_of_day(10_957);

type Opener<'a> = &'a dyn Fn() -> io::Result<Box<dyn Read>>;

pub struct Table<'a> {
    name: &'a str,
    open: Opener<'a>,
    hints: &'a Hints,
    lines: Lines<'static>,
    sample: std::vec::IntoIter<Line>,
    header: Header,
    time_format: TimeFormat,
    decimal_mark: u8,
    /// The column that tells stations, or the files that `vipv weather` printed, apart, and its last value.
    source: Option<(usize, Vec<u8>)>,
    /// For air and wind.
    conversions: [(f64, f64); 2],
    last_light: Vec<u8>,
    raw: RawSeries,
    done: Vec<RawSeries>,
}

impl Table<'_> {
    /// Whether this is a log of ours, rather than a series with two of its columns.
    pub fn is_log(&self) -> bool {
        let has = |keys: &str| self.header.first_of(keys).is_some();
        has("timeutc") && has("roofwm2") && has("uptimes seq vehicle latdeg")
    }

    pub fn read(mut self) -> Result<Vec<RawSeries>, ReadError> {
        let (mut line, mut cells) = (Line::default(), Cells::default());
        loop {
            if let Some(sampled) = self.sample.next() {
                line = sampled;
            } else if !self.lines.next(&mut line).map_err(|error| ReadError::new(self.name, error))? {
                break;
            }
            cells.split(&line.bytes, self.header.delimiter);
            if !self.take(&line, &cells)? {
                break;
            }
        }
        if self.lines.cut_short {
            self.raw.warn("the packed file stops short; the rows before that were read");
        }
        self.done.push(self.raw);
        Ok(self.done)
    }

    /// Returns whether the table goes on.
    fn take(&mut self, line: &Line, cells: &Cells) -> Result<bool, ReadError> {
        let mut timestamp = self.time_format.read(cells);
        if timestamp.err() == Some(TimeError::Ambiguous) {
            self.time_format.order = self.search_date_order();
            timestamp = self.time_format.read(cells);
        }
        let light = cells.get(self.header.light().unwrap_or_default());
        match timestamp {
            Ok(timestamp) => self.take_row(timestamp, line, cells)?,
            Err(TimeError::Ambiguous) => {
                let cause = "could be day/month or month/day; save the times as YYYY-MM-DD hh:mm";
                return Err(self
                    .raw
                    .error(line.number, format!("{:?} {cause}", self.time_format.text(cells))));
            }
            Err(TimeError::NoTime) if matches!(cells::number(light, self.decimal_mark), Number::Value(_)) => {
                let text: String = self.time_format.text(cells).chars().take(40).collect();
                self.raw.reject(line.number, format!("{text:?} is not a time"));
            }
            // Units, a legend, or the header of another table.
            Err(TimeError::NoTime) => {
                match Header::parse(&line.bytes, self.hints).filter(|header| header.time.is_some()) {
                    Some(header) if header.names == self.header.names => {}
                    Some(_) if self.raw.convention.format == Format::OpenMeteo => return Ok(false),
                    Some(header) if self.is_same_light(&header) => self.use_header(header),
                    Some(_) => {
                        return Err(self
                            .raw
                            .error(line.number, "a table of other columns begins; split the file"));
                    }
                    None => {}
                }
            }
        }
        Ok(true)
    }

    fn is_same_light(&self, other: &Header) -> bool {
        other.light().map(|at| other.key_at(at)) == self.header.light().map(|at| self.header.key_at(at))
    }

    fn use_header(&mut self, header: Header) {
        self.time_format.columns = header.time.unwrap_or(self.time_format.columns);
        self.conversions = [Quantity::Air, Quantity::Wind].map(|quantity| header.conversion(quantity));
        self.source = header.first_of("part stationsid locationid").map(|at| (at, Vec::new()));
        self.header = header;
    }

    fn take_row(&mut self, timestamp: Timestamp, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        if let Some(fault) = self.shape_fault(line, cells) {
            self.raw.reject(line.number, fault.into());
            return Ok(());
        }
        self.split_at_new_part(line, cells)?;
        let mut values = [f64::NAN; 6];
        for (quantity, at) in self.header.columns.iter().enumerate() {
            let Some(at) = *at else { continue };
            let cause = |what: &str| {
                let cell: String = to_text(cells.get(at)).chars().take(40).collect();
                format!("{cell:?} under {} {what}", self.header.names[at])
            };
            match cells::number(cells.get(at), self.decimal_mark) {
                Number::Value(value) => values[quantity] = value,
                Number::Empty => {}
                Number::Unreadable => self.raw.reject(line.number, cause("is not a number")),
                Number::Ambiguous => {
                    let what =
                        "could have a decimal mark or a thousands mark; save the file without the latter";
                    return Err(self.raw.error(line.number, cause(what)));
                }
            }
        }
        for (value, (factor, offset)) in values[Quantity::Air as usize..].iter_mut().zip(self.conversions) {
            *value = *value * factor + offset;
        }
        let time = self.utc(timestamp);
        self.raw.push(line.number, time, values);
        Ok(())
    }

    fn utc(&mut self, timestamp: Timestamp) -> Utc {
        let convention = &mut self.raw.convention;
        if timestamp.period_s.is_some() && convention.period_s.is_none() {
            (convention.period_s, convention.timing) = (timestamp.period_s, Some(Timing::MeansEnding));
        }
        self.raw.has_local_times |= !timestamp.has_zone;
        let zone_s = match convention.format {
            _ if timestamp.has_zone => 0.0,
            Format::DwdTenMinutes if timestamp.time < YEAR_2000 => 3600.0,
            _ => convention.zone_s.unwrap_or(0.0),
        };
        timestamp.time.plus_seconds(convention.shift_s - zone_s)
    }

    fn shape_fault(&mut self, line: &Line, cells: &Cells) -> Option<&'static str> {
        if cells.iter().skip(self.header.names.len()).any(|cell| !cell.is_empty()) {
            return Some("the row has more cells than the header");
        }
        let at = self.header.light()?;
        let light = cells.get(at);
        // Without a line end, `81` may be the start of `812.5`. Typed files often lack one, though.
        if line.ending == Ending::None && at + 1 == cells.len() && light.len() < self.last_light.len() {
            let has_mark = |cell: &[u8]| cell.iter().any(|byte| b".,".contains(byte));
            if self.lines.cut_short || has_mark(&self.last_light) && !has_mark(light) {
                return Some("the row is cut short");
            }
            if !light.starts_with(b"0") && !has_mark(light) {
                self.raw
                    .warn(&format!("line {} has no line end; check that its light is whole", line.number));
            }
        }
        light.clone_into(&mut self.last_light);
        None
    }

    /// Begins a series where `vipv weather` printed another, and refuses a second station.
    fn split_at_new_part(&mut self, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        let is_printed = self.raw.convention.format == Format::Printed;
        if let Some((at, last)) = self.source.as_mut().filter(|(at, last)| cells.get(*at) != &last[..]) {
            *last = cells.get(*at).into();
            if !self.raw.is_empty() {
                if !is_printed {
                    return Err(self
                        .raw
                        .error(line.number, "a second place begins; keep one place to a file"));
                }
                let next = RawSeries::new(self.name, self.raw.convention.clone(), None);
                self.done.push(std::mem::replace(&mut self.raw, next));
            }
        }
        if is_printed && self.raw.is_empty() {
            let number = |key: &str| super::metadata::number(&to_text(cells.get(self.header.find(key)?)));
            let convention = &mut self.raw.convention;
            convention.period_s = number("meanofpasts").filter(|seconds| *seconds > 0.0);
            convention.timing = Some(convention.period_s.map_or(Timing::Instants, |_| Timing::MeansEnding));
            convention.site =
                number("sitelatdeg").zip(number("sitelondeg")).and_then(|(lat, lon)| Position::new(lat, lon));
            let year = if number("typicalyear") == Some(1.0) { Year::Typical } else { Year::Real };
            convention.year = self.hints.year.or(Some(year));
        }
        Ok(())
    }

    /// Looks through the whole file for a date that can be read only one way.
    fn search_date_order(&self) -> Option<DateOrder> {
        let mut lines = (self.open)().and_then(Lines::new).ok()?;
        let (mut line, mut cells) = (Line::default(), Cells::default());
        while lines.next(&mut line).ok()? {
            cells.split(&line.bytes, self.header.delimiter);
            if let Some(order) = time_text::proven_order(&self.time_format.text(&cells)) {
                return Some(order);
            }
        }
        None
    }
}
