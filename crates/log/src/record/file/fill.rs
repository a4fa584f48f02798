//! From a line's cells to a row.

use super::LogFile;
use crate::record::cells::{self, Cells, Number};
use crate::record::row::Origin;
use crate::record::text::{Line, Lines, to_text};
use crate::record::time_text::{self, DateOrder, DateOrderSearch, TimeText};
use crate::record::{Column, Field, HeadingSource, ReadError, ReadSummary, Row, TimeSource, unit};
use crate::units::position::Position;
use crate::units::time::Utc;

impl LogFile<'_> {
    /// Reads the cells into `row`, or says why this line is no row.
    pub(super) fn fill(
        &mut self,
        row: &mut Row,
        summary: &mut ReadSummary,
    ) -> Result<Option<&'static str>, ReadError> {
        row.clear();
        let (mut mangled, time_at, mut has_number) = (Vec::new(), self.key_cells[0].unwrap_or(0), false);
        let mut codes = 0;
        for &(at, field) in &self.wanted {
            let cell = self.cells.get(at);
            let is = |name: &str| cell.eq_ignore_ascii_case(name.as_bytes());
            match field {
                Field::Number(column) => match cells::number(cell, self.decimal_mark) {
                    Number::Value(value) if cells::is_missing_code(value, column.may_be_large()) => {
                        codes += 1
                    }
                    Number::Value(value) => {
                        row.set(column, value);
                        has_number = true;
                    }
                    Number::Empty => codes += u64::from(!cell.is_empty()),
                    Number::Unreadable => mangled.push((at, field, "is not a number")),
                    Number::Ambiguous => {
                        let cause =
                            "could have a decimal mark or a thousands mark; save the file without the latter";
                        return Err(self.cell_error(at, field, cause));
                    }
                },
                _ if cell == b"NA" => codes += 1,
                Field::TimeSource => {
                    row.time_source = TimeSource::ALL.into_iter().find(|source| is(source.name()))
                }
                Field::HeadingSource => {
                    row.heading_source = HeadingSource::ALL.into_iter().find(|source| is(source.name()));
                }
                Field::Vehicle => row.vehicle.push_str(to_text(cell).trim()),
                Field::Run => row.run.push_str(&to_text(cell)),
                Field::Model => row.model.push_str(&to_text(cell)),
                Field::Flags => row.flags.push_str(&to_text(cell)),
                Field::Time | Field::Check => {}
            }
        }
        row.origin = if self.checked { Origin::AsLogged } else { self.origin };
        if let Some(foreign) = &self.foreign {
            foreign.convert(row, |at| cells::number(self.cells.get(at), self.decimal_mark).value());
        }
        if !self.checked {
            self.check_position(row, summary)?;
        }
        if self.uptime_is_in_thousandths {
            row.set(Column::Uptime, row.get(Column::Uptime).map(|thousandths| thousandths / 1000.0));
        }
        if row.get(Column::Lat) == Some(0.0) && row.get(Column::Lon) == Some(0.0) {
            row.set_position(None);
            codes += 1;
        }
        // Phones write -1 for a speed that they do not know.
        if row.get(Column::Speed).is_some_and(|speed| speed == -1.0) {
            row.set(Column::Speed, None);
            codes += 1;
        }
        let has_time = !matches!(self.cells.get(time_at), b"" | b"NA");
        if has_time {
            row.time = self.time(time_at, &row.vehicle)?;
            if row.time.is_none() {
                mangled.push((time_at, Field::Time, "is not a time"));
            }
        }
        let is_footer = || has_time && !self.cells.get(time_at).iter().any(u8::is_ascii_digit);
        if row.time.is_none() && row.get(Column::Uptime).is_none() && (!has_number || is_footer()) {
            return Ok(Some("the line is not a row of the log"));
        }
        summary.missing_codes += codes;
        for (at, field, cause) in mangled {
            summary.unreadable_cells += 1;
            summary.note(self.cell_error(at, field, cause));
        }
        Ok(None)
    }

    /// A position off the Earth is a receiver's code, or else the whole column is in another unit.
    fn check_position(&mut self, row: &mut Row, summary: &mut ReadSummary) -> Result<(), ReadError> {
        let Some((lat, lon)) = row.get(Column::Lat).zip(row.get(Column::Lon)) else { return Ok(()) };
        if Position::new(lat, lon).is_some() {
            self.has_position |= lat != 0.0;
            return Ok(());
        }
        let fault = format!("{lat},{lon} is no latitude and longitude in degrees");
        if !self.has_position && unit::looks_like_ddmm(lat, lon) {
            let advice = "for degrees and minutes give --map lat_deg=NAME:ddmm,lon_deg=NAME:ddmm, or else see that the two are not swapped";
            return Err(self.error(format!("{fault}; {advice}")));
        }
        row.set_position(None);
        summary.unreadable_cells += 1;
        summary.note(self.error(fault));
        Ok(())
    }

    fn time(&mut self, at: usize, vehicle: &str) -> Result<Option<Utc>, ReadError> {
        if let (None, Some(time)) = (&self.foreign, time_text::plain(self.cells.get(at))) {
            return Ok(Some(time));
        }
        let mut text = to_text(self.cells.get(at)).into_owned();
        if let Some(clock_at) = self.foreign.as_ref().and_then(|foreign| foreign.clock_at) {
            text = format!("{text} {}", to_text(self.cells.get(clock_at)));
        }
        let read = self.time_of_text(&text, at, vehicle)?;
        let Some((foreign, read)) = self.foreign.as_mut().zip(read) else { return Ok(read) };
        foreign.time(&text, read).map(Some).map_err(|cause| self.cell_error(at, Field::Time, cause))
    }

    fn time_of_text(&mut self, text: &str, at: usize, vehicle: &str) -> Result<Option<Utc>, ReadError> {
        let mut parsed = time_text::parse(text, self.date_order);
        if parsed == TimeText::Ambiguous {
            self.date_order = self.search_date_order(at);
            parsed = time_text::parse(text, self.date_order);
        }
        match parsed {
            TimeText::Ambiguous => {
                let cause = "could be day/month or month/day; save the times as YYYY-MM-DD hh:mm:ss, or give --map dates=day-first or dates=month-first";
                Err(self.cell_error(at, Field::Time, cause))
            }
            TimeText::ToTheMinute(time) => {
                let minute = (time, vehicle.to_owned());
                if self.last_minute.replace(minute.clone()) == Some(minute) {
                    let cause = "repeats the row before: the times were cut to the minute. \
                                 Use the original log, or save the column with seconds";
                    return Err(self.cell_error(at, Field::Time, cause));
                }
                Ok(Some(time))
            }
            other => Ok(other.time()),
        }
    }

    /// Looks through the whole file for a date that can be read only one way.
    fn search_date_order(&self, at: usize) -> Option<DateOrder> {
        let mut lines = (self.open)().and_then(Lines::new).ok()?;
        let (mut line, mut cells) = (Line::default(), Cells::default());
        let clock_at = self.foreign.as_ref().and_then(|foreign| foreign.clock_at);
        let mut search = DateOrderSearch::default();
        while lines.next(&mut line).ok()? {
            cells.split(&line.bytes, self.header.delimiter);
            let clock = clock_at.map(|at| to_text(cells.get(at))).unwrap_or_default();
            if let Some(order) = search.push(&format!("{} {clock}", to_text(cells.get(at)))) {
                return Some(order);
            }
        }
        search.finish()
    }
}
