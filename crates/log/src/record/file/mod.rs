//! The rows of one CSV file. The first lines show how it was saved; after that it streams.

mod fill;

use std::collections::VecDeque;
use std::io::{self, Read};

use super::cells::{self, Cells};
use super::foreign::{self, Foreign};
use super::header::Header;
use super::row::Origin;
use super::sample::{Sample, decimals};
use super::text::{Ending, Line, Lines, to_text};
use super::time_text::{self, DateOrder};
use super::{Column, ColumnMap, Field, Query, ReadError, ReadSummary, Row, write};
use crate::units::time::Utc;

const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 4 << 20;
/// How many lines a quoted cell may span.
const CELL_LINES_LIMIT: usize = 20;

pub type Opener<'a> = &'a dyn Fn() -> io::Result<Box<dyn Read>>;

pub struct LogFile<'a> {
    name: &'a str,
    open: Opener<'a>,
    query: &'a Query<'a>,
    lines: Lines<'static>,
    sample: VecDeque<Line>,
    line: Line,
    cells: Cells,
    header: Header,
    foreign: Option<Foreign>,
    /// Of the time and the vehicle.
    key_cells: [Option<usize>; 2],
    origin: Origin,
    pub has_runs: bool,
    has_position: bool,
    uptime_is_in_thousandths: bool,
    /// The cells that the query asks for, by their place in the line.
    wanted: Vec<(usize, Field)>,
    /// The file is as the logger wrote it, so each row must match its checksum.
    checked: bool,
    decimal_mark: u8,
    date_order: Option<DateOrder>,
    last_minute: Option<(Utc, String)>,
    /// Digits after the decimal mark in the last cell of the previous row.
    last_decimals: usize,
}

impl<'a> LogFile<'a> {
    /// The inner error is for a file that is no log at all.
    pub fn open(
        name: &'a str,
        open: Opener<'a>,
        query: &'a Query<'a>,
        map: Option<&ColumnMap>,
    ) -> Result<Result<Self, ReadError>, ReadError> {
        let failed = |error: io::Error| ReadError::new(name, error);
        let mut lines = open().and_then(Lines::new).map_err(failed)?;
        let (mut sample, mut line, mut bytes) = (VecDeque::new(), Line::default(), 0);
        while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES && lines.next(&mut line).map_err(failed)? {
            bytes += line.bytes.len();
            sample.push_back(line.clone());
        }
        // The logger's own files may lie beside those that the map is for.
        let map = map.filter(|_| sample.front().is_some_and(|first| !write::is_header(&first.bytes)));
        let bound = map
            .map_or(Ok(None), |map| Foreign::bind(map, &sample))
            .map_err(|(line, cause)| ReadError::new(name, cause).on_line(line))?;
        let own = || {
            sample.iter().enumerate().find_map(|(at, line)| Some((Header::parse(&line.bytes)?, at + 1, None)))
        };
        let is_usable =
            |(header, ..): &(Header, _, _)| map.is_none() || header.position(Field::Time).is_some();
        let found = bound
            .map(|(header, lines, foreign)| (header, lines, Some(foreign)))
            .or_else(own)
            .filter(is_usable);
        let Some((mut header, header_lines, foreign)) =
            found.filter(|(_, lines, _)| sample[lines - 1].ending != Ending::None)
        else {
            return Ok(Err(ReadError::new(name, foreign::hint(&sample, map))));
        };
        line = sample.drain(..header_lines).next_back().unwrap_or(line);
        let checked = header_lines == 1
            && !lines.transcoded
            && line.ending == Ending::LineFeed
            && write::is_header(&line.bytes);
        if (Sample { lines: &sample, header: &header }).has_row_names() {
            header.fields.insert(0, None);
        }
        let mut file = Self {
            name,
            open,
            query,
            checked,
            lines,
            sample,
            line,
            cells: Cells::default(),
            header: header.clone(),
            foreign,
            wanted: Vec::new(),
            key_cells: [None; 2],
            origin: Origin::Saved,
            has_runs: false,
            has_position: false,
            uptime_is_in_thousandths: false,
            decimal_mark: b'.',
            date_order: map.and_then(|map| map.dates),
            last_minute: None,
            last_decimals: 0,
        };
        file.adopt(header)?;
        let sample = Sample { lines: &file.sample, header: &file.header };
        file.checked &= !sample.was_saved_again(file.decimal_mark);
        file.has_runs = sample.has_runs();
        file.uptime_is_in_thousandths = !file.checked && sample.uptime_is_in_thousandths();
        Ok(Ok(file))
    }

