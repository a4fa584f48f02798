//! What a table's first lines show: its header, its service, and how it writes times and numbers.

use std::cmp::Ordering;
use std::io;

use vipv_log::record::cells::{self, Cells};
use vipv_log::record::text::{Line, Lines};
use vipv_log::record::time_text::DateOrder;

use crate::weather::convention::Convention;
use crate::weather::format::Format;
use crate::weather::header::{DELIMITERS, Header, PartColumns, TimeColumns, key, split};
use crate::weather::hints::Hints;
use crate::weather::metadata::Metadata;
use crate::weather::timestamp::{self, COMPACT_HOUR_LEN, TimeFormat};

/// Open-Meteo may put 16 days of quarter hours without light before the hours that have it.
const MOST_LINES: usize = 2000;
/// Bounds the memory for a file of very long lines. By judgement.
const MOST_BYTES: usize = 4 << 20;

pub struct Layout {
    pub header: Header,
    pub header_line: u64,
    pub metadata: Metadata,
    pub convention: Convention,
    pub time_format: TimeFormat,
    pub decimal_mark: u8,
    /// Those of the first lines that follow the header.
    pub first_rows: Vec<Line>,
}

/// Why a table cannot be read.
pub struct Refusal {
    pub line: Option<u64>,
    pub cause: String,
}

pub fn first_lines(lines: &mut Lines) -> io::Result<Vec<Line>> {
    let mut first = Vec::new();
    let mut line = Line::default();
    let mut bytes = 0;
    while first.len() < MOST_LINES && bytes < MOST_BYTES && lines.next(&mut line)? {
        bytes += line.bytes.len();
        first.push(line.clone());
    }
    Ok(first)
}

impl Layout {
    pub fn of(mut lines: Vec<Line>, hints: &Hints) -> Result<Self, Refusal> {
        let (at, header) = find_header(&lines, hints)?;
        let header_line = lines[at].number;
        let refusal = |cause: String| Refusal { line: Some(header_line), cause };
        let first_rows = lines.split_off(at + 1);

        let mut header = of_first_model_with_light(header, &first_rows, hints);

        // What stands in the place of an EPW's header is metadata too.
        let is_epw = epw_delimiter(&lines[at]).is_some();
        let metadata = Metadata::new(if is_epw { &lines } else { &lines[..at] }, header.delimiter);
        let mut convention = Convention::recognise(&metadata, &mut header, hints).map_err(refusal)?;
        if convention.format == Format::Epw && counts_minutes_from_zero(&header, &first_rows) {
            convention.shift_s += convention.period_s.unwrap_or(0.0);
        }
        if let Some(light) = header.light().filter(|&light| header.repeats(light)) {
            return Err(refusal(format!("the header names {} twice; remove one", header.names[light])));
        }
        let time_format = time_format(&header, &first_rows, convention.format);
        header.time = Some(time_format.columns);
        let decimal_mark = decimal_mark(&header, &first_rows);
        Ok(Self { header, header_line, metadata, convention, time_format, decimal_mark, first_rows })
    }
}

fn of_first_model_with_light(header: Header, rows: &[Line], hints: &Hints) -> Header {
    let delimiter = header.delimiter;
    let has_light = |at: usize| {
        rows.iter().any(|row| {
            split(&row.bytes, delimiter).get(at).and_then(|cell| cells::lone_number(cell)).is_some()
        })
    };
    if header.is_open_meteos() { header.of_first_model_with_light(has_light, hints) } else { header }
}

/// Then an EPW's minute is its period's start, and otherwise its end.
fn counts_minutes_from_zero(header: &Header, rows: &[Line]) -> bool {
    let Some(TimeColumns::Parts(PartColumns { minute: Some(at), .. })) = header.time else { return false };
    let first_row = rows.first().map(|row| split(&row.bytes, header.delimiter)).unwrap_or_default();
    first_row.get(at).and_then(|cell| cells::lone_number(cell)) == Some(0.0)
}

