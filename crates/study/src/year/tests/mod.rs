//! A year against sums worked out by hand, and against the forecast of the same hours.

mod band;
mod logged;
mod simulate;
mod usable;

use super::usage::{Day, DriveStep, Evidence, Place, Stop, Usage};
use crate::testing::*;

fn stop(from_h: f64, to_h: f64, north_m: f64, place: usize) -> Stop {
    Stop {
        from_s: 3600.0 * from_h,
        to_s: 3600.0 * to_h,
        pose: pose(north_m, 90.0),
        place,
        evidence: Evidence::Logged,
    }
}

/// Every day is this one. Its places are home, a spot 100 m from it, a garage, and a new place.
fn usage(days: i64, is_plan: bool, stops: &[Stop], driving: &[DriveStep]) -> Usage {
    let day = |number| Day { number, stops: stops.into(), driving: driving.into() };
    let place = |north_m: f64| Place {
        name: None,
        position: pose(north_m, 0.0).position,
        is_garage: north_m == 120.0,
    };
    Usage {
        caveats: Vec::new(),
        vehicle: "car".into(),
        zone_s: 3600.0,
        named_zone: None,
        is_plan,
        days: (MONDAY..MONDAY + days).map(day).collect(),
        places: [0.0, 100.0, 120.0, 900.0].map(place).into(),
    }
}
