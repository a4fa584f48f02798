//! A list of places: a table with a latitude and a longitude in each row.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use vipv_log::record::text::read_file;
use vipv_log::text::wording::printable_line;
use vipv_log::units::position::Position;

const SIZE_LIMIT: u64 = 64 << 20;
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

/// Without a header, the latitude comes first.
pub fn parse(text: &str) -> Result<Vec<Point>> {
    let first_line = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let delimiter = [b'\t', b';', b',']
        .into_iter()
        .find(|delimiter| first_line.contains(char::from(*delimiter)))
        .unwrap_or(b' ');
    let mut table = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    let mut rows =
        table.records().filter(|row| !row.as_ref().is_ok_and(|row| row.iter().all(str::is_empty))).peekable();
    let number = |cell: &str| cell.replacen(',', ".", 1).parse::<f64>().ok();
    let header = rows
        .next_if(|row| row.as_ref().is_ok_and(|row| row.iter().all(|cell| number(cell).is_none())))
        .transpose()?;
    let column = |names: &[&str]| {
        header.as_ref().and_then(|header| {
            names.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)))
        })
    };
    let (lat, lon) = match header {
        Some(_) => {
            column(&LATITUDES).zip(column(&LONGITUDES)).context("it needs the columns lat_deg and lon_deg")?
        }
        None => (0, 1),
    };
    let name = column(&NAMES);
    let mut points = Vec::new();
    for row in rows {
        let row = row?;
        let cell = |at: usize| row.get(at).unwrap_or_default();
        let position = number(cell(lat))
            .zip(number(cell(lon)))
            .and_then(|(lat, lon)| Position::new(lat, lon))
            .with_context(|| {
                let line = row.position().map_or(0, csv::Position::line);
                format!(
                    "line {line}: {},{} is no latitude and longitude in degrees",
                    printable_line(cell(lat), 20),
                    printable_line(cell(lon), 20)
                )
            })?;
        points.push(Point {
            name: name.map_or_else(|| (points.len() + 1).to_string(), |at| cell(at).into()),
            position,
        });
    }
    ensure!(!points.is_empty(), "it holds no place");
    Ok(points)
}
