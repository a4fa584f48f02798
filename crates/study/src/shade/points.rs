//! A list of places: a table with a latitude and a longitude in each row.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use vipv_log::record::cells::lone_number;
use vipv_log::record::places::{PlaceRow, PlaceTable};
use vipv_log::record::text::read_file;
use vipv_log::text::wording::printable_line;
use vipv_log::units::position::Position;

const SIZE_LIMIT: u64 = 64 << 20;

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
    let mut table = PlaceTable::open(text.as_bytes())?.context("it needs the columns lat_deg and lon_deg")?;
    let mut points = Vec::new();
    while let Some(PlaceRow { line: number, lat, lon, name, .. }) = table.next_row()? {
        let position =
            lone_number(&lat).zip(lone_number(&lon)).and_then(|(lat, lon)| Position::new(lat, lon));
        let position = position.with_context(|| {
            let [lat, lon] = [lat, lon].map(|cell| printable_line(&cell, 20));
            format!("line {number}: {lat},{lon} is no latitude and longitude in degrees")
        })?;
        let name = name.unwrap_or_else(|| (points.len() + 1).to_string());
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
