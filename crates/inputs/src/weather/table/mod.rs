//! The rows of one weather table. The first lines show what it is and how it was saved; after that it streams.

use std::io::{self, Read};

use vipv_log::record::ReadError;
use vipv_log::record::cells::{self, Cells, Number};
use vipv_log::record::text::{Ending, Line, Lines, to_text};
use vipv_log::record::time_text::{self, DateOrder};
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use super::convention::Format;
use super::draft::Draft;
use super::header::{Header, Quantity};
use super::hints::{Hints, Timing, Year};
use super::stamp::{Spelling, Stamp, Unread};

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
    spelling: Spelling,
    decimal_mark: u8,
    /// The column that tells stations, or the files that `vipv weather` printed, apart, and its last value.
    source: Option<(usize, Vec<u8>)>,
    /// For air and wind.
    conversions: [(f64, f64); 2],
    last_light: Vec<u8>,
    draft: Draft,
    done: Vec<Draft>,
}

impl Table<'_> {
    /// Whether this is a log of ours, rather than a series with two of its columns.
    pub fn is_log(&self) -> bool {
        let has = |keys: &str| self.header.first_of(keys).is_some();
        has("timeutc") && has("roofwm2") && has("uptimes seq vehicle latdeg")
    }

    pub fn read(mut self) -> Result<Vec<Draft>, ReadError> {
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
            self.draft.warn("the packed file stops short; the rows before that were read");
        }
        self.done.push(self.draft);
        Ok(self.done)
    }

    /// Returns whether the table goes on.
    fn take(&mut self, line: &Line, cells: &Cells) -> Result<bool, ReadError> {
        let mut stamp = self.spelling.read(cells);
        if stamp.err() == Some(Unread::Ambiguous) {
            self.spelling.order = self.search_date_order();
            stamp = self.spelling.read(cells);
        }
        let light = cells.get(self.header.light().unwrap_or_default());
        match stamp {
            Ok(stamp) => self.take_row(stamp, line, cells)?,
            Err(Unread::Ambiguous) => {
                let cause = "could be day/month or month/day; save the times as YYYY-MM-DD hh:mm";
                return Err(self
                    .draft
                    .error(line.number, format!("{:?} {cause}", self.spelling.text(cells))));
            }
            Err(Unread::NoTime) if matches!(cells::number(light, self.decimal_mark), Number::Value(_)) => {
                let text: String = self.spelling.text(cells).chars().take(40).collect();
                self.draft.reject(line.number, format!("{text:?} is not a time"));
            }
            // Units, a legend, or the header of another table.
            Err(Unread::NoTime) => {
                match Header::parse(&line.bytes, self.hints).filter(|header| header.time.is_some()) {
                    Some(header) if header.names == self.header.names => {}
                    Some(_) if self.draft.convention.format == Format::OpenMeteo => return Ok(false),
                    Some(header) if self.is_same_light(&header) => self.adopt(header),
                    Some(_) => {
                        return Err(self
                            .draft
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

    fn adopt(&mut self, header: Header) {
        self.spelling.columns = header.time.unwrap_or(self.spelling.columns);
        self.conversions = [Quantity::Air, Quantity::Wind].map(|quantity| header.conversion(quantity));
        self.source = header.first_of("part stationsid locationid").map(|at| (at, Vec::new()));
        self.header = header;
    }

    fn take_row(&mut self, stamp: Stamp, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        if let Some(fault) = self.shape_fault(line, cells) {
            self.draft.reject(line.number, fault.into());
            return Ok(());
        }
        self.follow_source(line, cells)?;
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
                Number::Unreadable => self.draft.reject(line.number, cause("is not a number")),
                Number::Ambiguous => {
                    let what =
                        "could have a decimal mark or a thousands mark; save the file without the latter";
                    return Err(self.draft.error(line.number, cause(what)));
                }
            }
        }
        for (value, (factor, offset)) in values[Quantity::Air as usize..].iter_mut().zip(self.conversions) {
            *value = *value * factor + offset;
        }
        let time = self.utc(stamp);
        self.draft.push(line.number, time, values);
        Ok(())
    }

    fn utc(&mut self, stamp: Stamp) -> Utc {
        let convention = &mut self.draft.convention;
        if stamp.period_s.is_some() && convention.period_s.is_none() {
            (convention.period_s, convention.timing) = (stamp.period_s, Some(Timing::MeansEnding));
        }
        self.draft.has_local_times |= !stamp.has_zone;
        let zone_s = match convention.format {
            _ if stamp.has_zone => 0.0,
            Format::DwdTenMinutes if stamp.time < YEAR_2000 => 3600.0,
            _ => convention.zone_s.unwrap_or(0.0),
        };
        stamp.time.plus_seconds(convention.shift_s - zone_s)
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
                self.draft
                    .warn(&format!("line {} has no line end; check that its light is whole", line.number));
            }
        }
        light.clone_into(&mut self.last_light);
        None
    }

    /// Begins a series where `vipv weather` printed another, and refuses a second station.
    fn follow_source(&mut self, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        let is_printed = self.draft.convention.format == Format::Printed;
        if let Some((at, last)) = self.source.as_mut().filter(|(at, last)| cells.get(*at) != &last[..]) {
            *last = cells.get(*at).into();
            if !self.draft.is_empty() {
                if !is_printed {
                    return Err(self
                        .draft
                        .error(line.number, "a second place begins; keep one place to a file"));
                }
                let next = Draft::new(self.name, self.draft.convention.clone(), None);
                self.done.push(std::mem::replace(&mut self.draft, next));
            }
        }
        if is_printed && self.draft.is_empty() {
            let number = |key: &str| super::title::number(&to_text(cells.get(self.header.find(key)?)));
            let convention = &mut self.draft.convention;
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
            if let Some(order) = time_text::proven_order(&self.spelling.text(&cells)) {
                return Some(order);
            }
        }
        None
    }
}