    /// Tells what was done to the whole file.
    pub fn introduce(&self, summary: &mut ReadSummary) {
        self.foreign
            .iter()
            .flat_map(|foreign| &foreign.findings)
            .for_each(|finding| summary.find(finding.clone()));
        if self.uptime_is_in_thousandths {
            summary.find(format!("{}: uptime_s runs a thousand times too fast, as when a spreadsheet reads 1.250 as 1250, and is divided by 1000", self.name));
        }
        if let Some(shift_s) =
            self.foreign.as_ref().map(|foreign| foreign.shift_s).filter(|shift_s| *shift_s != 0.0)
        {
            summary.find(format!("the rows are means over {} s, and are dated to the middle of that; --map stamps=instant keeps their times", 2.0 * shift_s.abs()));
        }
    }

    fn adopt(&mut self, header: Header) -> Result<(), ReadError> {
        if let Some(field) = header.repeated() {
            return Err(self.error("the header names this column twice; remove one").in_column(field.name()));
        }
        let needed = self.query.needs.iter().map(|&column| Field::Number(column)).chain([Field::Time]);
        let is_given = |field| matches!((field, &self.foreign), (Field::Number(column), Some(foreign)) if column == Column::Heading || foreign.gives(column));
        let missing: Vec<_> = needed
            .filter(|&field| header.position(field).is_none() && !is_given(field))
            .map(Field::name)
            .collect();
        if !missing.is_empty() {
            let advice =
                if self.foreign.is_some() { "; give each a column or a number in --map" } else { "" };
            return Err(self.error(format!("the header lacks {}{advice}", missing.join(", "))));
        }
        let asked = |(at, field): (usize, &Option<Field>)| {
            Some((at, field.filter(|&field| self.query.asks_for(field))?))
        };
        self.wanted = header.fields.iter().enumerate().filter_map(asked).collect();
        self.key_cells = [Field::Time, Field::Vehicle].map(|field| header.position(field));
        let lacks_heading = |foreign: &Foreign| {
            header.position(Field::Number(Column::Heading)).is_none() && !foreign.gives(Column::Heading)
        };
        self.origin = match header.position(Field::Flags) {
            _ if self.foreign.as_ref().is_some_and(lacks_heading) => Origin::WithoutHeading,
            Some(_) => Origin::Saved,
            None => Origin::Unchecked,
        };
        self.header = header;

        self.decimal_mark = Sample { lines: &self.sample, header: &self.header }.decimal_mark();
        Ok(())
    }

    /// Fills `row` and returns true, or returns false at the end.
    pub fn next(&mut self, row: &mut Row, summary: &mut ReadSummary) -> Result<bool, ReadError> {
        while self.next_record()? {
            if self.take_line(row, summary)? {
                return Ok(true);
            }
        }
        if let Some(line) = self.lines.hole_before.take() {
            summary.note(
                ReadError::new(self.name, "NUL bytes stand before this line, where rows may be lost")
                    .on_line(line),
            );
        }
        if self.lines.cut_short {
            summary.note(ReadError::new(
                self.name,
                "the packed file stops short; the rows before that were read",
            ));
        }
        Ok(false)
    }

