//! The rows of one weather table. The first lines show what it is and how it was saved; after that it streams.

use std::io::{self, Read};

use vipv_log::record::ReadError;
use vipv_log::record::cells::{self, Cells, Number};
use vipv_log::record::text::{Ending, Line, Lines, to_text};
use vipv_log::record::time_text::{DateOrder, DateOrderSearch};
use vipv_log::record::unit::Conversion;
use vipv_log::units::durations::HOUR_S;
use vipv_log::units::position::Position;
use vipv_log::units::time::Utc;

use self::layout::Layout;
use self::parts::Parts;
use super::convention::Convention;
use super::format::Format;
use super::header::{Header, Quantity};
use super::hints::{Hints, Timing, Year};
use super::metadata::{Metadata, Station};
use super::raw_series::{RawRow, RawSeries};
use super::timestamp::{TimeError, TimeFormat, Timestamp};

mod layout;
mod parts;

/// Before this, DWD's 10-minute times are an hour ahead of UTC.
const YEAR_2000: Utc = Utc::start_of_day(10_957);
/// How much of a faulty cell a message quotes, by judgement.
const QUOTED_LETTERS: usize = 40;

type Opener<'a> = &'a dyn Fn() -> io::Result<Box<dyn Read>>;

pub struct Table<'a> {
    name: &'a str,
    open: Opener<'a>,
    hints: &'a Hints,
    lines: Lines<'static>,
    /// Rows that were read to find the layout, and come before the rest of `lines`.
    first_rows: std::vec::IntoIter<Line>,
    metadata: Metadata,
    stations: Vec<Station>,
    header: Header,
    /// Within a block of Open-Meteo's that has no light by the hour.
    is_skipping: bool,
    time_format: TimeFormat,
    decimal_mark: u8,
    parts: Option<Parts>,
    /// Of `lat` and `lon`, in a plain or a printed table.
    site_columns: Option<[usize; 2]>,
    /// By `Quantity`.
    conversions: [Conversion; Quantity::ALL.len()],
    last_time: Option<Utc>,
    last_light: Vec<u8>,
    raw: RawSeries,
    done: Vec<RawSeries>,
}

impl<'a> Table<'a> {
    /// `is_json` makes messages count records, since the lines are not the file's.
    pub fn open(name: &'a str, open: Opener<'a>, hints: &'a Hints, is_json: bool) -> Result<Self, ReadError> {
        let failed = |error: io::Error| ReadError::new(name, error);
        let mut lines = open().and_then(Lines::new).map_err(failed)?;
        let first_lines = layout::first_lines(&mut lines).map_err(failed)?;
        let layout = Layout::of(first_lines, hints).map_err(|refusal| {
            let error = ReadError::new(name, refusal.cause);
            match refusal.line.filter(|_| !is_json) {
                Some(line) => error.on_line(line),
                None => error,
            }
        })?;
        let rows_name_sites = matches!(layout.convention.format, Format::Plain | Format::Printed)
            && layout.convention.site.is_none();
        Ok(Self {
            name,
            open,
            hints,
            lines,
            first_rows: layout.first_rows.into_iter(),
            time_format: layout.time_format,
            decimal_mark: layout.decimal_mark,
            parts: Parts::of(&layout.header),
            site_columns: layout.header.site_columns().filter(|_| rows_name_sites),
            conversions: layout.header.conversions(),
            last_time: None,
            header: layout.header,
            stations: layout.metadata.stations(),
            metadata: layout.metadata,
            is_skipping: false,
            last_light: Vec::new(),
            raw: RawSeries::new(name, layout.convention, is_json.then_some(layout.header_line)),
            done: Vec::new(),
        })
    }

    /// Whether this is a log of ours, rather than a series with two of its columns.
    pub fn is_log(&self) -> bool {
        let has = |keys: &str| self.header.first_of(keys).is_some();
        has("timeutc") && has("roofwm2") && has("uptimes seq vehicle latdeg")
    }

