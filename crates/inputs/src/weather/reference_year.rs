//! DWD's test reference year, whose columns are parted by runs of blanks, rewritten as a table line for line.

use vipv_log::record::cells::lone_number;

/// Of its eastings and northings: Lambert's conformal cone for Europe.
const GRID: &str = "EPSG:3034";
/// Its rows have none, and any year without a leap day will do.
const YEAR: &str = "2015";

fn is_header(line: &str) -> bool {
    ["MM", "DD", "HH", "B", "D"].iter().all(|name| line.split_whitespace().any(|word| word == *name))
}

pub fn is_reference_year(start: &str) -> bool {
    start.lines().any(is_header)
}

/// Longitude and latitude.
fn site(text: &str) -> Option<(f64, f64)> {
    let metres = |name: &str| {
        let line = text.lines().find(|line| line.starts_with(name))?;
        lone_number(line.split_once(':')?.1.split_whitespace().next()?)
    };
    proj_core::Transform::new(GRID, "EPSG:4326")
        .ok()?
        .convert((metres("Rechtswert")?, metres("Hochwert")?))
        .ok()
}

pub fn as_table(text: &str) -> String {
    let title = site(text).map(|(lon, lat)| [format!("latitude: {lat:.4}"), format!("longitude: {lon:.4}")]);
    let mut title = title.into_iter().flatten();
    let mut is_below_header = false;
    let mut table = String::new();
    for line in text.lines() {
        let with_year =
            |year: &str| [year].into_iter().chain(line.split_whitespace()).collect::<Vec<_>>().join("\t");
        if is_header(line) {
            is_below_header = true;
            table += &with_year("year");
        } else if !is_below_header {
            table.extend(title.next());
        } else if line.trim_start().starts_with(|letter: char| letter.is_ascii_digit()) {
            table += &with_year(YEAR);
        }
        table.push('\n');
    }
    table
}