/// The delimiter, if this is the last line of an EPW's metadata.
fn epw_delimiter(line: &Line) -> Option<u8> {
    DELIMITERS.into_iter().find(|&delimiter| {
        matches!(&split(&line.bytes, delimiter)[..], [first, _, _, ..] if key(first) == "dataperiods")
    })
}

/// The header and its place. Without one, the refusal is about the line that came nearest:
/// the first that names a time, or else the first that names the light or a month.
fn find_header(lines: &[Line], hints: &Hints) -> Result<(usize, Header), Refusal> {
    let mut with_time = None;
    let mut without_time = None;
    for (at, line) in lines.iter().enumerate() {
        if let Some(delimiter) = epw_delimiter(line) {
            return Ok((at, Header::of_epw(delimiter)));
        }
        let Some(header) = Header::parse(&line.bytes, hints) else { continue };
        let refusal = || Refusal { line: Some(line.number), cause: header.why_unusable() };
        if header.time.is_some() && header.has_light() {
            return Ok((at, header));
        } else if header.time.is_some() {
            with_time.get_or_insert_with(refusal);
        } else if header.has_light() || header.find("month").is_some() {
            without_time.get_or_insert_with(refusal);
        }
    }
    Err(with_time.or(without_time).unwrap_or_else(|| no_header(lines)))
}

fn no_header(lines: &[Line]) -> Refusal {
    let cause = if lines.is_empty() {
        "the file is empty"
    } else {
        "not weather in a known format: no header names a time and the light. \
         Begin it with a line such as time_utc,ghi, or give --weather-time-column and --weather-light-column"
    };
    Refusal { line: lines.first().map(|line| line.number), cause: cause.into() }
}

fn time_format(header: &Header, rows: &[Line], format: Format) -> TimeFormat {
    let columns = header.time.unwrap_or(TimeColumns::One(0));
    let order = matches!(format, Format::Tmy3 | Format::SolarAnywhere).then_some(DateOrder::MonthFirst);
    let stated = TimeFormat { columns, order, is_compact: false };
    zoned_index(stated, header, rows)
        .unwrap_or_else(|| TimeFormat { is_compact: is_mostly_compact(stated, header, rows), ..stated })
}

/// NSRDB saved from pandas has lost its metadata, but the index may still carry the zone.
fn zoned_index(stated: TimeFormat, header: &Header, rows: &[Line]) -> Option<TimeFormat> {
    if !matches!(stated.columns, TimeColumns::Parts(_)) || !header.names[0].is_empty() {
        return None;
    }
    let mut cells = Cells::default();
    cells.split(&rows.first()?.bytes, header.delimiter);
    let index = TimeFormat { columns: TimeColumns::One(0), ..stated };
    index.read(&cells).is_ok_and(|timestamp| timestamp.has_zone).then_some(index)
}

/// Whether most times of ten digits are a date and an hour. Some counts of seconds are so by chance.
fn is_mostly_compact(format: TimeFormat, header: &Header, rows: &[Line]) -> bool {
    let mut cells = Cells::default();
    let mut of_ten_digits = 0;
    let mut compact = 0;
    for row in rows {
        cells.split(&row.bytes, header.delimiter);
        let text = format.text(&cells);
        if text.len() == COMPACT_HOUR_LEN {
            of_ten_digits += 1;
            compact += usize::from(timestamp::compact(&text).is_some());
        }
    }
    2 * compact > of_ten_digits
}

fn decimal_mark(header: &Header, rows: &[Line]) -> u8 {
    let mut cells = Cells::default();
    let mut commas_over_points = 0;
    for row in rows {
        cells.split(&row.bytes, header.delimiter);
        let marks = header.quantities().filter_map(|(_, at)| cells::decimal_mark(cells.get(at)));
        commas_over_points += marks.map(|mark| if mark == b',' { 1 } else { -1 }).sum::<i64>();
    }
    match commas_over_points.cmp(&0) {
        Ordering::Greater => b',',
        Ordering::Equal if header.delimiter == b';' => b',',
        _ => b'.',
    }
}
