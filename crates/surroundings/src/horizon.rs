//! Horizon files: PVGIS's CSV and JSON, its list of heights for uploading, GRASS's output, and our own.

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use vipv_log::text::wording::printable_line;
use vipv_log::units::position::Position;

use crate::sources::AzimuthOrigin;

/// Farther from its site, the hills stand elsewhere. By judgement.
const VALID_WITHIN_M: f64 = 5000.0;
const LEAST_DIRECTIONS: usize = 4;

pub struct Horizon {
    pub site: Option<Position>,
    /// Azimuths from north, in order, each with its elevation. All in degrees.
    points: Vec<[f64; 2]>,
}

impl Horizon {
    pub fn from_json(top: &Value, origin: Option<AzimuthOrigin>) -> Result<Self> {
        let point = |record: &Value| Some([record["A"].as_f64()?, record["H_hor"].as_f64()?]);
        let records =
            top["outputs"]["horizon_profile"].as_array().context("this output of PVGIS is no horizon")?;
        let points = records.iter().map(point).collect::<Option<_>>().context("a record lacks A or H_hor")?;
        let place = &top["inputs"]["location"];
        let site = place["latitude"].as_f64().zip(place["longitude"].as_f64());
        Self::new(
            points,
            origin.unwrap_or(AzimuthOrigin::South),
            site.and_then(|(lat, lon)| Position::new(lat, lon)),
        )
    }

    pub fn from_text(text: &str, origin: Option<AzimuthOrigin>) -> Result<Self> {
        // Damaged JSON has lines of plain numbers too.
        ensure!(!text.contains('{'), "it is no map: if it is JSON, it must begin with {{");
        let rows = rows(text)?;
        let is_list = rows.len() == 1 || rows.iter().all(|row| row.len() == 1);
        let mut points: Vec<[f64; 2]> = if is_list {
            let heights = rows.concat();
            (0..heights.len()).map(|at| [360.0 * at as f64 / heights.len() as f64, heights[at]]).collect()
        } else {
            ensure!(
                rows.iter().all(|row| row.len() >= 2),
                "it is cut short: a row of the horizon has no height"
            );
            rows.iter().map(|row| [row[0], row[1]]).collect()
        };
        let is_grass = text.contains("horizon_height");
        if is_grass && points.iter().all(|[azimuth, _]| *azimuth < 6.3) {
            points.iter_mut().for_each(|point| *point = point.map(f64::to_degrees));
        }
        let is_from_south = text.contains("H_hor") || points.iter().any(|[azimuth, _]| *azimuth < 0.0);
        let usual = match (is_grass, is_from_south) {
            (true, _) => AzimuthOrigin::East,
            (_, true) => AzimuthOrigin::South,
            _ => AzimuthOrigin::North,
        };
        let stated = |name: &str| {
            let line = text.lines().find(|line| line.trim_start_matches('"').starts_with(name))?;
            numbers(line.split_once(':')?.1.trim_start_matches(['"', ',']))?.first().copied()
        };
        let site = stated("Latitude").zip(stated("Longitude")).and_then(|(lat, lon)| Position::new(lat, lon));
        Self::new(points, origin.unwrap_or(usual), site)
    }

    fn new(mut points: Vec<[f64; 2]>, origin: AzimuthOrigin, site: Option<Position>) -> Result<Self> {
        ensure!(
            points.len() >= LEAST_DIRECTIONS,
            "it is no map: not a GeoTIFF, an ASCII grid, OpenStreetMap, GeoJSON or a horizon"
        );
        for [azimuth, elevation] in &mut points {
            ensure!(
                azimuth.abs() <= 360.0 && elevation.abs() <= 90.0,
                "it is no map, and as a horizon, {azimuth},{elevation} is no azimuth and height in degrees"
            );
            let from_north = match origin {
                AzimuthOrigin::North => *azimuth,
                AzimuthOrigin::South => *azimuth + 180.0,
                AzimuthOrigin::East => 90.0 - *azimuth,
            };
            *azimuth = from_north.rem_euclid(360.0);
        }
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let wrapped = [points[0][0] + 360.0, points[0][1]];
        points.insert(0, [points[points.len() - 1][0] - 360.0, points[points.len() - 1][1]]);
        points.push(wrapped);
        let widest_deg = points.windows(2).map(|pair| pair[1][0] - pair[0][0]).fold(0.0, f64::max);
        ensure!(widest_deg <= 90.5, "the horizon is cut short: {widest_deg:.0} degrees of it have no height");
        Ok(Self { site, points })
    }

    pub fn holds(&self, position: Position) -> bool {
        self.site.is_none_or(|site| site.metres_to(position) < VALID_WITHIN_M)
    }

    pub fn elevation_deg(&self, azimuth_deg: f64) -> f64 {
        let azimuth_deg = azimuth_deg.rem_euclid(360.0);
        let after =
            self.points.partition_point(|point| point[0] <= azimuth_deg).clamp(1, self.points.len() - 1);
        let [from, to] = [self.points[after - 1], self.points[after]];
        from[1] + (to[1] - from[1]) * (azimuth_deg - from[0]) / (to[0] - from[0]).max(1e-9)
    }
}

/// With a semicolon or a tab between the cells, a comma is a decimal one.
fn numbers(line: &str) -> Option<Vec<f64>> {
    let line = if line.contains([';', '\t']) { line.replace(',', ".") } else { line.into() };
    let cells = line.split([',', ';', '\t', ' ', '"']).filter(|cell| !cell.is_empty());
    cells.map(|cell| cell.parse().ok().filter(|number: &f64| number.is_finite())).collect()
}

/// Words may come before and after the numbers, but not between them.
fn rows(text: &str) -> Result<Vec<Vec<f64>>> {
    let mut rows = Vec::new();
    let mut stray = None;
    for (number, line) in (1..).zip(text.lines()) {
        match (numbers(line), stray) {
            (Some(row), _) if row.is_empty() => {}
            (Some(_), Some((number, line))) => {
                bail!("line {number}: {:?} is no row of a horizon", printable_line(line, 40))
            }
            (Some(row), None) => rows.push(row),
            (None, _) if rows.is_empty() => {}
            (None, _) => stray = stray.or(Some((number, line))),
        }
    }
    Ok(rows)
}
