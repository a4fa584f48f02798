//! What a table's first lines show: its header, its service, and how it spells times and numbers.

use std::io;

use vipv_log::record::ReadError;
use vipv_log::record::cells::{self, Cells};
use vipv_log::record::text::{Line, Lines};
use vipv_log::record::time_text::DateOrder;

use super::{Opener, Table};
use crate::weather::convention::{Convention, Format};
use crate::weather::header::{DELIMITERS, Header, TimeColumns, key, split};
use crate::weather::hints::Hints;
use crate::weather::metadata::Metadata;
use crate::weather::raw_series::RawSeries;
use crate::weather::timestamp::{self, TimeFormat};

/// Open-Meteo may put 16 days of quarter hours without light before the hours that have it.
const SAMPLE_LINES: usize = 2000;
const SAMPLE_BYTES: usize = 4 << 20;

impl<'a> Table<'a> {
    /// `is_json` makes messages count records, since the lines are not the file's.
    pub fn open(name: &'a str, open: Opener<'a>, hints: &'a Hints, is_json: bool) -> Result<Self, ReadError> {
        let failed = |error: io::Error| ReadError::new(name, error);
        let mut lines = open().and_then(Lines::new).map_err(failed)?;
        let (mut sample, mut line, mut bytes) = (Vec::new(), Line::default(), 0);
        while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES && lines.next(&mut line).map_err(failed)? {
            bytes += line.bytes.len();
            sample.push(line.clone());
        }
        let refusal = |line: Option<&Line>, cause: String| match line.filter(|_| !is_json) {
            Some(line) => ReadError::new(name, cause).on_line(line.number),
            None => ReadError::new(name, cause),
        };
        let (at, mut header) =
            find_header(&sample, hints).map_err(|(at, cause)| refusal(sample.get(at), cause))?;
        let rows = sample.split_off(at + 1);
        let metadata = Metadata::new(
            &sample[..at + usize::from(is_epw_title_end(&sample[at]).is_some())],
            header.delimiter,
        );
        let convention = Convention::recognise(&metadata, &mut header, hints)
            .map_err(|cause| refusal(sample.last(), cause))?;
        if let Some(light) = header.light().filter(|&light| header.repeats(light)) {
            return Err(refusal(
                sample.last(),
                format!("the header names {} twice; remove one", header.names[light]),
            ));
        }
        let time_format = time_format(&header, &rows, convention.format);
        header.time = Some(time_format.columns);
        let mut table = Self {
            name,
            open,
            hints,
            lines,
            decimal_mark: decimal_mark(&header, &rows),
            sample: rows.into_iter(),
            header: header.clone(),
            time_format,
            source: None,
            conversions: [(1.0, 0.0); 2],
            last_light: Vec::new(),
            raw: RawSeries::new(name, convention, is_json.then_some(sample[at].number)),
            done: Vec::new(),
        };
        table.use_header(header);
        Ok(table)
    }
}

/// The delimiter, if this is the last of an EPW's title lines.
fn is_epw_title_end(line: &Line) -> Option<u8> {
    DELIMITERS.into_iter().find(|&delimiter| {
        matches!(&split(&line.bytes, delimiter)[..], [first, _, _, ..] if key(first) == "dataperiods")
    })
}

/// The header and its place, or the place and the fault of what came nearest to one.
fn find_header(sample: &[Line], hints: &Hints) -> Result<(usize, Header), (usize, String)> {
    let mut nearest = None;
    for (at, line) in sample.iter().enumerate() {
        if let Some(delimiter) = is_epw_title_end(line) {
            return Ok((at, Header::of_epw(delimiter)));
        }
        let Some(header) = Header::parse(&line.bytes, hints) else { continue };
        if header.time.is_some() && header.has_light() {
            return Ok((at, header));
        }
        let signs = [header.time.is_some(), header.has_light(), header.find("month").is_some()];
        if signs.contains(&true) && nearest.as_ref().is_none_or(|(_, _, had_time)| signs[0] && !had_time) {
            nearest = Some((at, header.why_unusable(), signs[0]));
        }
    }
    Err(nearest.map(|(at, cause, _)| (at, cause)).unwrap_or_else(|| {
        let cause = "not weather in a known format: no header names a time and the light. \
                     Begin it with a line such as time_utc,ghi, or give --weather-time-column and --weather-light-column";
        (0, if sample.is_empty() { "the file is empty" } else { cause }.into())
    }))
}

fn time_format(header: &Header, rows: &[Line], format: Format) -> TimeFormat {
    let columns = header.time.unwrap_or(TimeColumns::One(0));
    let order = (format == Format::Tmy3).then_some(DateOrder::MonthFirst);
    let mut time_format = TimeFormat { columns, order, is_compact: false };
    let mut cells = Cells::default();
    // NSRDB saved from pandas has lost its title, but the index may still carry the zone.
    if let (TimeColumns::Parts(..), true, Some(row)) = (columns, header.names[0].is_empty(), rows.first()) {
        cells.split(&row.bytes, header.delimiter);
        let index = TimeFormat { columns: TimeColumns::One(0), ..time_format };
        if index.read(&cells).is_ok_and(|timestamp| timestamp.has_zone) {
            return index;
        }
    }
    let (mut of_ten_digits, mut compact) = (0, 0);
    for row in rows {
        cells.split(&row.bytes, header.delimiter);
        let text = time_format.text(&cells);
        if text.len() == 10 {
            of_ten_digits += 1;
            compact += usize::from(timestamp::compact(&text).is_some());
        }
    }
    time_format.is_compact = 2 * compact > of_ten_digits;
    time_format
}

fn decimal_mark(header: &Header, rows: &[Line]) -> u8 {
    let (mut cells, mut commas_over_points) = (Cells::default(), 0);
    for row in rows {
        cells.split(&row.bytes, header.delimiter);
        let marks = header.columns.iter().flatten().filter_map(|&at| cells::decimal_mark(cells.get(at)));
        commas_over_points += marks.map(|mark| if mark == b',' { 1 } else { -1 }).sum::<i64>();
    }
    if commas_over_points > 0 || commas_over_points == 0 && header.delimiter == b';' { b',' } else { b'.' }
}