    pub fn read(mut self) -> Result<Vec<RawSeries>, ReadError> {
        let mut line = Line::default();
        let mut cells = Cells::default();
        loop {
            if let Some(row) = self.first_rows.next() {
                line = row;
            } else if !self.lines.next(&mut line).map_err(|error| ReadError::new(self.name, error))? {
                break;
            }
            cells.split(&line.bytes, self.header.delimiter);
            self.take(&line, &cells)?;
        }
        if self.lines.cut_short {
            self.raw.warn("the packed file stops short; the rows before that were read");
        }
        let mut all: Vec<_> = self.done.into_iter().chain([self.raw]).flat_map(RawSeries::by_site).collect();
        // Open-Meteo's `current` block is one row, which the other blocks hold too.
        if all[0].convention.format == Format::OpenMeteo && all.iter().any(|raw| raw.len() > 1) {
            all.retain(|raw| raw.len() > 1);
        }
        Ok(all)
    }

    fn take(&mut self, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        if self.is_skipping {
            return self.take_text(line);
        }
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
                let text: String = self.time_format.text(cells).chars().take(QUOTED_LETTERS).collect();
                self.raw.reject(line.number, format!("{text:?} is not a time"));
            }
            Err(TimeError::NoTime) => return self.take_text(line),
        }
        Ok(())
    }

    /// Units, a legend, or the header of another table.
    fn take_text(&mut self, line: &Line) -> Result<(), ReadError> {
        match Header::parse(&line.bytes, self.hints).filter(|header| header.time.is_some()) {
            Some(header) if self.raw.convention.format == Format::OpenMeteo => {
                self.begin_block(line, header)?
            }
            Some(header) if header.names == self.header.names => {}
            Some(header) if self.is_same_light(&header) => self.use_header(header),
            Some(_) => {
                return Err(self.raw.error(line.number, "a table of other columns begins; split the file"));
            }
            None => {}
        }
        Ok(())
    }

    /// Each of Open-Meteo's blocks has a step of its own.
    fn begin_block(&mut self, line: &Line, mut header: Header) -> Result<(), ReadError> {
        self.is_skipping = header.light().is_none_or(|at| header.names[at].contains("_sum"));
        if !self.is_skipping {
            let convention = Convention::recognise(&self.metadata, &mut header, self.hints);
            self.begin_series(convention.map_err(|cause| self.raw.error(line.number, cause))?);
            // The same columns keep the model that was chosen among them.
            self.use_header(if header.names == self.header.names { self.header.clone() } else { header });
        }
        Ok(())
    }

    fn begin_series(&mut self, convention: Convention) {
        let next = self.raw.sibling(convention);
        self.done.push(std::mem::replace(&mut self.raw, next));
    }

    fn is_same_light(&self, other: &Header) -> bool {
        other.light().map(|at| other.key_at(at)) == self.header.light().map(|at| self.header.key_at(at))
    }

    fn use_header(&mut self, header: Header) {
        self.time_format.columns = header.time.unwrap_or(self.time_format.columns);
        // Only a printed table begins a series of its own here, so only its rows can begin to name sites.
        if self.site_columns.is_some() || self.raw.convention.format == Format::Printed {
            self.site_columns = header.site_columns();
        }
        self.conversions = header.conversions();
        self.parts = Parts::of(&header);
        self.header = header;
    }

    fn take_row(&mut self, timestamp: Timestamp, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        if let Some(fault) = self.shape_fault(line, cells) {
            self.raw.reject(line.number, fault.into());
            return Ok(());
        }
        self.split_at_new_part(line, cells)?;
        if self.raw.convention.format == Format::Printed && self.raw.is_empty() {
            self.take_printed_convention(line, cells)?;
        }
        let row = self.values(line, cells)?;
        let Some(timestamp) = self.in_named_zone(timestamp) else {
            self.raw.reject(line.number, "summer time skips this time in that zone".into());
            return Ok(());
        };
        let time = self.utc(timestamp);
        self.raw.push(line.number, time, &row);
        if let Some(columns) = self.site_columns {
            let [lat, lon] = columns.map(|at| cells::lone_number(&to_text(cells.get(at))));
            let place = lat.zip(lon).and_then(|(lat, lon)| Position::new(lat, lon));
            place.into_iter().for_each(|place| self.raw.place_last_row(place));
        }
        Ok(())
    }

    fn in_named_zone(&mut self, timestamp: Timestamp) -> Option<Timestamp> {
        let applies = !timestamp.has_zone && self.raw.convention.format == Format::Plain;
        let Some(zone) = self.hints.named_zone.as_ref().filter(|_| applies) else { return Some(timestamp) };
        let time = *self.last_time.insert(zone.to_utc(timestamp.time, self.last_time)?);
        Some(Timestamp { time, has_zone: true, ..timestamp })
    }

    fn values(&mut self, line: &Line, cells: &Cells) -> Result<RawRow, ReadError> {
        let mut row = RawRow::EMPTY;
        for (quantity, at) in self.header.quantities() {
            let cause = |what: &str| {
                let cell: String = to_text(cells.get(at)).chars().take(QUOTED_LETTERS).collect();
                format!("{cell:?} under {} {what}", self.header.names[at])
            };
            match cells::number(cells.get(at), self.decimal_mark) {
                Number::Value(value) => row.set(quantity, self.conversions[quantity as usize].apply(value)),
                Number::Empty => {}
                Number::Unreadable => self.raw.reject(line.number, cause("is not a number")),
                Number::Ambiguous => {
                    let what =
                        "could have a decimal mark or a thousands mark; save the file without the latter";
                    return Err(self.raw.error(line.number, cause(what)));
                }
            }
        }
        Ok(row)
    }

    fn utc(&mut self, timestamp: Timestamp) -> Utc {
        let convention = &mut self.raw.convention;
        if timestamp.period_s.is_some() && convention.period_s.is_none() {
            convention.period_s = timestamp.period_s;
            convention.timing = Some(Timing::MeansEnding);
        }
        self.raw.has_local_times |= !timestamp.has_zone;
        let zone_s = match convention.format {
            _ if timestamp.has_zone => 0.0,
            Format::DwdTenMinutes if timestamp.time < YEAR_2000 => HOUR_S,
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

    /// Begins a series for each station, and where `vipv weather` printed another.
    fn split_at_new_part(&mut self, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        let Some(parts) = self.parts.as_mut() else { return Ok(()) };
        let Some(last) = parts.change(cells) else { return Ok(()) };
        let station = self.stations.iter().find(|station| station.id.as_bytes() == parts.station()).cloned();
        if !self.raw.is_empty() {
            if station.is_none() && self.raw.convention.format != Format::Printed {
                let cause = "a second place begins, and the file does not say where it lies; keep one place to a file";
                return Err(self.raw.error(line.number, cause));
            }
            match parts.set_aside(last, self.done.len()) {
                Some(known) => std::mem::swap(&mut self.raw, &mut self.done[known]),
                None => self.begin_series(self.raw.convention.clone()),
            }
        }
        if let Some(Station { site, zone_s, .. }) = station {
            self.raw.convention.site = Some(site);
            self.raw.convention.zone_s = zone_s.or(self.raw.convention.zone_s);
        }
        Ok(())
    }

    /// `vipv weather` states it in every row.
    fn take_printed_convention(&mut self, line: &Line, cells: &Cells) -> Result<(), ReadError> {
        let period = self.header.find("meanofpasts").map_or(&[][..], |at| cells.get(at));
        let period_s = match cells::number(period, self.decimal_mark) {
            Number::Value(seconds) => Some(seconds),
            Number::Empty => None,
            _ => {
                return Err(self
                    .raw
                    .error(line.number, "write mean_of_past_s as a plain number, with no thousands mark"));
            }
        };
        let number = |key: &str| super::metadata::number(&to_text(cells.get(self.header.find(key)?)));
        let convention = &mut self.raw.convention;
        convention.period_s = period_s.filter(|seconds| *seconds > 0.0);
        convention.timing = Some(convention.period_s.map_or(Timing::Instants, |_| Timing::MeansEnding));
        convention.site =
            number("sitelatdeg").zip(number("sitelondeg")).and_then(|(lat, lon)| Position::new(lat, lon));
        let year = if number("typicalyear") == Some(1.0) { Year::Typical } else { Year::Real };
        convention.year = self.hints.year.or(Some(year));
        Ok(())
    }

    /// Looks through the whole file for a date that can be read only one way.
    fn search_date_order(&self) -> Option<DateOrder> {
        let mut lines = (self.open)().and_then(Lines::new).ok()?;
        let mut line = Line::default();
        let mut cells = Cells::default();
        let mut search = DateOrderSearch::default();
        while lines.next(&mut line).ok()? {
            cells.split(&line.bytes, self.header.delimiter);
            if let Some(order) = search.push(&self.time_format.text(&cells)) {
                return Some(order);
            }
        }
        search.finish()
    }
}
