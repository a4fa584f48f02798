//! A parking place's skyline as a panorama, with the sun's paths and what has not been seen yet.

use std::fmt::Write;

use serde::Serialize;
use vipv_log::sky::Sun;
use vipv_log::spells::Pose;
use vipv_log::units::time::Utc;
use vipv_model::chain::Chain;
use vipv_model::skyline::{Site, Skyline};
use vipv_surroundings::{Map, SENSOR_HEIGHT_M};

const CELL_DEG: usize = 2;
const SHADES: [&str; 5] = ["#34404f", "#516679", "#6e8ca2", "#8bb2cc", "#a8d8f5"];
const PALE_SHADES: [&str; 5] = ["#b4b9c0", "#c2c8cf", "#d0d7df", "#dee6ee", "#ecf5fc"];
/// Days since 1970 of the June solstice, the September equinox and the December solstice of 2026.
const MARKED_DAYS: [i64; 3] = [20_625, 20_719, 20_808];

#[derive(Serialize)]
pub struct Panorama {
    /// In degrees from the left edge and from the top.
    shapes: String,
    top_deg: usize,
    /// Each with its place from the left, in percent.
    directions: Vec<(&'static str, f64)>,
}

impl Panorama {
    /// The equator is in the middle. With `day`, that day's path is drawn too, and its leaves.
    /// `None` where neither a model nor a map knows a skyline.
    pub fn of(chain: Chain, pose: Pose, day: Option<Utc>) -> Option<Self> {
        let lat_deg = pose.position.lat_deg;
        let left_deg = if lat_deg < 0.0 { 180.0 } else { 0.0 };
        let top_deg = (((118.0 - lat_deg.abs()) as usize).div_ceil(10) * 10).clamp(40, 90);
        let outline = chain.map().and_then(|map| mapped_outline(map, pose, left_deg, top_deg as f32));
        let mut shapes = match (chain.predictor().skyline(), outline) {
            (None, None) => return None,
            (None, Some(outline)) => {
                let [hidden, .., open] = SHADES;
                format!(
                    r#"<rect width="360" height="{top_deg}" fill="{open}"/><path d="{outline}V{top_deg}H0z" fill="{hidden}"/>"#
                )
            }
            (Some(skyline), outline) => {
                let line = outline.map(|outline| {
                    format!(r##"<path d="{outline}" fill="none" stroke="#cc79a7" stroke-width="2"/>"##)
                });
                learnt_cells(skyline, pose, day, left_deg, top_deg) + &line.unwrap_or_default()
            }
        };
        let marked = MARKED_DAYS.map(|day| (day, "#e69f00"));
        for (day, colour) in
            marked.into_iter().chain(day.map(|time| (time.solar_day(pose.position.lon_deg), "#d55e00")))
        {
            let path = sun_path(pose, day, left_deg, top_deg as f64);
            let _ = write!(shapes, r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="2"/>"#);
        }
        let names = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
        let directions =
            (1..8).map(|at| (names[(at + left_deg as usize / 45) % 8], at as f64 * 12.5)).collect();
        Some(Self { shapes, top_deg, directions })
    }
}

fn learnt_cells(skyline: &Skyline, pose: Pose, day: Option<Utc>, left_deg: f64, top_deg: usize) -> String {
    let lat_deg = pose.position.lat_deg;
    let time = day.unwrap_or(Utc::start_of_day(MARKED_DAYS[1]));
    let site = Site::without_sun(skyline.projection, time, pose, true);
    // Each colour's cells as one path, and then the cells that are not known.
    let mut paths = vec![String::new(); 2 * SHADES.len() + 1];
    for from_top in (0..top_deg).step_by(CELL_DEG) {
        let elevation_deg = (top_deg - from_top) as f64 - CELL_DEG as f64 / 2.0;
        let class = |from_left: usize| {
            let azimuth_deg = (left_deg + from_left as f64 + CELL_DEG as f64 / 2.0) % 360.0;
            let site = site.with_sun(azimuth_deg, elevation_deg);
            is_reached(lat_deg, azimuth_deg, elevation_deg).then(|| {
                let shade = (skyline.beam_shares(&site).roof * (SHADES.len() - 1) as f32).round() as usize;
                shade + SHADES.len() * usize::from(skyline.familiarity(&site).sun < 0.5)
            })
        };
        let (classes, mut from_left): (Vec<_>, _) = ((0..360).step_by(CELL_DEG).map(class).collect(), 0);
        for run in classes.chunk_by(|a, b| a == b) {
            let width = run.len() * CELL_DEG;
            for path in run[0]
                .into_iter()
                .chain(run[0].filter(|&class| class >= SHADES.len()).map(|_| 2 * SHADES.len()))
            {
                let _ = write!(paths[path], "M{from_left} {from_top}h{width}v{CELL_DEG}h-{width}z");
            }
            from_left += width;
        }
    }
    let mut shapes = String::from(
        r##"<pattern id="unseen" width="3" height="3" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><rect width=".5" height="3" fill="#9aa4b1"/></pattern>"##,
    );
    for (path, fill) in paths.iter().zip(SHADES.into_iter().chain(PALE_SHADES).chain(["url(#unseen)"])) {
        let _ = write!(shapes, r#"<path d="{path}" fill="{fill}" shape-rendering="crispEdges"/>"#);
    }
    shapes
}

/// A path from the left edge to the right.
fn mapped_outline(map: &Map, pose: Pose, left_deg: f64, top_deg: f32) -> Option<String> {
    let directions: Vec<[f32; 2]> =
        (0..=360u16).map(|x| (left_deg as f32 + f32::from(x)).to_radians().sin_cos().into()).collect();
    let elevations_deg = map.skyline(pose.position, SENSOR_HEIGHT_M, &directions)?.elevations_deg;
    let points: Vec<String> = elevations_deg
        .iter()
        .enumerate()
        .map(|(x, degrees)| format!("{x} {:.1}", (top_deg - degrees).max(0.0)))
        .collect();
    Some(format!("M{}", points.join(" ")))
}

/// Whether the sun ever stands in this direction, or close to it.
fn is_reached(lat_deg: f64, azimuth_deg: f64, elevation_deg: f64) -> bool {
    let [lat, azimuth, elevation] = [lat_deg, azimuth_deg, elevation_deg].map(f64::to_radians);
    (lat.sin() * elevation.sin() + lat.cos() * elevation.cos() * azimuth.cos()).asin().to_degrees().abs()
        < 26.0
}

fn sun_path(pose: Pose, day: i64, left_deg: f64, top_deg: f64) -> String {
    let midnight = Utc::start_of_day(day).plus_seconds(-240.0 * pose.position.lon_deg);
    let mut path = String::new();
    let mut last = None::<f64>;
    for sun in
        (0..=288).filter_map(|step| Sun::at(midnight.plus_seconds(300.0 * f64::from(step)), pose.position))
    {
        let x = (sun.azimuth.degrees() - left_deg).rem_euclid(360.0);
        if sun.elevation_deg > -1.0 {
            let verb = if last.is_some_and(|last| (last - x).abs() < 180.0) { 'L' } else { 'M' };
            let _ = write!(path, "{verb}{x:.1} {:.1}", top_deg - sun.elevation_deg);
        }
        last = (sun.elevation_deg > -1.0).then_some(x);
    }
    path
}
