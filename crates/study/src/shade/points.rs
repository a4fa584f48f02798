//! A list of places: a table with a latitude and a longitude in each row.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use vipv_log::record::cells::{Cells, lone_number};
use vipv_log::record::text::{read_file, to_text};
use vipv_log::text::wording::printable_line;
use vipv_log::units::position::Position;

const SIZE_LIMIT: u64 = 64 << 20;
/// Those that cannot be a decimal mark come first.
const DELIMITERS: [u8; 4] = *b"\t; ,";
const LATITUDES: [&str; 4] = ["lat_deg", "lat", "latitude", "y"];
const LONGITUDES: [&str; 6] = ["lon_deg", "lon", "lng", "long", "longitude", "x"];
const NAMES: [&str; 3] = ["name", "id", "label"];

pub struct Point {
    pub name: String,
    pub position: Position,
}

pub fn read(path: &Path) -> Result<Vec<Point>> {
    read_file(path, SIZE_LIMIT)
        .map_err(Into::into)
        .and_then(|text| parse(&text))
        .with_context(|| format!("points {}", path.display()))
}

/// The columns of a header.
#[derive(Clone, Copy)]
struct Columns {
    lat: usize,
    lon: usize,
    name: Option<usize>,
}

impl Columns {
    const WITHOUT_HEADER: Self = Self { lat: 0, lon: 1, name: None };

    fn of(header: &[String]) -> Option<Self> {
        let column = |names: &[&str]| {
            names.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)))
        };
        Some(Self { lat: column(&LATITUDES)?, lon: column(&LONGITUDES)?, name: column(&NAMES) })
    }
}

fn split(line: &str, delimiter: u8, cells: &mut Cells) -> Vec<String> {
    cells.split(line.as_bytes(), delimiter);
    cells.iter().map(|cell| to_text(cell).into_owned()).collect()
}

/// The delimiter, the columns, and how many lines come before the places. Title rows may precede a header.
fn layout(text: &str, cells: &mut Cells) -> Option<(u8, Columns, usize)> {
    let mut is_titled = false;
    for (number, line) in text.lines().enumerate().filter(|(_, line)| !is_blank(line)) {
        for delimiter in DELIMITERS {
            let row = split(line, delimiter, cells);
            if let Some(columns) = Columns::of(&row) {
                return Some((delimiter, columns, number + 1));
            }
            if row.len() >= 2 && row[..2].iter().all(|cell| lone_number(cell).is_some()) {
                // Under a header that is not known, the order of the columns would be a guess.
                return (!is_titled).then_some((delimiter, Columns::WITHOUT_HEADER, number));
            }
        }
        is_titled = true;
    }
    None
}

fn is_blank(line: &str) -> bool {
    line.bytes().all(|byte| DELIMITERS.contains(&byte) || byte == b'"')
}

/// Without a header, the latitude comes first.
pub fn parse(text: &str) -> Result<Vec<Point>> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut cells = Cells::default();
    let (delimiter, columns, skipped) =
        layout(&text, &mut cells).context("it needs the columns lat_deg and lon_deg")?;
    let mut points = Vec::new();
    for (number, line) in (1..).zip(text.lines()).skip(skipped).filter(|(_, line)| !is_blank(line)) {
        let row = split(line, delimiter, &mut cells);
        let cell = |at: usize| row.get(at).map_or("", String::as_str);
        let [lat, lon] = [columns.lat, columns.lon].map(cell);
        let position = lone_number(lat).zip(lone_number(lon)).and_then(|(lat, lon)| Position::new(lat, lon));
        let position = position.with_context(|| {
            let [lat, lon] = [lat, lon].map(|cell| printable_line(cell, 20));
            format!("line {number}: {lat},{lon} is no latitude and longitude in degrees")
        })?;
        let name = columns.name.map_or_else(|| (points.len() + 1).to_string(), |at| cell(at).into());
        points.push(Point { name, position });
    }
    ensure!(!points.is_empty(), "it holds no place");
    Ok(points)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_are_read_under_title_rows_and_without_a_header() {
        let texts = [
            "Depots, 2026\n;;\nName;Lon;Lat\r\"a;b\";6,08;50,78",
            "50.78,6.08",
            "50,78;6,08",
            "50,78 6,08\n\n",
        ];
        for text in texts {
            let points = parse(text).unwrap();
            assert!(points.len() == 1 && points[0].position == Position { lat_deg: 50.78, lon_deg: 6.08 });
        }
        assert_eq!(parse(texts[0]).unwrap()[0].name, "a;b");
    }

    #[test]
    fn unknown_header_and_a_bad_row_are_named() {
        let error = |text| parse(text).err().unwrap().to_string();
        assert!(error("ost,nord\n6.08,50.78").contains("needs the columns"));
        assert!(error("lat,lon\n\n50,6\n500,6").starts_with("line 4"));
    }
}
