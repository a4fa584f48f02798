//! Tables that our commands made from logs. Found among those, they would count as another car.

use std::fs::File;

use super::header::Header;
use super::source::Source;
use super::text::{Line, Lines, to_text};
use super::{Column, Field, ReadError};

/// The first lines of `paper`'s two tables, and of the headings that `calibrate` prints.
const RESULT_HEADERS: [&str; 4] = [
    "sample,row,time_utc,stands_for_s,",
    "draw,neuron,bias,",
    "time_utc,heading_deg\n",
    "time_utc,heading_deg,heading_source,heading_sd_deg,flags\n",
];
/// Hexadecimal, after `run-`.
const PSEUDONYM_DIGITS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Result,
    PrivateExport,
    LogWithPositions,
    Other,
}

fn is_private_cell(cell: &str) -> bool {
    let is_hash = |digits: &str| {
        digits.len() == PSEUDONYM_DIGITS && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    cell.contains("gps:private") || cell.strip_prefix("run-").is_some_and(is_hash)
}

fn kind_of(source: &Source) -> Option<Kind> {
    let mut lines = File::open(&source.path).and_then(Lines::new).ok()?;
    let mut line = Line::default();
    let mut next_line = || lines.next(&mut line).ok()?.then(|| to_text(&line.bytes).into_owned() + "\n");
    let header = next_line()?;
    if RESULT_HEADERS.iter().any(|start| header.starts_with(start)) {
        return Some(Kind::Result);
    }
    Header::parse(header.trim_end().as_bytes())?.position(Field::Number(Column::Lat))?;
    let is_private = next_line()?.split(',').any(is_private_cell);
    Some(if is_private { Kind::PrivateExport } else { Kind::LogWithPositions })
}

/// Of the files of one folder. Those that are left out get the cause as their fault.
pub fn leave_out(sources: &mut [Source]) {
    let kinds = Vec::from_iter(sources.iter().map(|source| kind_of(source).unwrap_or(Kind::Other)));
    let has_logs = kinds.contains(&Kind::LogWithPositions);
    for (source, kind) in sources.iter_mut().zip(kinds) {
        let cause = match kind {
            Kind::Result => "this is a result of vipv and no log, so it is left out",
            Kind::PrivateExport if has_logs => {
                "this private export is left out, since it may repeat the logs beside it; to read it, name it"
            }
            _ => continue,
        };
        source.fault = Some(ReadError::new(&source.name, cause));
    }
}