    /// Like [`Self::next`], but only the time and the vehicle are sure to be set, and a damaged row may pass.
    pub fn next_time(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        while self.next_record()? {
            if self.take_plain_time(row).is_some() || self.take_line(row, &mut ReadSummary::default())? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn take_plain_time(&self, row: &mut Row) -> Option<()> {
        let cell = |at| self.line.bytes.split(|&byte| byte == self.header.delimiter).nth(at);
        let time = time_text::plain(cell(self.key_cells[0].filter(|_| self.foreign.is_none())?)?)?;
        let vehicle = self.key_cells[1].map_or(Some(&[][..]), cell)?;
        // The row before has shown what this spelling of the name stands for.
        (vehicle == row.vehicle.as_bytes()).then(|| row.time = Some(time))
    }

    /// Whether the line is a row.
    fn take_line(&mut self, row: &mut Row, summary: &mut ReadSummary) -> Result<bool, ReadError> {
        self.cells.split(&self.line.bytes, self.header.delimiter);
        let fault = match self.shape_fault() {
            None => self.fill(row, summary)?,
            fault => fault,
        };
        let Some(fault) = fault else { return Ok(true) };
        if let Some(header) = Header::parse(&self.line.bytes).filter(|_| self.foreign.is_none()) {
            self.adopt(header)?;
        } else if self.cells.iter().any(|cell| !cell.is_empty()) {
            summary.skipped += 1;
            summary.note(self.error(fault));
        }
        Ok(false)
    }

    fn next_record(&mut self) -> Result<bool, ReadError> {
        let mut line = std::mem::take(&mut self.line);
        let found = self.next_line(&mut line)?;
        if found && !self.checked && cells::has_open_quote(&line.bytes, self.header.delimiter) {
            self.join_quoted_lines(&mut line)?;
        }
        self.line = line;
        Ok(found)
    }

    fn next_line(&mut self, line: &mut Line) -> Result<bool, ReadError> {
        let Some(sampled) = self.sample.pop_front() else {
            return self.lines.next(line).map_err(|error| ReadError::new(self.name, error));
        };
        *line = sampled;
        Ok(true)
    }

    /// A note may span lines. A quote that never closes is a stray one, and swallows nothing.
    fn join_quoted_lines(&mut self, line: &mut Line) -> Result<(), ReadError> {
        let (mut joined, mut taken, mut next) = (line.clone(), Vec::new(), Line::default());
        while taken.len() < CELL_LINES_LIMIT && self.next_line(&mut next)? {
            joined.bytes.push(b' ');
            joined.bytes.extend(&next.bytes);
            joined.ending = next.ending;
            taken.push(next.clone());
            if !cells::has_open_quote(&joined.bytes, self.header.delimiter) {
                *line = joined;
                return Ok(());
            }
        }
        taken.into_iter().rev().for_each(|line| self.sample.push_front(line));
        Ok(())
    }

    fn shape_fault(&mut self) -> Option<&'static str> {
        const CUT: &str = "the row is cut short";
        const CHANGED: &str = "the row does not match its checksum; if it was edited on purpose, empty its check cell to keep it";
        let unended = self.line.ending == Ending::None;
        if self.checked {
            let fault = if unended { CUT } else { CHANGED };
            let is_vouched_for = || {
                !unended
                    && self.cells.len() == self.header.fields.len()
                    && self.cells.get(self.cells.len() - 2).is_empty()
            };
            return (!write::is_intact(&self.line.bytes) && !is_vouched_for()).then_some(fault);
        }
        let (width, least) = (self.header.fields.len(), self.header.least_cells());
        if self.cells.len() < least {
            return Some(CUT);
        }
        if self.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Some("the row has more cells than the header");
        }
        // Without a line end, `81` may be the start of `812.5`: only the usual decimals show it whole.
        let last = decimals(self.cells.get(self.cells.len() - 1));
        let usual = std::mem::replace(&mut self.last_decimals, last);
        let ends_in_number =
            matches!(self.header.fields.get(self.cells.len() - 1), Some(Some(Field::Number(_))));
        (unended && ends_in_number && (last == 0 || last < usual)).then_some(CUT)
    }

    fn error(&self, cause: impl std::fmt::Display) -> ReadError {
        ReadError::new(self.name, cause).on_line(self.line.number)
    }

    fn cell_error(&self, at: usize, field: Field, cause: &str) -> ReadError {
        let cell: String = to_text(self.cells.get(at)).chars().take(40).collect();
        self.error(format!("{cell:?} {cause}")).in_column(field.name())
    }
}
