//! One route in a planner's answer. It is driven in the time that the planner gives.

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use vipv_log::units::time::Utc;

use super::found::{Found, Kind, name};
use super::length::{length_m, shortfall};
use super::polyline;

/// The members that hold each one's routes. Several services follow OSRM's form.
pub const SERVICES: [(&[&str], &str); 3] = [
    (&["routes", "matchings", "trips"], "OSRM"),
    (&["paths"], "GraphHopper"),
    (&["trip", "alternates"], "Valhalla"),
];

/// A line, and what the planner says of it.
struct Part<'a> {
    line: &'a Value,
    metres: Option<f64>,
    seconds: Option<f64>,
    usual_decimals: i32,
}

fn list<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().map_or(&[], Vec::as_slice)
}

impl<'a> Part<'a> {
    fn of(value: &'a Value) -> Option<Self> {
        let number = |pointer: &str| value.pointer(pointer)?.as_f64();
        if let Some(line) = value.get("shape") {
            // Valhalla's length may be in miles.
            return Some(Self { line, metres: None, seconds: number("/summary/time"), usual_decimals: 6 });
        }
        let line = value.get("geometry").or(value.get("points")).filter(|line| !line.is_null())?;
        let metres = number("/distance").or(number("/summary/distance"));
        let seconds =
            number("/duration").or(number("/summary/duration")).or(number("/time").map(|ms| ms / 1000.0));
        Some(Self { line, metres, seconds, usual_decimals: 5 })
    }

    /// An answer does not say how its polyline is encoded, but only one way gives the stated length.
    fn points(&self) -> Result<Vec<[f64; 2]>> {
        let Some(encoded) = self.line.as_str() else {
            let lat_lon = |point: &Value| [1, 0].map(|at| point[at].as_f64().unwrap_or(f64::NAN));
            return Ok(list(self.line, "coordinates").iter().map(lat_lon).collect());
        };
        let ways = [(2, self.usual_decimals), (2, 6), (3, 5), (3, 6)];
        let decoded =
            ways.into_iter().filter_map(|(each, decimals)| polyline::decode(encoded, each, decimals));
        let misfit =
            |points: &Vec<[f64; 2]>| self.metres.map_or(0.0, |metres| (length_m(points) - metres).abs());
        decoded.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).context("its line is no encoded polyline")
    }
}

/// The finest that have a line: its steps, its legs, or the whole.
fn parts(route: &Value) -> Vec<Part<'_>> {
    let legs = list(route, "legs");
    let steps = legs.iter().flat_map(|leg| list(leg, "steps"));
    let levels: [Vec<&Value>; 3] = [steps.collect(), legs.iter().collect(), vec![route]];
    let of_level = |level: Vec<_>| level.into_iter().map(Part::of).collect::<Option<Vec<_>>>();
    let mut parts =
        levels.into_iter().filter_map(of_level).find(|parts| !parts.is_empty()).unwrap_or_default();
    // Arriving is a step of no length, which would fit any encoding.
    parts.retain(|part| part.metres != Some(0.0));
    parts
}

pub fn read(route: &Value, found: &mut Found) -> Result<()> {
    let route = route.get("trip").unwrap_or(route);
    let parts = parts(route);
    ensure!(!parts.is_empty(), "it has no line; ask for the route's geometry");
    let mut clock = Some(Utc::default());
    let mut line_m = 0.0;
    for part in &parts {
        let points = part.points()?;
        let end = clock.zip(part.seconds).map(|(start, seconds)| start.plus_seconds(seconds));
        for (at, point) in points.iter().enumerate() {
            let time = if at == 0 { clock } else { end.filter(|_| at + 1 == points.len()) };
            found.push(*point, time)?;
        }
        clock = end;
        line_m += length_m(&points);
    }
    let road_m: Option<f64> = parts.iter().map(|part| part.metres).sum();
    found
        .notes
        .extend(shortfall(line_m, road_m).map(|note| note + "; ask for the full geometry (overview=full)"));
    found.track.kind = Kind::Trip;
    found.track.name = route.pointer("/legs/0/summary").and_then(Value::as_str).and_then(name);
    found.end_track()
}
