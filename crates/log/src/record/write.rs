//! Rows to CSV text, and the checksum that lets a reader tell a damaged row from a true one.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::{Column, Field, LAYOUT, Row};

/// The letter keeps a spreadsheet from reading a checksum such as `12e45678` as a number.
const CHECK_PREFIX: char = 'c';
const CHECK_LEN: usize = 9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CsvStyle {
    /// Commas between cells, decimal points.
    #[default]
    Comma,
    /// Semicolons between cells, decimal commas, as Excel expects in much of Europe.
    Semicolon,
}

impl CsvStyle {
    pub fn delimiter(self) -> char {
        if self == Self::Comma { ',' } else { ';' }
    }

    pub fn header(self, fields: &[Field]) -> String {
        let names: Vec<_> = fields.iter().map(|field| field.name()).collect();
        names.join(&self.delimiter().to_string()) + "\n"
    }

    /// The row as the logger stores it: every column, with its checksum.
    pub fn log_line(self, row: &Row) -> String {
        let mut line = String::with_capacity(320);
        self.push_line(&mut line, row, &LAYOUT);
        line
    }

    /// Appends one line. If `check` is among the fields, only `flags` may follow it.
    pub fn push_line(self, out: &mut String, row: &Row, fields: &[Field]) {
        let start = out.len();
        let mut check_at = None;
        for (index, field) in fields.iter().enumerate() {
            if index > 0 {
                out.push(self.delimiter());
            }
            match *field {
                Field::Time => out.extend(row.time.map(|time| time.to_string())),
                Field::Check => check_at = Some(out.len()),
                Field::Number(column) => self.push_number(out, column, row.get(column)),
                text => self.push_text(out, text_of(row, text)),
            }
        }
        if let Some(at) = check_at {
            let (before, after) = out.as_bytes()[start..].split_at(at - start);
            let check = format!("{CHECK_PREFIX}{:08x}", checksum(before, after));
            out.insert_str(at, &check);
        }
        out.push('\n');
    }

    fn push_number(self, out: &mut String, column: Column, number: Option<f64>) {
        let Some(number) = number else { return };
        let decimals = column.decimals();
        let scale = 10u64.pow(decimals as u32);
        let mut units = (number.abs() * scale as f64).round() as u64;
        if column.is_bearing() && units == 360 * scale {
            units = 0;
        }
        let sign = if number < 0.0 && units > 0 { "-" } else { "" };
        let _ = write!(out, "{sign}{}", units / scale);
        if decimals > 0 {
            let mark = if self == Self::Comma { '.' } else { ',' };
            let _ = write!(out, "{mark}{:0decimals$}", units % scale);
        }
    }

    pub fn text_cell(self, text: &str) -> String {
        let mut cell = String::new();
        self.push_text(&mut cell, text);
        cell
    }

    pub fn text_line(self, cells: &[impl AsRef<str>]) -> String {
        let cells: Vec<String> = cells.iter().map(|cell| self.text_cell(cell.as_ref())).collect();
        cells.join(&self.delimiter().to_string()) + "\n"
    }

    /// Text from someone else's file must not become a formula or split the row.
    fn push_text(self, out: &mut String, text: &str) {
        let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
        if text.contains([',', ';', '"', '\n', '\r', '\t']) {
            let _ = write!(out, "\"{guard}{}\"", text.replace('"', "\"\""));
        } else {
            out.extend([guard, text]);
        }
    }
}

/// The cell of a text column; empty for any other.
#[inline]
pub fn text_of(row: &Row, field: Field) -> &str {
    match field {
        Field::TimeSource => row.time_source.map_or("", |source| source.name()),
        Field::HeadingSource => row.heading_source.map_or("", |source| source.name()),
        Field::Vehicle => &row.vehicle,
        Field::Run => &row.run,
        Field::Model => &row.model,
        Field::Flags => &row.flags,
        Field::Time | Field::Check | Field::Number(_) => "",
    }
}

/// CRC-32 of the line without its end and with the `check` cell empty.
fn checksum(before: &[u8], after: &[u8]) -> u32 {
    let mut crc = crc32fast::Hasher::new();
    crc.update(before);
    crc.update(after);
    crc.finalize()
}

/// Whether a line, without its end, is a row exactly as the logger wrote it, in either style.
pub fn is_intact(line: &[u8]) -> bool {
    let verify = || {
        let (rest, after) = line.split_at(memchr::memrchr2(b',', b';', line)?);
        let (before, check) = rest.split_at(rest.len().checked_sub(CHECK_LEN)?);
        let digits = str::from_utf8(check).ok()?.strip_prefix(CHECK_PREFIX)?;
        Some(u32::from_str_radix(digits, 16).ok()? == checksum(before, after))
    };
    verify() == Some(true)
}

/// Whether a line, without its end, is the header of this release or of an earlier one, in either style.
pub fn is_header(line: &[u8]) -> bool {
    layouts()
        .any(|fields| line.split(|byte| b",;".contains(byte)).eq(fields.map(|field| field.name().as_bytes())))
}

/// The columns of each release so far, today's first.
pub fn layouts() -> impl Iterator<Item = impl Iterator<Item = Field>> {
    (Column::BackHi as usize..Column::ALL.len()).rev().map(|last| {
        LAYOUT
            .iter()
            .copied()
            .filter(move |field| !matches!(field, Field::Number(column) if *column as usize > last))
    })
}
